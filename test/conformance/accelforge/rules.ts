// The two rules in which AccelForge differs from ours.
import { product, sum } from '../../support/reference.js';

/** Perfect overlap: a layer lasts as long as its busiest unit or port, with no first load and no drain. */
export const overlappedCycles = ({ layers }) =>
  sum(layers.map(({ computeCycles, ports }) => Math.max(computeCycles, ...ports.map(({ busyCycles }) => busyCycles))));

/** What no overlap can beat: all the work of the units, or of one port. */
export function busiestCycles({ layers }) {
  const busy = new Map([['units', sum(layers.map(({ computeCycles }) => computeCycles))]]);
  for (const { name, busyCycles } of layers.flatMap(({ ports }) => ports))
    busy.set(name, (busy.get(name) ?? 0) + busyCycles);
  return Math.max(...busy.values());
}

/**
 * Free reduction: where cores share out a contraction, each writes its partial sum and none reads another's. By rule 7
 * every update but an element's first reads the sum so far, fills a core's buffer with it, and reads it there. This is
 * the energy of those that the published counts lack. The GPT block's results have the names of their layers, which
 * are in our order after a copy of the input; the chains write each result once.
 */
export function reductionPj(actions, { layers, tensors }, { memories }) {
  const names = new Set(Object.keys(actions).map((key) => key.split("'")[1]));
  const [global, local] = ['global', 'local'].map((name) => memories.find(({ path }) => path === name));
  const unreadBits = [...names].slice(-layers.length).map((name, i) => {
    const bits = (memory, action) => actions[`('${name}', '${memory}', '${name}', '${action}')`] ?? 0;
    const { shape, type } = tensors.find((tensor) => tensor.name === layers[i].output.tensor);
    const [updates, drains] = [bits('GlobalBuffer', 'write'), bits('MainMemory', 'write')];
    return updates && updates - product(shape) * type.bits - (bits('GlobalBuffer', 'read') - drains);
  });
  return sum(unreadBits) && sum(unreadBits) * (global.readPjPerBit + local.writePjPerBit + local.readPjPerBit);
}
