import { afterAll, expect, it } from 'vitest';
import { folderWith } from '../support/folders.js';
import { startServer } from '../support/lsp.js';

const server = await startServer(folderWith({}, 'examples/systolic'));
afterAll(() => server.stop());
const dense = server.textOf('dense.map');

it('explains a dataflow in its hover and its hint', async () => {
  expect(await server.write('dense.map', dense)).toEqual([]);
  // ⌈363 / 32⌉ × ⌈64 / 32⌉ folds of 3,025 + 2 × 32 + 32 − 2 steps.
  expect(await server.hover('dense.map', 'comp|ute conv1')).toContain('74,856, for 72,600 vectors in 24 folds');
  const range = { start: { line: 0, character: 0 }, end: { line: 99, character: 0 } };
  const labels = (await server.ask('inlayHint', 'dense.map', { range })).map(({ label }) => label);
  expect([labels[0], labels[2]]).toEqual([
    expect.stringMatching(/^24 folds · 74,856 cycles/),
    expect.stringMatching(/^dOS · 72 folds/),
  ]);
});

it.each([
  ['pe as dWS', 'pe as |', ['dOS', 'dWS', 'dIS']],
  ['conv3 on pe', 'conv3 on pe |', ['as']],
  ['dataflow = dWS', 'dataflow = [dOS, |]', ['dOS', 'dWS', 'dIS']],
  ['dataflow = dWS', 'orientation = |', ['column', 'row']],
])('completes "%s" changed to "%s"', async (old, typed, labels) => {
  await server.write('dense.map', dense.replace(old, typed.replace('|', '')));
  const { items } = await server.askAt('completion', 'dense.map', typed);
  expect(items.map(({ label }) => label)).toEqual(labels);
});

it('finds the optimum of a mapping whose settings name a layer that it leaves out', async () => {
  await server.write('sparse.map', server.textOf('sparse.map').replace('compute conv1 on pe as sWS', ''));
  const { error, report } = await server.connection.sendRequest('tilewright/run', {
    uri: server.uriOf('sparse.map'),
    name: 'Pruned',
    runId: 2,
    rewrite: true,
  });
  expect([error, report?.layers.map(({ name }) => name)]).toEqual([undefined, ['conv2', 'scores']]);
});

it('replaces a slow dataflow with the best', async () => {
  await server.write('dense.map', dense.replace('fc6 on pe', 'fc6 on pe as dWS'));
  const { edits } = await server.connection.sendRequest('tilewright/run', {
    uri: server.uriOf('dense.map'),
    name: 'Chosen',
    runId: 1,
    rewrite: true,
  });
  const text = server.edited({ changes: { [server.uriOf('dense.map')]: edits } })['dense.map'];
  expect(text).toContain('    compute fc6 on pe as dOS\n');
  expect(await server.write('dense.map', text)).toEqual([]);
});
