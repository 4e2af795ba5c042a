// An energy and a time that no tree is below.
import { divisorsOf, product } from '../../../language/model/arithmetic.js';
import { instanceCount } from '../../../language/model/hardware.js';
import { pointCount } from '../../../language/model/workload.js';
import type { Cost } from '../search/frontier.js';
import type { Chip } from './chip.js';
import type { Operand, Task } from './network.js';
import { factorisations, Partition, sizesOf } from './partition.js';
import type { Placer } from './placement.js';

/** The pieces are listed only while cores times batch sizes is at most this. */
const MOST_CASES = 128;

/** Whether its indices leave no gaps, which pieces could pass over. */
function isDense({ layer }: Task, { dimensions }: Operand): boolean {
  return dimensions.every(({ terms }) => {
    let span = 1;
    return terms
      .toSorted((a, b) => Math.abs(a[1]) - Math.abs(b[1]))
      .every(([rank, step]) => {
        const isJoined = Math.abs(step) <= span || layer.ranks[rank].size === 1;
        span += Math.abs(step) * (layer.ranks[rank].size - 1);
        return isJoined;
      });
  });
}

/** The least energy, and the least cycles summed over the cores, of a layer in any batch and split. */
function leastWork({ kinds, kindOf }: Chip, task: Task, whole: number): Cost {
  const least = { energyPj: Infinity, latencyCycles: Infinity };
  for (const batch of divisorsOf(whole)) {
    const sizes = sizesOf(task, batch);
    for (const factors of kindOf.flatMap((_, i) => factorisations(task, sizes, i + 1))) {
      const largest = sizes.map((size, rank) => Math.ceil(size / factors[rank]));
      const pieces = (product(factors) * whole) / batch;
      for (const cost of kinds.flatMap((kind) => kind.of(task.layer, largest) ?? [])) {
        least.energyPj = Math.min(least.energyPj, pieces * cost.energyPj);
        least.latencyCycles = Math.min(least.latencyCycles, pieces * cost.latencyCycles);
      }
    }
  }
  return least;
}

/** Weights, inputs and results cross the ports once, all else is written and read once, and no core waits. */
export function floorOf({ network, chip, families }: Placer): Cost {
  const { dram, buffers, kinds, kindOf } = chip;
  const isListed =
    kinds.every(({ core }) => core.cycles !== undefined) &&
    kindOf.length * divisorsOf(network.batch).length <= MOST_CASES;
  const works = new Map(
    [...new Set(families)].map((own) => [own, isListed ? leastWork(chip, own.task, network.batch) : undefined]),
  );
  const writePj = Math.min(...buffers.map(({ writePjPerBit }) => writePjPerBit));
  const readPj = Math.min(...buffers.map(({ readPjPerBit }) => readPjPerBit));
  let [energyPj, coreCycles, dramBytes] = [0, 0, 0];
  network.tasks.forEach((task, layer) => {
    const whole = new Partition(
      chip,
      task,
      network.batch,
      task.layer.ranks.map(() => 1),
    );
    const move = (bytes: number, bufferPj: number, dramPj?: number): void => {
      energyPj += 8 * bytes * (bufferPj + (dramPj ?? 0));
      if (dramPj !== undefined) dramBytes += bytes;
    };
    task.operands.forEach((operand, i) => {
      if (isDense(task, operand))
        move(whole.operands[i].bytes, writePj, operand.producer < 0 ? dram.readPjPerBit : undefined);
    });
    if (isDense(task, task.output)) move(whole.output.bytes, readPj, task.isStored ? dram.writePjPerBit : undefined);
    energyPj += works.get(families[layer])?.energyPj ?? 0;
    coreCycles += works.get(families[layer])?.latencyCycles ?? 0;
  });
  if (kinds.every(({ core }) => core.cycles === undefined && !core.table)) {
    // The mapper does one point of a layer in each step of a unit, at best.
    const { hardware } = chip;
    const points = network.tasks.reduce((sum, { layer }) => sum + pointCount(layer), 0);
    const rate = hardware.units.reduce((sum, unit) => sum + instanceCount(hardware, unit) / unit.intervalCycles, 0);
    coreCycles = (points / rate) * kindOf.length;
    energyPj += points * Math.min(...hardware.units.map((unit) => unit.energyPj));
  }
  const latencyCycles = Math.max(coreCycles / kindOf.length, dramBytes / chip.dramBytesPerCycle);
  return { energyPj: energyPj + latencyCycles * chip.hardware.leakagePjPerCycle, latencyCycles };
}
