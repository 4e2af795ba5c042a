import type { Memory } from '../../../language/model/hardware.js';
import { backingStore, requireBackingStore } from '../nest/backing.js';
import { routes, routeThrough } from '../nest/hierarchy.js';
import type { Keep, Nest } from '../nest/nest.js';
import { selects } from '../nest/operand.js';
import type { Restrictions } from './restrictions.js';

/** The prefix with a keep at the top, in its backing store, for each tensor that it keeps nowhere or not whole. */
export function withBacking(prefix: Nest): Nest {
  const added = prefix.operands.flatMap((operand, index): Keep[] => {
    const outermost = prefix.keeps.find((keep) => keep.operand === index);
    if (outermost && (outermost.depth === 0 || outermost.memory === backingStore(prefix, operand))) return [];
    return [{ operand: index, memory: requireBackingStore(prefix, operand), depth: 0, afresh: false }];
  });
  return { ...prefix, keeps: [...added, ...prefix.keeps] };
}

/** Every chain of memories that can keep a tensor, from the outermost, that begins with the prefix's keeps. */
export function chainsFor(prefix: Nest, index: number, restrictions: Restrictions): Memory[][] {
  const { hardware, unit } = prefix;
  const operand = prefix.operands[index];
  const fixed = prefix.keeps.filter((keep) => keep.operand === index).map((keep) => keep.memory);
  const chains = new Map<string, Memory[]>();
  const innermost = new Set<Memory>();
  for (const route of routes(hardware, fixed.at(-1)!, unit, operand)) {
    const usable = hardware.memories
      .filter(
        (memory) => route.some(({ to }) => to === memory) && !fixed.includes(memory) && selects(memory.holds, operand),
      )
      .sort((a, b) => route.findIndex(({ to }) => to === a) - route.findIndex(({ to }) => to === b));
    if (usable.length > 0) innermost.add(usable.at(-1)!);
    let subsets = [fixed];
    for (const memory of usable) subsets = subsets.flatMap((chain) => [[...chain, memory], chain]);
    for (const chain of subsets) chains.set(chain.map(({ path }) => path).join(), chain);
  }
  const nearest = [...innermost].filter((memory) =>
    [...innermost].every((other) => other.axes.length <= memory.axes.length),
  );
  const places = restrictions.places.filter((place) => place.operand === index);
  return [...chains.values()].filter(
    (chain) =>
      routeThrough(hardware, chain, unit, operand) &&
      places.every(({ memory, kept }) => chain.some(({ path }) => path === memory) === kept) &&
      (!restrictions.stationary.includes(index) || nearest.length === 0 || nearest.includes(chain.at(-1)!)),
  );
}
