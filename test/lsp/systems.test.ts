import { afterAll, expect, it } from 'vitest';
import { folderWith } from '../support/folders.js';
import { startServer } from '../support/lsp.js';

const TEXT = `system Inner {
  input samples
  task load { time = 1 us }
  samples -> load
}

system Top {
  task source { time = 2 us }
  task inner = Inner
  channel raw: source -> inner.samples
}
`;
const server = await startServer(folderWith({ 'main.map': TEXT }));
afterAll(() => server.stop());

it.each([
  ['task |source', 'source'],
  ['inner.|samples', 'samples'],
])('renames "%s" wherever it stands', async (marked, name) => {
  expect(await server.write('main.map', TEXT)).toEqual([]);
  const edits = await server.askAt('rename', 'main.map', marked, { newName: 'other' });
  expect(server.edited(edits)['main.map']).toBe(TEXT.replaceAll(name, 'other'));
});

it.each([
  ['raw: source', 'raw: |', ['source', 'inner']],
  ['{ time = 2 us }', '{ loop { |execute(1) } }', ['read', 'wait', 'select']],
  ['{ time = 2 us }', '{ write |raw }', ['raw']],
  ['{ time = 2 us }', '{ set n = 1, execute(|n) }', ['n']],
  ['inner = Inner', 'inner = |Inner', ['Inner', 'Top']],
  ['{ time = 2 us }', '{ |time = 2 us }', ['time', 'energy', 'memory', 'operation']],
])('completes "%s" changed to "%s"', async (old, typed, labels) => {
  await server.write('main.map', TEXT.replace(old, typed.replace('|', '')));
  const { items } = await server.askAt('completion', 'main.map', typed);
  expect(items.map(({ label }) => label)).toEqual(expect.arrayContaining(labels));
});

it('shows utilisation on a placement, and a deadlock at its steps', async () => {
  const text = `import "tilewright/systems/platform.acc"
accelerator One { cpu: Processor }
system Pair {
  event go: a -> b
  event back: b -> a
  task a { execute(8), notify go, wait back }
  task b { wait go, notify back }
}
mapping M: Pair on One {
  place a, b on cpu
}
`;
  expect(await server.write('main.map', text)).toEqual([]);
  const { contents } = await server.askAt('hover', 'main.map', 'place |a');
  expect(contents.value).toMatch(/cpu 100\\?% busy/);
  const problems = await server.write('main.map', text.replace('notify go, wait back', 'wait back, notify go'));
  expect(JSON.stringify(problems)).toContain('a waits for b to fill back; b waits for a to fill go');
});
