// A layer's cycles and accesses from the lengths of its programs. simulate.ts is the twin.
import { sum } from '../../../language/model/arithmetic.js';
import { accessCount, cyclesOf, descriptorCount, SAM_ROLES } from '../report/descriptors.js';
import type { PassReport, PortProgram, SamAccesses } from '../report/descriptors.js';
import { partCount, passesOf, type Plan } from './decompose.js';
import { channelTiles, filterTiles, outputRows, programsOf } from './programs.js';

export interface Activity {
  /** Of the array, without the host's. */
  cycles: number;
  accesses: SamAccesses;
  /** The words that cross to or from DRAM, by the memory at the other end. */
  dram: { inputs: number; weights: number; sumsIn: number; sumsOut: number };
}

export const noActivity = (): Activity => ({
  cycles: 0,
  accesses: Object.fromEntries(SAM_ROLES.map((role) => [role, { reads: 0, writes: 0 }])) as SamAccesses,
  dram: { inputs: 0, weights: 0, sumsIn: 0, sumsOut: 0 },
});

/** A generator loads its first descriptor before it runs it. */
const LOAD_CYCLES = 1;

function shown(programs: PortProgram[]): PortProgram[] {
  const last = programs.findLast(({ role }) => role === 'inputs');
  return programs.filter((program) => program.lane === 0 || program === last);
}

export function countLayer(plan: Plan): { passes: PassReport[]; activity: Activity } {
  const activity = noActivity();
  const { accesses, dram } = activity;
  const passes = passesOf(plan).map(({ shape, times }): PassReport => {
    const programs = programsOf(shape);
    const cycles = LOAD_CYCLES + programs.reduce((most, { steps }) => Math.max(most, cyclesOf(steps)), 0);
    const lengths = programs.map(({ steps }) => descriptorCount(steps));
    const [outputs, weights] = [
      outputRows(shape) * shape.outputColumns,
      shape.filters * shape.channels * shape.kernel ** 2,
    ];
    activity.cycles += times * cycles;
    for (const { role, port, steps } of programs) accesses[role][`${port}s`] += times * accessCount(steps);
    accesses.weights.reads += times * weights * outputs;
    dram.inputs += times * shape.channels * shape.rows * shape.columns;
    dram.weights += times * weights;
    dram.sumsOut += times * shape.filters * outputs;
    return {
      shape,
      times,
      tiles: channelTiles(shape) * filterTiles(shape),
      cycles,
      descriptors: sum(lengths),
      longestProgram: lengths.reduce((a, b) => Math.max(a, b)),
      programs: shown(programs),
    };
  });
  // Each part of the channels but the first takes the sums so far as its bias.
  dram.sumsIn = dram.sumsOut - dram.sumsOut / partCount(plan.channels);
  accesses.inputs.writes += dram.inputs;
  accesses.weights.writes += dram.weights;
  accesses.sums.writes += dram.sumsIn;
  accesses.sums.reads += dram.sumsOut;
  accesses.dram = { reads: dram.inputs + dram.weights + dram.sumsIn, writes: dram.sumsOut };
  return { passes, activity };
}
