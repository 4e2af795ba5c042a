import { expect, test } from 'vitest';
import { folderWith } from '../support/folders.js';
import { errorsIn, startServer } from '../support/lsp.js';

const NAME = 'fpga.map';
const range = { start: { line: 0, character: 0 }, end: { line: 999, character: 0 } };

test("the editor explains each level of a layer's factors, and points at one that breaks a limit", async () => {
  const server = await startServer(folderWith({}, 'examples/codesign'));
  try {
    const text = server.textOf(NAME);
    expect(await server.write(NAME)).toEqual([]);
    const hints = await server.ask('inlayHint', NAME, { range });
    const hintAt = (mark) => hints.find(({ position }) => position.line === server.positionOf(NAME, mark).line).label;
    expect([hintAt('|layers features'), hintAt('|S = [3')]).toEqual([
      '452 cycles · loads · 6 × 4 × 3 × 3 × 6 × 6',
      '3 of 4 PEs',
    ]);
    expect(await server.hover(NAME, 'layers fea|tures')).toContain('loads in 64');
    expect(await server.hover(NAME, '|Q = [1')).toContain('i 3, j 3, h 2, w 2');

    const { line } = server.positionOf(NAME, '|S = [3');
    const diagnostics = await server.write(NAME, text.replace('S = [3', 'S = [5'));
    expect(errorsIn(diagnostics)).toEqual([expect.stringContaining('uses 5 PEs, but there are 4')]);
    expect(diagnostics[0].range.start.line).toBe(line);
    await server.ask('codeAction', NAME, { range: diagnostics[0].range, context: { diagnostics } });
  } finally {
    server.stop();
  }
});
