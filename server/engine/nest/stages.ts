import { linksOf, restingDepth, type Keep, type Link, type Nest } from './nest.js';

/** A link in its place in a nest. */
export interface Stage extends Link {
  parentKeep: Keep;
  /** Absent on the link to the unit. */
  keep?: Keep;
  /** The loops above this depth move its tile. */
  depth: number;
  remembers: boolean;
}

/** Every link of the nest, tensor by tensor and outermost first. */
export function stagesOf(nest: Nest): Stage[] {
  return nest.operands.flatMap((operand, index) => {
    const keeps = nest.keeps.filter((keep) => keep.operand === index);
    const chain = keeps.map((keep) => keep.memory);
    return linksOf(nest, operand, chain).map((link, i): Stage => {
      const keep = keeps.at(i + 1);
      const depth = keep ? restingDepth(nest, keep) : nest.loops.length;
      return { ...link, parentKeep: keeps[i], keep, depth, remembers: keep?.afresh === false };
    });
  });
}
