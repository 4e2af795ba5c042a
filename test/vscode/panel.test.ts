import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, afterEach, beforeAll, describe, expect, it } from 'vitest';
import { startEditor } from '../support/editor.js';
import { FIRST_EXAMPLES, folderWith, ROOT } from '../support/folders.js';
import { NAMES, NAMES_FILES } from '../support/names.js';

// The packaged extension's panel. Each test goes on from where the last one ended.
const SECOND = `
mapping Serial: Conv on Npu {
  keep I, W, O in dram
  keep W in buffer
  compute conv on pe.mac
}
`;
/** So many designs that the sweep is still running when the test stops it. */
const SWEEP = `import "./npu.acc"
import "./conv.map"
explore Sweep: Conv on Npu(rows = [${Array.from({ length: 30 }, (_, i) => i + 1)}], cols = [2, 3, 5, 7, 11, 13]) {
  minimize energy, latency
}
`;
const CONV = readFileSync(join(ROOT, 'examples', 'conv.map'), 'utf8') + SECOND;
const lineOf = (text) => CONV.slice(0, CONV.indexOf(text)).split('\n').length;
const folder = folderWith({ ...FIRST_EXAMPLES, ...NAMES_FILES, 'conv.map': CONV, 'sweep.map': SWEEP });
let [editor, page, webview] = [];

beforeAll(async () => {
  // A window that is opened on a file would otherwise drop its other editors at a reload.
  editor = await startEditor({ install: true, settings: { 'window.restoreWindows': 'preserve' } });
  ({ page, webview } = editor);
  await editor.open(folder, [['openFile', join(folder, 'conv.map')]]);
  const lens = page.locator('.codelens-decoration a', { hasText: '3.103 µJ' });
  await lens.waitFor();
  await editor.palette('View: Toggle Primary Side Bar Visibility');
  await lens.click();
  await titled('ByHand');
});
afterAll(() => editor?.stop());
afterEach(({ task }) => editor.keepEvidence(task));

const titled = (title) => webview.locator('h1', { hasText: title }).waitFor();
const mark = (section, label) => webview.locator(`#${section} [aria-label*="${label}"]`).first();
const tooltip = () => webview.locator('.tooltip').textContent();
const ticks = () => webview.locator('#schedule [aria-label="x-axis tick label"] text').allTextContents();
const focused = () => webview.locator(':focus').getAttribute('aria-label');

describe('a fixed mapping', () => {
  it('has every view, with the figures of the contract', async () => {
    expect(await webview.locator('.figures').innerText()).toContain('3.103 µJ');
    expect(await webview.locator('[aria-label="Occupancy of buffer"]').textContent()).toContain('of 16 KiB');
    // 3,456 B of weights at 10 pJ/bit.
    expect(await mark('energy', 'W in dram').getAttribute('aria-label')).toContain('276.5 nJ');
    expect(await mark('traffic', 'W in dram').getAttribute('aria-label')).toContain('3.375 KiB');
    // 677,376 MACs for 20,704 B.
    expect(await mark('roofline', 'conv').getAttribute('aria-label')).toContain('32.7 operations a byte');
    expect(await mark('architecture', 'buffer').getAttribute('aria-label')).toContain('27.6% full');
  });

  it('explains a transfer, and reveals its keep', async () => {
    const transfer = mark('schedule', 'W read for buffer');
    await transfer.hover();
    // 1,728 B at 8 B/cycle.
    expect(await tooltip()).toContain('(216 cycles)');
    await transfer.click();
    await editor.selected('conv.map', 'keep W in buffer');
  });

  it('reveals the line of a row, and of a block', async () => {
    await webview.locator('#layers tbody tr').click();
    await editor.selected('conv.map', 'compute conv');
    await mark('architecture', 'dram').click();
    await editor.selected('npu.acc', 'dram: Memory');
    await editor.openFile('conv.map');
  });

  it('zooms with the wheel, pans by dragging, and fits again', async () => {
    const whole = await ticks();
    await webview.locator('.zoomable').hover();
    await page.keyboard.down('Control');
    await page.mouse.wheel(0, -1000);
    await page.keyboard.up('Control');
    await expect.poll(ticks).not.toContain('0');
    const zoomed = await ticks();
    const { x, y, width } = await webview.locator('.zoomable').boundingBox();
    await page.mouse.move(x + width - 30, y + 8);
    await page.mouse.down();
    await page.mouse.move(x + 100, y + 8, { steps: 4 });
    await page.mouse.up();
    const cycleOf = ([text]) => Number(text.replaceAll(',', ''));
    await expect.poll(async () => cycleOf(await ticks())).toBeGreaterThan(cycleOf(zoomed));
    await webview.locator('[data-key="zoom-fit"]').click();
    expect(await ticks()).toEqual(whole);
  });

  it('is usable from the keyboard', async () => {
    const whole = await ticks();
    await webview.locator('[data-key="svg-schedule"]').focus();
    await page.keyboard.press('Tab');
    await page.keyboard.press('+');
    expect(await ticks()).not.toEqual(whole);
    await page.keyboard.press('0');
    expect(await ticks()).toEqual(whole);
    await page.keyboard.press('Tab');
    const labels = await webview
      .locator('#schedule .bar')
      .evaluateAll((bars) => bars.map(({ ariaLabel }) => ariaLabel));
    const target = labels.findIndex((label) => label.includes('I read for buffer'));
    expect(target).toBeGreaterThan(0);
    for (let i = 0; i < target; i++) await page.keyboard.press('ArrowRight');
    expect([await focused(), await tooltip()]).toEqual([labels[target], labels[target]]);
    await page.keyboard.press('Enter');
    await editor.selected('conv.map', 'keep I, O in buffer');
  });

  it('follows the cursor and the text, and keeps its figures through an error', async () => {
    await editor.openFile('conv.map');
    await editor.goToLine(lineOf('mapping Serial'));
    await titled('Serial');
    await editor.type(lineOf('mapping Serial'), 'mapping Serial: Conv on Npu'.length + 1, '(rows = 1, cols = 1)');
    await webview.locator('header .hint', { hasText: 'rows = 1' }).waitFor();
    await page.keyboard.type('x');
    await webview.locator('.notice.error', { hasText: 'from before this error' }).waitFor();
    expect(await webview.locator('#layers tbody').innerText()).toContain('677,376');
    await editor.palette('File: Revert File');
    await webview.locator('.notice.error').waitFor({ state: 'detached' });
    await editor.goToLine(lineOf('for p by 4'));
    await titled('ByHand');
  });

  it('comes back as it was after being hidden, and after a reload', async () => {
    await webview.locator('[data-key="zoom-in"]').click();
    const zoomed = await ticks();
    expect(zoomed).not.toContain('0');
    await page.locator('.tab', { hasText: 'Tilewright: ByHand' }).click();
    await page.locator('.editor-group-container.active .tab', { hasText: 'Tilewright: ByHand' }).waitFor();
    await editor.palette('File: New Untitled Text File');
    await page.locator('.tab.active', { hasText: 'Untitled' }).waitFor();
    await expect.poll(() => page.locator('iframe.webview').count()).toBe(0);
    await editor.palette('View: Close Editor');
    await titled('ByHand');
    expect(await ticks()).toEqual(zoomed);
    await editor.reload();
    await titled('ByHand');
    expect(await ticks()).toEqual(zoomed);
    await editor.openFile('conv.map');
    await editor.goToLine(lineOf('mapping Serial'));
    await titled('Serial');
  });
});

describe('an exploration', () => {
  it('is marked stale by an edit that matters, until that is undone', async () => {
    await editor.run('LeastEnergy');
    await webview.locator('.figures', { hasText: 'Proven' }).waitFor();
    await editor.type(lineOf('input I['), '  input I[12, 14, 1'.length + 1, '1');
    await webview.locator('.notice.stale').waitFor();
    await editor.palette('File: Revert File');
    await webview.locator('.notice.stale').waitFor({ state: 'detached' });
    await titled('LeastEnergy');
  });

  it('sorts its layers, and keeps the focus when a layer is chosen by key', async () => {
    await editor.openFile('names.map');
    await editor.palette('Tilewright: Run Exploration');
    await webview.locator('#network').waitFor();
    const names = () => webview.locator('#layers td:first-child').allTextContents();
    const head = webview.locator('#layers th', { hasText: 'MACs' });
    await head.locator('button').click();
    expect(await head.getAttribute('aria-sort')).toBe('descending');
    await page.keyboard.press('Enter');
    expect(await names()).toEqual([NAMES[1], NAMES[2], NAMES[0]]);
    await page.keyboard.press('Enter');
    expect(await names()).toEqual(NAMES);
    await mark('network', NAMES[1]).press('Enter');
    expect(await webview.getByLabel('Layer', { exact: true }).inputValue()).toBe(NAMES[1]);
    expect(await focused()).toContain(NAMES[1]);
  });

  it('fills in its front while it runs, and keeps it when stopped', async () => {
    await editor.openFile('sweep.map');
    await editor.palette('Tilewright: Run Exploration');
    await webview.locator('main:has(.notice.running) #front .point').nth(1).waitFor();
    await webview.locator('[data-key="stop"]').click();
    await webview.locator('.figures').waitFor();
    expect(await webview.locator('#front .point').count()).toBeGreaterThan(0);
  });

  it("opens a point of the front as a mapping with the point's cost", async () => {
    const point = webview.locator('#front .point').last();
    const [, energy, cycles] = /([\d.]+ .J)\D+([\d,]*\d)/.exec(await point.getAttribute('aria-label'));
    await point.click();
    await page
      .locator('.codelens-decoration', { hasText: `${cycles} cycles` })
      .filter({ hasText: energy })
      .waitFor();
  });
});

it('outlines and labels its bars in high contrast', async () => {
  await editor.openFile('conv.map');
  await editor.run('ByHand');
  await titled('ByHand');
  for (const [theme, kind, ink] of [
    ['Dark High Contrast', 'vscode-high-contrast', 'rgb(255, 255, 255)'],
    ['Light High Contrast', 'vscode-high-contrast-light', 'rgb(41, 41, 41)'],
  ]) {
    await editor.setTheme(theme);
    const bar = webview.locator(`body[data-vscode-theme-kind="${kind}"] #energy .bar`).first();
    expect(await bar.evaluate((own) => getComputedStyle(own).stroke)).toBe(ink);
  }
  expect(await webview.locator('#energy .on-bar text').allTextContents()).toEqual(
    expect.arrayContaining(['I', 'W', 'O']),
  );
});
