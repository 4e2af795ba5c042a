import { expect, test } from 'vitest';
import { folderWith } from '../support/folders.js';
import { errorsIn, startServer } from '../support/lsp.js';

const NAME = 'transfers.map';
const range = { start: { line: 0, character: 0 }, end: { line: 999, character: 0 } };

test('the editor times each transfer, and points at one that is late or overflows', async () => {
  const server = await startServer(folderWith({}, 'examples/networks'));
  try {
    const text = server.textOf(NAME);
    expect(await server.write(NAME)).toEqual([]);
    // 256 × 128 × 3 × 3 B, after 73,728 B of weights and two tiles of 64 × 29 × 56 B, at 16 B a cycle.
    const { line } = server.positionOf(NAME, '|load b_weight');
    const hints = await server.ask('inlayHint', NAME, { range });
    expect(hints.find(({ position }) => position.line === line).label).toContain('288 KiB, cycles 17,600 to 36,032');
    expect(await server.hover(NAME, 'lo|ad b_weight')).toContain('b_weight[0:256, 0:128, 0:3, 0:3]');

    const late = await server.write(NAME, text.replace('b_weight from a[0]', 'b_weight from b'));
    expect(late.map((own) => [own.code, own.severity, own.range.start.line])).toEqual([['late-transfer', 2, line]]);

    const diagnostics = await server.write(NAME, text.replace('3 MiB', '2 MiB'));
    expect(errorsIn(diagnostics)).toEqual([expect.stringContaining('Write "load d_weight from c[0]"')]);
    await server.ask('codeAction', NAME, { range: diagnostics[0].range, context: { diagnostics } });
  } finally {
    server.stop();
  }
});
