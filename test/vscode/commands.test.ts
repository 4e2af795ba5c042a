import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, afterEach, beforeAll, expect, it } from 'vitest';
import { tilewright } from '../support/cli.js';
import { startEditor } from '../support/editor.js';
import { FIRST_EXAMPLES, folderWith, ROOT } from '../support/folders.js';
import { NAMES, NAMES_FILES, namesModel } from '../support/names.js';

// The packaged extension's commands, in a workspace of two roots. Each test goes on from where the last one ended.
const LONG = `import "./npu.acc"
import "tilewright/networks/resnet.map"
explore Long: ResNet18 on Npu(32, 32) { budget = 1000000000 }
`;
const SPOTTER = readFileSync(join(ROOT, 'examples', 'streams', 'keyword-spotting.map'));
const first = folderWith({ ...FIRST_EXAMPLES, ...NAMES_FILES, 'long.map': LONG, 'keyword-spotting.map': SPOTTER });
const second = folderWith();
const folders = [
  { name: 'first', path: first },
  { name: 'second', path: second },
];
const workspace = join(folderWith({ 'two.code-workspace': JSON.stringify({ folders }) }), 'two.code-workspace');
let [editor, page, webview] = [];

beforeAll(async () => {
  const source = `import "./npu.acc"
workload W { input x[4, 32]: int8, layer y = dense(x, 16) }
mapping M: W on Npu { keep x, y_weight, y in dram  keep y in pe.rf  compute y on pe.mac }`;
  writeFileSync(join(first, 'small.map'), source);
  const { status, stderr } = tilewright(first, 'export', 'small.map', '--format', 'timeloop', '--out', 'peer.yaml');
  expect(status, stderr).toBe(0);
  editor = await startEditor({ install: true });
  ({ page, webview } = editor);
  await editor.open(workspace, [['openFile', join(first, 'conv.map')]]);
  await page.locator('.codelens-decoration', { hasText: 'cycles' }).waitFor();
});
afterAll(() => editor?.stop());
afterEach(({ task }) => editor.keepEvidence(task));

const notification = (text) => page.locator('.notification-toast', { hasText: text });

async function answer(prompt, text) {
  await page.locator('.quick-input-widget', { hasText: prompt }).waitFor();
  await editor.quickInput.fill(text);
  await page.keyboard.press('Enter');
}

async function newProject() {
  await editor.palette('Tilewright: New Project from Template');
  await editor.pick('two kinds of unit');
  await editor.pick('second');
  await answer('The folder for the files, in second', 'mine');
}

it('makes a project in the root that is chosen, and never over another', async () => {
  await newProject();
  await page.locator('.tab.active', { hasText: 'attention.map' }).waitFor();
  await page.locator('.codelens-decoration', { hasText: 'Run Exploration' }).first().waitFor();
  const path = join(second, 'mine', 'vector-npu.acc');
  expect(readFileSync(path, 'utf8')).toContain('accelerator VectorNpu');
  writeFileSync(path, `// mine\n${readFileSync(path, 'utf8')}`);
  await newProject();
  await notification('exists already').waitFor();
  expect(readFileSync(path, 'utf8')).toMatch(/^\/\/ mine/);
});

it("shows the second root's architecture, whose blocks lead to their lines", async () => {
  await editor.palette('Tilewright: Show Architecture');
  await webview.locator('h1', { hasText: 'VectorNpu' }).waitFor();
  expect(await webview.locator('.block').count()).toBe(5);
  const topOf = async (path) => (await webview.locator(`.block[aria-label^="${path}"]`).boundingBox()).y;
  const tops = await Promise.all(['dram', 'buffer', 'sum', 'mac'].map(topOf));
  tops.slice(1).forEach((top, i) => expect(top).toBeGreaterThan(tops[i]));
  await webview.locator('.block[aria-label^="vector"]').click();
  await editor.selected('vector-npu.acc', 'vector[lane < lanes]');
});

it("imports a peer's file from one root into the other", async () => {
  await editor.palette('Tilewright: Import from Another Tool');
  await editor.pick('peer.yaml');
  await page.locator('.quick-input-widget .monaco-button', { hasText: 'OK' }).first().click();
  await editor.pick('second');
  await answer('The folder for the files, in second', 'imported');
  await page.locator('.tab.active', { hasText: 'main.map' }).waitFor();
  // One unit does all 4 × 32 × 16 MACs.
  await editor.line('2,048 cycles').waitFor();
  expect(existsSync(join(second, 'imported', 'main.map'))).toBe(true);
});

it('writes the SystemVerilog of a platform, and draws its buffers', async () => {
  await editor.openFile('keyword-spotting.map');
  await editor.palette('Tilewright: Export SystemVerilog');
  await editor.pick('OutputStationary');
  await editor.pick('second');
  await answer('The folder for the files, in second', 'rtl');
  await page.locator('.tab.active', { hasText: 'spotter_top.sv' }).waitFor();
  expect(readFileSync(join(second, 'rtl', 'spotter_bench.sv'), 'utf8')).toContain('12313');
  await webview.locator('#platform .block[aria-label*="80 words"]').first().waitFor();
  expect(await webview.locator('#stream-occupancy svg.chart').count()).toBe(2);
});

it('compares two results, and marks the comparison stale when either changes', async () => {
  await editor.openFile('conv.map');
  await editor.palette('Tilewright: Compare Two Mappings');
  await editor.pick('ByHand');
  await page.getByPlaceholder('with ByHand?').waitFor();
  await editor.pick('LeastEnergy');
  const energy = webview.locator('#comparison tr', { hasText: /^Energy/ });
  expect(await energy.innerText()).toMatch(/3\.103 µJ\s+[\d.]+ µJ\s+−\d/);
  expect(await webview.locator('.compared .zoomable').count()).toBe(2);
  await editor.type(45, '  minimize energy'.length + 1, ' / 1 uJ + latency / 2 us');
  await webview.locator('.notice.stale').getByText('Run again').click();
  await webview.locator('.notice.stale').waitFor({ state: 'detached' });
  await energy.waitFor();
  await editor.openFile('conv.map');
  await editor.palette('File: Revert File');
});

it("keeps a model's names as text, and marks the result stale when the model changes", async () => {
  await editor.openFile('names.map');
  await page.locator('.codelens-decoration a', { hasText: 'Run Exploration' }).click();
  await webview.locator('#network').waitFor();
  expect(await webview.locator('#layers td:first-child').allTextContents()).toEqual(NAMES);
  expect(await webview.locator('img, b, .notice').count()).toBe(0);
  writeFileSync(join(first, 'names.onnx'), namesModel(32));
  await webview.locator('.notice.stale').waitFor();
});

/** Accepts the save dialog's suggestion, and returns the file's text. */
async function saved(name) {
  await expect.poll(() => editor.quickInput.inputValue()).toBe(join(first, name));
  await page.keyboard.press('Enter');
  await expect.poll(() => existsSync(join(first, name)) && readFileSync(join(first, name)).length > 0).toBe(true);
  return readFileSync(join(first, name), 'utf8');
}

it('exports in each format, beside the source', async () => {
  await editor.palette('Tilewright: Export Report');
  await editor.pick('one row for each layer');
  expect(await saved('Named.csv')).toContain("\n'=1+1,");
  await editor.palette('Tilewright: Export Report');
  await editor.pick('a program that runs the schedule');
  expect(await saved('Named.c')).toContain('int main(void)');
  const press = (key) => webview.locator(`[data-key="${key}"]`).click();
  await press('html');
  expect(await saved('Named.html')).toContain('<title>Named');
  await press('trace');
  expect(JSON.parse(await saved('Named.trace.json')).traceEvents).toContainEqual(
    expect.objectContaining({ name: '=1+1' }),
  );
  await press('svg-network');
  expect(await saved('network.svg')).toMatch(/^<svg[\s\S]*&lt;img src=x/);
  await press('json');
  expect(JSON.parse(await saved('Named.json')).macs).toBe(4 * 64 * 8 + 2 * 4 * 8 * 8);
});

it('cancels a search, and shows its best so far', async () => {
  await editor.openFile('long.map');
  await editor.palette('Tilewright: Run Exploration');
  await webview.locator('#progress', { hasText: /, [1-9][\d,]* evaluations/ }).waitFor();
  await editor.palette('Tilewright: Cancel Exploration');
  await webview.locator('.figures', { hasText: 'Not proven' }).waitFor();
  expect(await webview.locator('#layers tbody tr').count()).toBeGreaterThan(20);
});

it('draws a saved report again, and refuses other JSON', async () => {
  await editor.openFile('Named.json');
  await editor.palette('Tilewright: Open Saved Report');
  await webview.locator('h1', { hasText: 'Named' }).waitFor();
  expect(await webview.locator('#layers td:first-child').allTextContents()).toEqual(NAMES);
  await editor.openFile('Named.trace.json');
  await editor.palette('Tilewright: Open Saved Report');
  await notification('is not a report').waitFor();
});

it('has a walkthrough whose buttons work', async () => {
  await editor.palette('Tilewright: Get Started');
  await page.locator('.getting-started-step', { hasText: 'Bring your own' }).waitFor();
  expect(await page.locator('.getting-started-step').count()).toBe(4);
  await page.locator('.getting-started-step .monaco-button', { hasText: 'New Project' }).click();
  await page.getByPlaceholder('Start from which template?').waitFor();
});
