import { afterAll, expect, it } from 'vitest';
import { folderWith } from '../support/folders.js';
import { startServer } from '../support/lsp.js';

const PLATFORM = `import "tilewright/streams.acc"
accelerator P {
  camera: StreamOut { upper = [4, 4] }
  filter: StreamIn { upper = [4, 4], taps: Window { upper = [2, 2] } }
  camera -> filter
}
`;
const SPOTTER = 'streams/keyword-spotting.map';
const server = await startServer(folderWith({ 'p.acc': PLATFORM }, 'examples'));
afterAll(() => server.stop());

async function hintsOf(name) {
  const range = { start: { line: 0, character: 0 }, end: { line: 999, character: 0 } };
  return (await server.ask('inlayHint', name, { range })).map(({ label }) => label);
}

it('sizes a connection in a file without a mapping, and names the first index that is never produced', async () => {
  expect(await server.write('p.acc', PLATFORM)).toEqual([]);
  expect(await hintsOf('p.acc')).toEqual(['5 words (bound 6) · 46 steps']);
  expect((await server.askAt('hover', 'p.acc', 'camera |-> filter')).contents.value).toMatch(
    /Minimum.* 5 words[^]*46 for a frame; 38/,
  );
  const [{ message, range }] = await server.write('p.acc', PLATFORM.replace('[4, 4] }', '[3, 4] }'));
  expect([message, range.start.line]).toEqual([
    expect.stringContaining('filter reads [3, 0], which camera never produces'),
    4,
  ]);
});

it('shows what each dataflow does to the buffer in front', async () => {
  await server.write(SPOTTER);
  const hints = (await hintsOf(SPOTTER)).filter((label) => label.startsWith('features'));
  expect(hints).toEqual([
    expect.stringMatching(/bound 3,888.*14,878 steps/),
    expect.stringMatching(/bound 88.*12,313 steps/),
  ]);
  expect((await server.askAt('hover', SPOTTER, '|keep x, w, y')).contents.value).toContain('3,880 words');
});
