import { describe, expect, it } from 'vitest';
import { explore, problemsOf } from '../support/sources.js';

const HEAD = 'import "./npu.acc"\nworkload Product(rows = 16) { input A[rows, 24]: int8, layer C = dense(A, 20) }\n';
const TOP = 'keep A, C_weight, C in dram\n';
const source = (body, kind = 'explore', on = 'Product on Npu') => `${HEAD}${kind} E: ${on} {\n${body}\n}`;
const on = (parts, body = '') => ({
  'npu.acc': `accelerator Npu {\n${parts}\n}`,
  'main.map': source(body),
});

describe('a constraint is refused on its line', () => {
  it.each([
    ['unroll k = 4 across row\nunroll k = 8 across row', '5: Line 4 decides what row carries differently.'],
    ['unroll k = 2, k = 4 across row', '4: k is listed twice.'],
    ['order k, c, k', '4: k is listed twice.'],
    ['order k, c\norder n, c, k', '5: Line 4 decides the order of c and k differently.'],
    ['tile k = 4 in buffer\ntile k = 5 in buffer', '5: Line 4 decides the tile of k in buffer differently.'],
    ['keep A in buffer\nbypass A in buffer', '5: Line 4 decides whether buffer keeps A differently.'],
  ])('in an exploration with %j', (body, message) => {
    expect(problemsOf(source(body))).toEqual([expect.stringContaining(message)]);
  });

  it.each([
    [`order n, k\n${TOP}for k by ?\ncompute C on pe.mac`, 'this mapping has none'],
    [`order n, k\n${TOP}for k by 4\nauto`, 'line 6 decides this already'],
    [`unroll c = 8 across row\n${TOP}parallel k in 2 across row\nauto`, 'line 6 decides this already'],
    [`tile k = 10 in buffer\n${TOP}for k by 5\nkeep C in buffer\nauto`, 'line 7 decides this already'],
  ])('in a mapping with %j', (body, message) => {
    expect(problemsOf(source(body, 'mapping'))).toEqual([expect.stringMatching(new RegExp(`^4: .*${message}`))]);
  });
});

it('accepts constraints that agree with each other and with the lines above auto', async () => {
  const body = `order n, k\norder n, k, c\ntile k = 5 in buffer\n${TOP}for n\nfor k by 5\nkeep C in buffer\nauto`;
  expect((await explore(source(body, 'mapping'))).memories.buffer.tensors.C.tile).toBe(5);
});

describe('the backing store', () => {
  const UNIT = 'mac[lane < 4]: FunctionalUnit\n';

  it('is the outermost memory, although an inner one is larger', async () => {
    const { memories } = await explore(
      on(`${UNIT}dram: Memory { size = 4 KiB }, buffer: Memory\ndram <-> buffer <-> mac`),
    );
    expect(memories.dram.tensors.C.tile).toBe(16 * 20);
  });

  it("is not another unit's buffer", async () => {
    const parts = 'adder: FunctionalUnit { operations = [add] }, dram: Memory, side: Memory { size = 8 B }';
    const { memories } = await explore(on(`${UNIT}${parts}\ndram <-> mac, dram <-> side -> adder`));
    expect(memories.dram.tensors.C.tile).toBe(16 * 20);
  });

  it.each([
    [
      'dram[channel < 2]: Memory, buffer: Memory { size = 4 KiB }',
      'dram <-> buffer <-> mac',
      'dram has the axis channel',
    ],
    ['dram: Memory, buffer[bank < 4]: Memory { size = 4 KiB }', 'dram <-> buffer <-> mac', 'buffer has the axis bank'],
    [
      'dram: Memory, buffer: Memory { size = 4 KiB }',
      'dram -> buffer <-> mac',
      'No connections take C from mac to dram.',
    ],
  ])('is never skipped in silence: %s, %s', (parts, wiring, message) => {
    expect(problemsOf(on(`${UNIT}${parts}\n${wiring}`))).toEqual([expect.stringContaining(message)]);
  });
});

it('warns of a misspelt role in "holds"', () => {
  const files = on(
    'mac: FunctionalUnit, dram: Memory, buffer: Memory { size = 1 KiB, holds = [weights, A] }\ndram <-> buffer <-> mac',
  );
  expect(problemsOf(files, 'unused-memory')).toEqual([
    expect.stringContaining('3: buffer holds weights, which is neither'),
  ]);
});

it('runs a layer on the unit whose axis is pinned, and passes over an unconnected one', async () => {
  const units = 'dear[lane < 4]: FunctionalUnit { energy = 9 pJ }, cheap: FunctionalUnit, loose: FunctionalUnit';
  const unitOf = async (body) =>
    (await explore(on(`${units}, dram: Memory\ndram <-> dear, dram <-> cheap`, `minimize energy\n${body}`))).layers[0]
      .unit;
  expect([await unitOf(''), await unitOf('unroll k = 4 across lane')]).toEqual(['cheap', 'dear']);
});

it('uses part of the array when no full one fits', async () => {
  // One step of any full 8 × 8 array needs over 12 B; one operation needs 6 B.
  const body = 'keep A, C_weight, C in buffer';
  const { memories, search } = await explore(source(body, 'explore', 'Product on Npu(bufferSize = 12 B)'));
  expect(Object.keys(memories.buffer.tensors)).toHaveLength(3);
  expect(search.proven).toBe(true);
});

it.each([
  // 16 × 24 + 24 × 20 + 16 × 20 elements of a byte.
  ['dram.traffic <= 1 KiB', 'None has less than 1,184 B.'],
  ['edp <= 1 pJ * 1 ns', 'None has less than'],
])('proves at once that nothing has %s', async (limit, floor) => {
  await expect(explore(source(`budget = 100\nrequire ${limit}`))).rejects.toThrow(
    `Nothing fits C, because no mapping has ${limit}. ${floor}`,
  );
});

it('searches no longer for a limit that the optimum meets anyway', async () => {
  const two = (body) => source(`minimize energy\n${body}`).replace('20) }', '20), layer D = dense(C, 12) }');
  const [free, limited] = [await explore(two('')), await explore(two('require latency <= 1 s'))];
  expect(limited.search).toMatchObject({
    proven: true,
    value: free.search.value,
    evaluations: free.search.evaluations,
  });
});

it('says when the budget cut a baseline off', async () => {
  expect((await explore(source('strategy = heuristic\nbudget = 200'))).search.stopped).toBe('budget');
});
