import { axisSize, type Memory } from '../../../language/model/hardware.js';
import { fail } from '../../../language/model/problem.js';
import type { Constraint } from '../../../language/model/study.js';
import type { Target } from '../nest/nest.js';
import { selects } from '../nest/operand.js';
import { checkAxis, findMemory } from '../nest/resolve.js';

/** The constraints on one layer, by index. Those on ranks and tensors that the layer lacks are left out. */
export interface Restrictions {
  /** By axis: the only ranks that it may carry. */
  unrolling: Map<string, { rank: number; factor: number | '?' }[]>;
  /** Lists of ranks, outermost first. */
  orders: number[][];
  tiles: { memory: string; rank: number; size: number }[];
  stationary: number[];
  places: { operand: number; memory: string; kept: boolean }[];
}

export function restrictionsOf(target: Target, constraints: readonly Constraint[]): Restrictions {
  const { layer, hardware, operands, unit } = target;
  const found: Restrictions = { unrolling: new Map(), orders: [], tiles: [], stationary: [], places: [] };
  const rankOf = (name: { text: string }): number => layer.ranks.findIndex((rank) => rank.name === name.text);
  const operandsNamed = (names: { text: string }[]): number[] =>
    operands.flatMap((operand, i) =>
      selects(
        names.map(({ text }) => text),
        operand,
      )
        ? [i]
        : [],
    );
  // A constraint for named layers comes last, so that it replaces a general one on the same axis.
  const own = constraints.filter(({ layers }) => !layers || layers.some(({ text }) => text === layer.name));
  // A layer with none of the unrolled ranks, such as a pooling under `unroll k`, is free to use the array.
  const isUnrolled = own.some((one) => one.kind === 'unroll' && one.factors.some(({ rank }) => rankOf(rank) >= 0));
  for (const constraint of own.toSorted((a, b) => Number(!!a.layers) - Number(!!b.layers))) {
    switch (constraint.kind) {
      case 'unroll': {
        const { axis, source } = constraint;
        if (!hardware.units.some(({ axes }) => axes.includes(axis.text))) checkAxis(unit, axis);
        const factors = constraint.factors.map(({ rank, factor }) => ({ rank: rankOf(rank), factor }));
        const needed = factors.reduce((all, { factor }) => all * (factor === '?' ? 1 : factor), 1);
        const size = axisSize(hardware, axis.text);
        if (needed > size)
          fail('axis-overfilled', `${axis.text} needs ${needed} instances but has ${size}. Unroll less.`, source);
        if (isUnrolled)
          found.unrolling.set(
            axis.text,
            factors.filter(({ rank }) => rank >= 0),
          );
        break;
      }
      case 'order':
        found.orders.push(constraint.ranks.map(rankOf).filter((rank) => rank >= 0));
        break;
      case 'tile':
        for (const { rank: name, size } of constraint.sizes) {
          const [memory, rank] = [findMemory(hardware, constraint.memory).path, rankOf(name)];
          if (rank >= 0) found.tiles.push({ memory, rank, size: Math.min(size, layer.ranks[rank].size) });
        }
        break;
      case 'stationary':
        found.stationary.push(...operandsNamed([constraint.tensor]));
        break;
      case 'place': {
        const memory = findMemory(hardware, constraint.memory).path;
        for (const operand of operandsNamed(constraint.tensors))
          found.places.push({ operand, memory, kept: constraint.kept });
        break;
      }
    }
  }
  return found;
}

/** The pinned tile sizes that bear on a keep: those of the ranks that index its tensor. */
export function pinsOn(
  target: Target,
  { tiles }: Restrictions,
  operand: number,
  memory: Memory,
): Restrictions['tiles'] {
  return tiles.filter((pin) => pin.memory === memory.path && target.operands[operand].rankKinds[pin.rank] !== 'idle');
}
