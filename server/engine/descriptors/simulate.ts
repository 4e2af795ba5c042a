// The slow twin of count.ts: every pass of a layer is loaded from DRAM, run and stored, and its outputs are checked.
import type { PassShape, PortProgram } from '../report/descriptors.js';
import { seeded } from '../search/random.js';
import { runPass } from './array.js';
import { noActivity, type Activity } from './count.js';
import { shapeOf, type Plan, type Split } from './decompose.js';
import { convolved, imageOf, randomOperands, type Image, type OutputIndex } from './host.js';
import type { Machine } from './machine.js';
import { ValueMemory } from './memory.js';
import { outputRows, programsOf } from './programs.js';

export interface Simulated {
  activity: Activity;
  /** The outputs compared with the direct convolution, and the largest difference as a share of the largest of them. */
  elements: number;
  error: number;
}

/** The first of each part, and its size. */
function rangesOf({ total, size }: Split): [number, number][] {
  const ranges: [number, number][] = [];
  for (let first = 0; first < total; first += size) ranges.push([first, Math.min(size, total - first)]);
  return ranges;
}

type Compile = (shape: PassShape) => PortProgram[];

/** Gives the sums that one group leaves in DRAM, by filter and place. */
function runGroup(machine: Machine, plan: Plan, image: Image, activity: Activity, compile: Compile): Float64Array[] {
  const { accesses, dram } = activity;
  const one = shapeOf(plan, 1, 1, 1);
  const [mapIn, mapOut] = [one.rows * one.columns, outputRows(one) * one.outputColumns];
  const results = Array.from({ length: plan.filters.total }, () =>
    new Float64Array(plan.maps.total * mapOut).fill(NaN),
  );
  const fetched = (kind: 'inputs' | 'weights' | 'sumsIn', value: number): number => {
    dram[kind]++;
    accesses.dram.reads++;
    return value;
  };
  // What does not fit is lost, and then shows in the outputs.
  const memoryOf = (role: PortProgram['role'], words: number): ValueMemory =>
    new ValueMemory(Math.min(words, machine.stores[role]?.words ?? 0));
  for (const [map, maps] of rangesOf(plan.maps))
    for (const [filter, filters] of rangesOf(plan.filters))
      for (const [channel, channels] of rangesOf(plan.channels)) {
        const [shape, pixels, outputs] = [shapeOf(plan, maps, filters, channels), maps * mapIn, maps * mapOut];
        const [inputs, sums] = [memoryOf('inputs', channels * pixels), memoryOf('sums', filters * outputs)];
        const memories = { inputs, lines: memoryOf('lines', (shape.kernel - 1) * channels * shape.columns), sums };
        for (let i = 0; i < channels * pixels; i++)
          inputs.write(i, fetched('inputs', image.input(channel + Math.floor(i / pixels), map * mapIn + (i % pixels))));
        const rowOf = (i: number): Float64Array => results[filter + Math.floor(i / outputs)];
        const placeOf = (i: number): number => map * mapOut + (i % outputs);
        if (channel === 0) sums.words.fill(0);
        else for (let i = 0; i < filters * outputs; i++) sums.write(i, fetched('sumsIn', rowOf(i)[placeOf(i)]));

        const { cycles, macs } = runPass(shape, compile(shape), memories, (f, c, tap) => {
          accesses.weights.writes++;
          return fetched('weights', image.weight(filter + f, channel + c, tap));
        });
        for (let i = 0; i < filters * outputs; i++) {
          rowOf(i)[placeOf(i)] = sums.read(i);
          dram.sumsOut++;
          accesses.dram.writes++;
        }
        activity.cycles += cycles;
        accesses.weights.reads += macs;
        for (const role of ['inputs', 'lines', 'sums'] as const) {
          accesses[role].reads += memories[role].reads;
          accesses[role].writes += memories[role].writes;
        }
      }
  return results;
}

export function simulateLayer(machine: Machine, plan: Plan, seed: number, compile: Compile = programsOf): Simulated {
  const [{ geometry }, random] = [plan, seeded(seed)];
  const activity = noActivity();
  let [elements, largest, difference] = [0, 1, 0];
  for (let group = 0; group < geometry.groups; group++) {
    const operands = randomOperands(geometry, random);
    const image = imageOf(plan, operands, shapeOf(plan, 1, 1, 1).columns);
    const sums = runGroup(machine, plan, image, activity, compile);
    const sumAt = (filter: number, place: number): number => sums[filter][place];
    for (let n = 0; n < geometry.batch; n++)
      for (let f = 0; f < geometry.filters; f++)
        for (let y = 0; y < geometry.rows.output; y++)
          for (let x = 0; x < geometry.columns.output; x++) {
            const index: OutputIndex = [n, f, y, x];
            const wanted = convolved(geometry, operands, index);
            elements++;
            largest = Math.max(largest, Math.abs(wanted));
            difference = Math.max(difference, Math.abs(image.lift(sumAt, index) - wanted));
          }
  }
  // NaN comes from a word that was used before it was written.
  return { activity, elements, error: Number.isNaN(difference) ? 1 : difference / largest };
}
