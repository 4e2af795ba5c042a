import { afterAll, expect, it } from 'vitest';
import { folderWith } from '../support/folders.js';
import { errorsIn, startServer } from '../support/lsp.js';

const MACHINE = `import "tilewright/accelerators/pipeline-parts.acc"

accelerator Tiny {
  fetch: Fetch(bufferSize = 4, width = 1)
  rf: RegisterFile { registers = [a, b] }
  data: Memory { readLatency = 4 cycles }
  arithmetic: ExecuteStage { alu: FunctionalUnit { operations = [add], latency = 2 cycles } }
  access: ExecuteStage { unit: MemoryAccessUnit }
  fetch -> arithmetic
  fetch -> access
  data <-> access.unit <-> rf <-> arithmetic.alu
}
`;
// Fetching takes 3 cycles. The load is in its unit until 4 and in the memory until 8. The addition enters its unit at 4,
// waits there for the register until 8, and ends at 10.
const KERNEL = `kernel Twice {
  load(data[0]) -> a
  add(a, a) -> b
}
`;
const MAPPING = `import "tiny.acc"
import "kernel.map"

mapping timed: Twice on Tiny {}
`;
const server = await startServer(
  folderWith({ 'tiny.acc': MACHINE, 'kernel.map': KERNEL, 'main.map': MAPPING }, 'examples/instructions'),
);
afterAll(() => server.stop());
const range = { start: { line: 0, character: 0 }, end: { line: 99, character: 0 } };
const hints = async () => (await server.ask('inlayHint', 'kernel.map', { range })).map(({ label }) => label);

it('gives each instruction its issue, its stall and the cause, from a mapping in another file', async () => {
  await server.write('kernel.map', KERNEL);
  expect(await hints()).toEqual([]);
  expect(errorsIn(await server.write('main.map', MAPPING))).toEqual([]);
  expect(await hints()).toEqual([
    'issues at 3 · 80% critical',
    'issues at 4 · waits 4 for register rf.a · 20% critical',
  ]);
  const hover = await server.hover('kernel.map', '|add');
  expect(hover).toContain('issues at cycle 4 and finishes at 10');
  expect(hover).toContain('| register rf.a | 4 | 4 |');
});

it('follows an edit of the machine, and tells how busy a unit is', async () => {
  await server.write('tiny.acc', MACHINE.replace('readLatency = 4', 'readLatency = 14'));
  expect((await hints())[1]).toBe('issues at 4 · waits 14 for register rf.a · 10% critical');
  expect(await server.hover('tiny.acc', '|alu: Fun')).toContain('2 cycles, 10% of the time');
  expect(await server.hover('main.map', '|timed')).toContain('2 from the kernel');
});

it('answers at every word of a loop tree that runs as instructions', async () => {
  const text = server.textOf('lowered.map').replace('level = both', 'level = instructions');
  const tree = text.slice(0, text.indexOf('explore')) + text.slice(text.indexOf('workload Product'));
  expect(errorsIn(await server.write('lowered.map', tree))).toEqual([]);
  for (const [line, code] of tree.split('\n').entries())
    for (const { index } of code.matchAll(/[a-z]\w*/gi))
      await server.ask('hover', 'lowered.map', { position: { line, character: index } });
  // 128 × 64 × 64.
  expect(await server.hover('lowered.map', '|compared')).toContain('524,288 MACs');
});
