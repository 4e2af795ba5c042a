import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { afterAll, afterEach, beforeAll, expect, it } from 'vitest';
import { exportReport } from '../../server/formats/report/export.js';
import { launchBrowser } from '../support/browser.js';
import { json } from '../support/cli.js';
import { folderWith, ROOT } from '../support/folders.js';
import { NAMES, NAMES_FILES } from '../support/names.js';
import { millionTransfers } from '../support/schedules.js';

// The stand-alone HTML report, in Chromium.
const folder = folderWith(NAMES_FILES, 'examples');
const FILES = { panelScript: join(ROOT, 'dist', 'panel.js'), panelStyle: join(ROOT, 'dist', 'panel.css') };
const complaints = [];
let [browser, page, named] = [];

beforeAll(async () => {
  named = json(folder, 'run', 'names.map');
  browser = await launchBrowser();
  page = await browser.newPage();
  page.on('pageerror', ({ message }) => complaints.push(message));
  page.on('console', (message) => message.type() === 'error' && complaints.push(message.text()));
});
afterEach(() => expect(complaints.splice(0)).toEqual([]));
afterAll(() => browser?.close());

async function show(report) {
  const path = join(folder, 'report.html');
  writeFileSync(path, exportReport(report, 'html', FILES));
  await page.goto(pathToFileURL(path).href, { timeout: 90_000 });
}

/** Saves a section as SVG, and reads the file with an XML parser. */
async function savedSvg(id) {
  const [download] = await Promise.all([page.waitForEvent('download'), page.click(`[data-key="svg-${id}"]`)]);
  const source = readFileSync(await download.path(), 'utf8');
  const parsed = await page.evaluate((text) => {
    const elements = [...new DOMParser().parseFromString(text, 'image/svg+xml').querySelectorAll('*')];
    return {
      tags: [...new Set(elements.map(({ localName }) => localName))],
      labels: elements.map((element) => element.getAttribute('aria-label')).join('\n'),
      texts: elements.filter(({ localName }) => localName === 'text').map(({ textContent }) => textContent),
      paints: [
        ...new Set(
          elements.flatMap((element) => ['fill', 'stroke'].flatMap((name) => element.getAttribute(name) ?? [])),
        ),
      ],
    };
  }, source);
  expect(['svg', 'g', 'rect', 'path', 'line', 'circle', 'text', 'tspan']).toEqual(expect.arrayContaining(parsed.tags));
  return parsed;
}

it('keeps names as text in the page and its tooltips', async () => {
  await show({ ...named, name: NAMES[2] });
  expect(await page.title()).toContain(NAMES[2]);
  expect(await page.locator('#layers td:first-child').allTextContents()).toEqual(NAMES);
  await page.locator('#network .bar').first().hover();
  expect(await page.locator('.tooltip').textContent()).toContain(NAMES[0]);
  expect(await page.locator('img, b').count()).toBe(0);
});

it('keeps names as text in SVG, even with characters that XML forbids', async () => {
  const report = structuredClone(named);
  report.layers[1].name += '\u0001';
  await show(report);
  const { labels, texts } = await savedSvg('network');
  for (const name of NAMES) expect(labels).toContain(name);
  expect(texts).toContain(NAMES[0]);
});

it('saves a chart with its legend, in colours that need no style sheet', async () => {
  await show(json(folder, 'run', 'conv.map', '--name', 'ByHand'));
  const { texts, paints } = await savedSvg('schedule');
  expect(texts).toEqual(expect.arrayContaining(['dram', 'W (weight)']));
  expect(paints.length).toBeGreaterThan(4);
  for (const paint of paints) expect(paint).toMatch(/^(none|#[\da-f]{6})$/);
});

it("draws a bare workload's traffic and energy by buffer, and shows a point's mapping", async () => {
  const report = json(folder, 'run', 'fusion/sram.map', '--name', 'LayerByLayer');
  await show(report);
  const points = page.locator('#front .point');
  expect(await points.count()).toBe(2 * report.front.length);
  // One element of each tensor would be 3 B, but filters' rows and columns stay whole.
  expect(await points.first().getAttribute('aria-label')).toMatch(/^19 B of buffer, .* off chip/);
  await points.first().press('Enter');
  expect(await page.locator('#front pre').textContent()).toBe(report.front[0].mapping);
});

it('draws a fused group: its graph, a lane for each layer, and its tile sizes', async () => {
  const report = json(folder, 'run', 'fusion/pipeline.map', '--name', 'Rectangles', '--tile-maps');
  await show(JSON.parse(JSON.stringify(report).replaceAll('"first"', JSON.stringify(NAMES[0]))));
  expect(await page.locator('#graph .fused [aria-label]').getAttribute('aria-label')).toContain(
    `${NAMES[0]} to second`,
  );
  expect(await page.locator('#graph [aria-label$="stays on chip"]').count()).toBe(1);
  expect((await savedSvg('schedule')).texts).toEqual(expect.arrayContaining(['dram', 'second']));
  expect(await page.locator('#tile-map .bar').count()).toBe(report.groups[0].tileMap.cells.length);
  await page.selectOption('#tile-map select', 'latency');
  expect(await page.locator('#tile-map .hint').textContent()).toContain('Its latency at other sizes');
  expect(await page.locator('img, b').count()).toBe(0);
});

it("draws a kernel's pipeline, critical path and utilisation", async () => {
  const report = json(folder, 'run', 'instructions/dot-product.map', '--name', 'dot');
  report.instructionLevel.written[0].text = NAMES[0];
  await show(report);
  // The first load misses the open row, after three cycles of fetching, one of decoding and one in its unit.
  const labels = () => page.locator('#pipeline .bar').evaluateAll((bars) => bars.map((bar) => bar.ariaLabel));
  expect(await labels()).toContain(`${NAMES[0]}\nworks in dram from cycle 5 to 13`);
  const few = (await labels()).length;
  await page.selectOption('#pipeline select', '64');
  expect((await labels()).length).toBeGreaterThan(3 * few);
  expect((await savedSvg('critical-path')).labels).toMatch(/cycles in dram/);
  expect((await savedSvg('utilisation')).texts).toEqual(expect.arrayContaining(['arithmetic.alu', '36.4%']));
  expect(await page.locator('img, b').count()).toBe(0);
});

it('sets both estimates of a layer side by side', async () => {
  const report = json(folder, 'run', 'instructions/lowered.map', '--name', 'compared');
  await show(report);
  const cycles = [report.instructionLevel, report].map(({ latencyCycles }) => latencyCycles.toLocaleString('en-US'));
  expect(await page.locator('#lowered td').allTextContents()).toEqual(expect.arrayContaining(cycles));
  expect(await page.locator('#schedule, #pipeline').count()).toBe(2);
});

it('draws a design space, in the figures chosen, and opens a design from it', async () => {
  writeFileSync(
    join(folder, 'space.map'),
    `import "npu.acc"
    workload W { input x[4, 6]: int8, layer y = dense(x, 6) }
    explore Space: W on Npu(rows = [1, 2, 3], cols = [2, 6]) { minimize latency, pes }`,
  );
  const report = json(folder, 'run', 'space.map');
  await show(report);
  const { axes, designs } = report.sweep;
  expect(await page.locator('#heat-map .bar').count()).toBe(axes[0].values.length * axes[1].values.length);
  expect(await page.locator('#parallel .trace').count()).toBe(
    designs.filter(({ status }) => status === 'front').length,
  );
  expect(await page.locator('#sensitivity .bar').count()).toBeGreaterThanOrEqual(axes.length);
  await page.selectOption('[aria-label="Figure across"]', 'power');
  expect((await savedSvg('front')).texts).toContain('power');
  await page.locator('#parallel .trace').first().press('Enter');
  expect(report.front.map(({ mapping }) => mapping)).toContain(await page.locator('#front pre').textContent());
});

it('draws frames through a pipeline of NPUs, cores against time, and DRAM transfers', async () => {
  for (const [file, name, lane, own] of [
    ['npu-pipeline.map', 'Best', '1: 13 PEs', '#by-period .point'],
    ['mesh.map', 'ByHand', 'narrow', 'section:has(h2:text("link")) svg'],
    ['prefetch.map', 'Batch1', 'dram', '#schedule .occupied'],
  ]) {
    await show(json(folder, 'run', `networks/${file}`, '--name', name));
    expect((await savedSvg('schedule')).labels).toContain(lane);
    expect(await page.locator(own).count()).toBeGreaterThan(0);
  }
});

it('draws a million transfers with a few thousand marks at any zoom', async () => {
  const report = json(folder, 'run', 'conv.map', '--name', 'ByHand');
  report.layers[0].timeline = millionTransfers(['dram', 'buffer']);
  await show(report);
  const bars = page.locator('#schedule .bar');
  expect(await bars.first().getAttribute('aria-label')).toMatch(/[\d,]+ bars, busy for/);
  // Each press halves the 4,000,000 cycles in view, down to 61.
  for (let presses = 0; presses < 16; presses++) {
    expect(await bars.count()).toBeGreaterThan(10);
    expect(await page.locator('#schedule svg *').count()).toBeLessThan(4000);
    await page.locator('.zoomable').press('+');
  }
  expect(await bars.first().getAttribute('aria-label')).toMatch(/ to .* cycles\)/);
});

it("draws a systolic sweep's designs, formats and dataflows", async () => {
  await show(json(folder, 'run', join('systolic', 'sparse.map'), '--name', 'WithinTolerance'));
  const counts = await Promise.all(
    ['designs', 'formats', 'dataflows'].map((id) => page.locator(`#${id} .bar`).count()),
  );
  expect(counts).toEqual([3 * 3, 8, 7]);
  await page.selectOption('#dataflows select', 'scores');
  expect(await page.textContent('#dataflows .hint')).toContain('scores multiplies (10 × 2,048)(2,048 × 1)');
});

it.each([
  ['systems/dataflow-memory.map', 'AnySchedule', '#address-map .bar', 'body', '1,020'],
  ['systems/datapath.map', 'Smooth', '#datapath .bar', '.figures', '40 cycles'],
  ['systems/fpga-slots.map', 'Best', '#occupancy .bar', '.figures', '1.537 s'],
  ['systems/keyword-spotter.map', 'ByHand', '#task-cycles .bar', '#devices', 'cpu[0]'],
  ['streams/keyword-spotting.map', 'WeightStationary', '#stream-occupancy svg path', '#streams', '47,137'],
  ['host/driver.map', 'Polling', '#function-cycles .bar', '#started', 'npu'],
])('draws the views of %s', async (file, name, marks, table, text) => {
  await show(json(folder, 'run', file, '--name', name));
  expect(await page.locator(marks).count()).toBeGreaterThan(0);
  expect(await page.textContent(table)).toContain(text);
});
