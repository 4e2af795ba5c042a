import type { Statement } from '../../../language/model/study.js';
import type { Nest } from './nest.js';

/** A nest as the statements that resolve to it. Loops of one trip are left out. */
export function statementsOf({ layer, loops, keeps, operands, unit }: Nest): Statement[] {
  const statements: Statement[] = [];
  for (let depth = 0; depth <= loops.length; depth++) {
    for (const { operand, memory, afresh, source } of keeps.filter((keep) => keep.depth === depth))
      statements.push({
        kind: 'keep',
        tensor: { text: operands[operand].tensor.name },
        memory: { text: memory.path },
        afresh,
        source,
      });
    const loop = loops.at(depth);
    if (!loop || loop.trips === 1) continue;
    const [rank, axis] = [
      { text: layer.ranks[loop.rank].name },
      loop.axis === undefined ? undefined : { text: loop.axis },
    ];
    statements.push({ kind: 'loop', rank, split: 'by', amount: loop.by, axis, source: loop.source });
  }
  return [...statements, { kind: 'compute', layer: { text: layer.name }, unit: { text: unit.path } }];
}
