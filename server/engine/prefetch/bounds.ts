import { product, sum } from '../../../language/model/arithmetic.js';
import { instanceCount } from '../../../language/model/hardware.js';
import { canRun } from '../nest/hierarchy.js';
import type { Cost } from '../search/frontier.js';
import { runningOrder, type Axis } from './network.js';
import { transferPj } from './platform.js';
import type { Programs } from './program.js';
import { imageOf, ranksFor, sizesOf, volumeOf, type Box } from './tiles.js';

export interface Compulsory extends Cost {
  dramCycles: number;
}

/** Part of `ranks` whose image has no holes: a rank that strides over elements, or runs along a diagonal, keeps one value. */
function denseRanks(axes: Axis[], ranks: Box): Box {
  const dense = [...ranks];
  const used = new Set<number>();
  const shared = axes.flatMap(({ terms }) => terms.filter(({ rank }) => used.has(rank) || !used.add(rank)));
  for (const { rank } of shared) dense[2 * rank + 1] = dense[2 * rank] + 1;
  for (const { terms } of axes) {
    let reach = 1;
    for (const { rank, step } of terms.toSorted((a, b) => Math.abs(a.step) - Math.abs(b.step))) {
      if (Math.abs(step) > reach) dense[2 * rank + 1] = dense[2 * rank] + 1;
      reach += Math.abs(step) * (dense[2 * rank + 1] - dense[2 * rank] - 1);
    }
  }
  return dense;
}

/**
 * What no schedule can be below. Each element that the results depend on is loaded or computed once, and each result is
 * stored. A core that states its costs counts for nothing: a table or an expression promises nothing about other tiles.
 */
export function compulsoryCost({ network, platform }: Programs): Compulsory {
  const { load, store, hardware, core } = platform;
  const isMapped = !core?.table && core?.cycles === undefined;
  /** By tensor, a box of which every element is needed. */
  const needed = new Map<string, Box>();
  const loaded = new Map<string, number>();
  let [storedBits, coreCycles, corePj] = [0, 0, 0];
  for (const node of runningOrder(network)
    .reverse()
    .map((layer) => network.nodes[layer])) {
    const { layer, result, axes, reads, isAlwaysStored } = node;
    const made = isAlwaysStored ? result.shape.flatMap((size) => [0, size]) : needed.get(result.name);
    if (!made) continue;
    if (isAlwaysStored) storedBits += volumeOf(made) * result.type.bits;
    const ranks = ranksFor(node, made);
    const units = hardware.units.filter((unit) => isMapped && canRun(unit, layer));
    if (units.length > 0) {
      const summed = sizesOf(ranks).filter((_, i) => !axes.some(({ terms }) => terms.some(({ rank }) => rank === i)));
      const points = Math.min(volumeOf(ranks), volumeOf(made) * product(summed));
      coreCycles += points * Math.min(...units.map((unit) => unit.intervalCycles / instanceCount(hardware, unit)));
      corePj += points * Math.min(...units.map(({ energyPj }) => energyPj));
    }
    for (const { tensor, accesses, producer } of reads) {
      const box = imageOf(accesses[0], denseRanks(accesses[0], ranks), tensor.shape);
      if (!box || volumeOf(box) <= volumeOf(needed.get(tensor.name) ?? [0, 0])) continue;
      needed.set(tensor.name, box);
      if (producer < 0) loaded.set(tensor.name, volumeOf(box) * tensor.type.bits);
    }
  }
  const loadedBits = sum([...loaded.values()]);
  const dramCycles = Math.floor(loadedBits / load.bitsPerCycle + storedBits / store.bitsPerCycle);
  const latencyCycles = Math.max(dramCycles, Math.floor(coreCycles));
  const movingPj = transferPj(load, loadedBits) + transferPj(store, storedBits);
  return { dramCycles, latencyCycles, energyPj: corePj + movingPj + hardware.leakagePjPerCycle * latencyCycles };
}
