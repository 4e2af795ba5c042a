// What the comments in examples/fusion say.
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { evaluateStudy } from '../../server/engine/explore/study.js';
import { DISK, Project } from '../../server/project/project.js';
import { ROOT } from '../support/folders.js';
import { trafficOf } from '../support/plain-fusion.js';

const project = new Project(DISK);
const reportsOf = (file, ...names) =>
  names.map((name) => evaluateStudy(project.study(join(ROOT, 'examples', 'fusion', file), name)));

it('trades room for MACs depth first, and saves room with line buffers', () => {
  const [recompute, retain, lines] = reportsOf('depth-first.map', 'Recompute', 'Retain', 'Lines');
  const macs = 128 * 128 * 9 * (8 * 16 + 16 * 16 + 16 * 8);
  expect([retain.macs, lines.macs]).toEqual([macs, macs]);
  expect(recompute.macs).toBeGreaterThan(macs);
  expect(trafficOf(lines.memories.dram)).toEqual(trafficOf(retain.memories.dram));
  expect(recompute.memories.buffer.peakBits).toBeLessThan(lines.memories.buffer.peakBits);
  expect(lines.memories.buffer.peakBits).toBeLessThan(retain.memories.buffer.peakBits / 2);
});

it('writes only the result of attention, with less room for each finer tile', () => {
  const reports = reportsOf('attention.map', 'Heads', 'Rows', 'Online');
  for (const { macs, memories } of reports)
    expect([macs, trafficOf(memories.dram).updates]).toEqual([2 * 512 * 512 * 768, 512 * 768]);
  const [heads, rows, online] = reports.map(({ memories }) => memories.buffer.peakBits);
  expect(rows).toBeLessThan(heads);
  expect(online).toBeLessThan(rows);
});

it('balances two rectangles, and loads weights once into shared registers', () => {
  const [rectangles, shares] = reportsOf('pipeline.map', 'Rectangles', 'Shares');
  expect(rectangles.layers).toMatchObject([
    { unitsUsed: 3 * 14, computeCycles: 64_512 },
    { unitsUsed: 9 * 14, computeCycles: 64_512 },
  ]);
  expect(shares.memories.dram.tensors).toMatchObject({
    first_weight: { reads: 8 * 12 * 9 },
    second_weight: { reads: 12 * 24 * 9 },
  });
});

it('spares the buffer the hidden features inside the array', () => {
  const [inBuffer, inArray] = reportsOf('in-array.map', 'InBuffer', 'InArray');
  expect(inBuffer.memories.buffer.tensors.hidden).toMatchObject({ reads: 1024 * 32, updates: 1024 * 32 });
  expect(inArray.memories.buffer.tensors).not.toHaveProperty('hidden');
  expect(inArray.macs).toBe(inBuffer.macs);
});
