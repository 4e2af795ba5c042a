import { afterAll, expect, it } from 'vitest';
import { folderWith } from '../support/folders.js';
import { startServer } from '../support/lsp.js';

const TEXT = `import "tilewright/accelerators/hero.acc"
workload W {
  input x[2, 10, 10]: int8
  layer y = conv(x, 1, kernel = 3)
}
mapping M: W on Hero { schedule = descriptors }
`;
const server = await startServer(folderWith({ 'main.map': TEXT }));
afterAll(() => server.stop());

it("shows a layer's cycles and programs in its hover", async () => {
  expect(await server.write('main.map', TEXT)).toEqual([]);
  const { value } = (await server.askAt('hover', 'main.map', 'layer |y')).contents;
  // A tile of 100 pixels and 6 waits, 2 rows ahead, 18 PEs, and a cycle each to load and to read.
  expect(value.replaceAll('\\', '')).toMatch(
    /directly as 3×3[^]*Cycles\W+146;[^]*generate\(0, 20, 1, 1, 0\); wait\(6\)/,
  );
});
