import { attempt, type Span } from '../../../language/model/problem.js';
import { isOpen, type Study } from '../../../language/model/study.js';
import { neededBits, overflowingKeeps, retiled, retilingToFit } from '../cost/capacity.js';
import { ProfileCache } from '../count/traffic.js';
import { bitsOf, overflowsIn } from '../fusion/capacity.js';
import { tallyOf } from '../fusion/counts.js';
import { frameOf } from '../fusion/frame.js';
import { groupOf } from '../fusion/group.js';
import { isFusedPath, pathsOf } from '../nest/paths.js';
import { findUnit, resolveNest, targetOf } from '../nest/resolve.js';

/** A memory that is too small for a mapping, and the ways out. */
export interface Overflow {
  memory: string;
  neededBits: number;
  source?: Span;
  /** A loop to put above the statement at `above`. */
  retiling?: { rank: string; by: number; above?: Span };
}

export function overflowsOf({ workload, tree, designs: [{ hardware }] }: Study): Overflow[] {
  const cache = new ProfileCache();
  return (attempt([], () => pathsOf(workload, tree)) ?? []).flatMap((path) => {
    if (isFusedPath(path)) {
      const tree = [...path.statements, path.end];
      const group = isOpen(tree) ? undefined : attempt([], () => groupOf(frameOf(workload, hardware, tree)));
      const overflows = group && attempt([], () => overflowsIn(group, tallyOf(group, cache)));
      return (overflows ?? []).map(({ memory, claims }) => ({
        memory: memory.path,
        neededBits: bitsOf(claims),
        source: claims[0].source,
      }));
    }
    const { layer, statements, end } = path;
    if (end.kind !== 'compute' || isOpen(statements)) return [];
    const nest = attempt([], () =>
      resolveNest(targetOf(workload, layer, hardware, findUnit(hardware, layer, end.unit)), statements),
    );
    return (nest ? overflowingKeeps(nest, cache) : []).map((keep): Overflow => {
      const way = retilingToFit(nest!, keep, cache);
      const first = way && retiled(nest!, keep, way).keeps.find(({ depth }) => depth > keep.depth);
      const retiling = way && { rank: layer.ranks[way.rank].name, by: way.by, above: first?.source };
      return {
        memory: keep.memory.path,
        neededBits: neededBits(nest!, keep.memory, cache),
        source: keep.source,
        retiling,
      };
    });
  });
}
