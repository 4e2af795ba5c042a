import { join } from 'node:path';
import { afterAll, afterEach, beforeAll, expect, it } from 'vitest';
import { startEditor } from '../support/editor.js';
import { FIRST_EXAMPLES, folderWith } from '../support/folders.js';

// The packaged extension, driven by mouse and keyboard. Each test goes on from where the last one ended.
const folder = folderWith(FIRST_EXAMPLES);
const refusals = [];
let [editor, page, webview] = [];

beforeAll(async () => {
  editor = await startEditor({ install: true });
  ({ page, webview } = editor);
  page.on(
    'console',
    (message) =>
      /Refused to|violates/.test(message.text()) &&
      message.location().url.includes('panel') &&
      refusals.push(message.text()),
  );
  await editor.open(folder, [['openFile', join(folder, 'conv.map')]]);
  await page.locator('.codelens-decoration', { hasText: 'cycles' }).waitFor();
  await editor.palette('View: Toggle Primary Side Bar Visibility');
});
afterAll(() => editor?.stop());
afterEach(({ task }) => editor.keepEvidence(task));

it("shows a hover's figures", async () => {
  expect(await editor.hover('mapping ByHand', 'ByHand', 'Latency')).toMatch(
    /14,112 compute[\s\S]*3\.103 µJ[\s\S]*4\.422 KiB of 16 KiB/,
  );
});

it('shows the error when the buffer shrinks in the .acc file', async () => {
  await editor.openFile('npu.acc');
  await editor.goToLine(10, 'accelerator Npu(rows = 8, cols = 8, bufferSize = 1'.length + 1);
  await page.keyboard.press('Delete');
  await editor.openFile('conv.map');
  await page.locator('.squiggly-error').first().waitFor();
  expect(await editor.hover('keep I, O in buffer', 'keep', 'needs')).toContain('but holds 1,024 B');
  await editor.openFile('npu.acc');
  await editor.palette('File: Revert File');
  await editor.openFile('conv.map');
  await page.locator('.codelens-decoration', { hasText: 'cycles' }).waitFor();
});

it('runs an exploration from the palette, and draws its schedule', async () => {
  await editor.palette('Tilewright: Run Exploration');
  await editor.pick('LeastEnergy');
  await webview.locator('#schedule .bar').first().waitFor();
  expect(await webview.locator('#schedule .bar').count()).toBeGreaterThan(10);
  expect(await webview.locator('.figures').innerText()).toMatch(/Least energy\s+Proven/);
  expect(refusals).toEqual([]);
});
