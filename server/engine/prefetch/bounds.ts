import { product } from '../../../language/model/workload.js';
import type { Cost } from '../search/frontier.js';
import { runningOrder, type Axis } from './network.js';
import { transferPj } from './platform.js';
import type { Programs } from './program.js';
import { sizesOf, tilesOf } from './tiles.js';

/**
 * What no schedule can be below: each weight and input that the results depend on is loaded once, and each result is
 * stored. The core counts for nothing, since a table or an expression promises nothing about other tiles.
 */
export function compulsoryCost({ network, platform }: Programs): Cost {
  const { nodes, familyOf } = network;
  // Where a stride passes over elements, fine tiles need fewer than the box around them, so such a dimension counts as 1.
  const gapped = new Set<string>();
  for (const { layer, reads } of nodes) {
    const hasGaps = ({ terms }: Axis): boolean => {
      let reach = 1;
      for (const { rank, step } of terms.toSorted((a, b) => Math.abs(a.step) - Math.abs(b.step))) {
        if (layer.ranks[rank].size > 1 && Math.abs(step) > reach) return true;
        reach += Math.abs(step) * (layer.ranks[rank].size - 1);
      }
      return false;
    };
    for (const { tensor, accesses } of reads) {
      accesses[0].forEach((axis, i) => {
        const isShared = accesses[0].some(
          (other) => other !== axis && other.terms.some(({ rank }) => rank === axis.terms[0]?.rank),
        );
        const differs = accesses.some((other) => JSON.stringify(other[i]) !== JSON.stringify(axis));
        if (hasGaps(axis) || differs || (isShared && axis.terms.length === 1)) gapped.add(familyOf(tensor, i));
      });
    }
  }
  const loaded = new Map<string, number>();
  let storedBits = 0;
  for (const { layer, needs, madeBits } of tilesOf(network, {
    layers: runningOrder(network),
    splits: [],
    isCut: true,
  })) {
    if (nodes[layer].isAlwaysStored) storedBits += madeBits;
    nodes[layer].reads.forEach(({ tensor, producer }, i) => {
      if (producer >= 0 || !needs[i]) return;
      const sizes = sizesOf(needs[i]).map((size, j) => (gapped.has(familyOf(tensor, j)) ? 1 : size));
      loaded.set(tensor.name, Math.max(loaded.get(tensor.name) ?? 0, product(sizes) * tensor.type.bits));
    });
  }
  const loadedBits = [...loaded.values()].reduce((a, b) => a + b, 0);
  const { load, store, hardware } = platform;
  const latencyCycles = Math.floor(loadedBits / load.bitsPerCycle + storedBits / store.bitsPerCycle);
  const leakagePj = hardware.leakagePjPerCycle * latencyCycles;
  return { latencyCycles, energyPj: transferPj(load, loadedBits) + transferPj(store, storedBits) + leakagePj };
}
