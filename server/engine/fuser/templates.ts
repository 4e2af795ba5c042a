// Adapts a mapping that was found for a layer alone, or for another piece of it, to the piece at hand.
import { product } from '../../../language/model/arithmetic.js';
import type { Memory } from '../../../language/model/hardware.js';
import { tileOf, type ProfileCache } from '../count/traffic.js';
import type { Shape } from '../fusion/group.js';
import { pointsOf, type Piece } from '../fusion/pieces.js';
import { routeThrough } from '../nest/hierarchy.js';
import { completeLoops, isSequential, loopUnder, type Keep, type Loop, type Nest, type Target } from '../nest/nest.js';
import { storedBits } from '../nest/precision.js';
import type { PathStatement } from '../nest/resolve.js';
import { statementsOf } from '../nest/statements.js';

/** The piece in which a layer does most of its work. */
export function usualPiece(shapes: readonly Shape[]): Piece {
  const workOf = ({ piece, count }: Shape): number => pointsOf(piece) * count;
  return shapes.reduce((a, b) => (workOf(b) > workOf(a) ? b : a)).piece;
}

const WAYS = new WeakMap<object, Map<string, boolean>>();

/** Whether a way leads through these memories, outermost first, to the unit. */
export function isWay({ hardware, unit, operands }: Target, operand: number, chain: Memory[]): boolean {
  if (!WAYS.has(unit)) WAYS.set(unit, new Map());
  const [known, key] = [
    WAYS.get(unit)!,
    `${operands[operand].role === 'output'} ${chain.map((memory) => hardware.memories.indexOf(memory)).join()}`,
  ];
  if (!known.has(key)) known.set(key, Boolean(routeThrough(hardware, chain, unit, operands[operand])));
  return known.get(key)!;
}

/**
 * The template on a target of any size whose tensors are in `homes`. Loops are cut to the target, and new ones cover
 * what lies beyond the template's own layer.
 */
export function adapted(template: Nest, target: Target, homes: readonly Memory[]): Nest {
  const { layer } = target;
  const loops: Loop[] = [];
  template.layer.ranks.forEach(({ size }, rank) => {
    if (size < layer.ranks[rank].size) loops.push(loopUnder(layer, loops, rank, size));
  });
  const added = loops.length;
  for (const { rank, by, axis } of template.loops) loops.push(loopUnder(layer, loops, rank, by, axis));
  const chains = homes.map((home) => [home]);
  const own = template.keeps.filter(({ operand, memory }, i) => {
    const isAboveHome = template.keeps.some(
      (other, at) => at >= i && other.operand === operand && other.memory === homes[operand],
    );
    const isOutermost = template.keeps.findIndex((other) => other.operand === operand) === i;
    return (
      !isOutermost &&
      !isAboveHome &&
      isWay(target, operand, [...chains[operand], memory]) &&
      chains[operand].push(memory)
    );
  });
  const keeps = [
    ...homes.map((memory, operand): Keep => ({ operand, memory, depth: 0, afresh: false })),
    ...own.map((keep) => ({ ...keep, depth: keep.depth + added })),
  ];
  return { ...target, loops: completeLoops(layer, loops), keeps };
}

/** The bits of the nest's keeps in a memory, without the homes. */
function ownBits(nest: Nest, memory: Memory, cache: ProfileCache): { keep: Keep; bits: number }[] {
  const own = nest.keeps.slice(nest.operands.length).filter((keep) => keep.memory === memory);
  return own.map((keep) => ({ keep, bits: tileOf(nest, keep, cache) * storedBits(nest, keep) }));
}

/** The nest with its largest keeps moved inward, or dropped, until those in each memory fit its spare room. */
export function shrunk(nest: Nest, spareBits: (memory: Memory) => number, cache: ProfileCache): Nest {
  for (const memory of nest.hardware.memories) {
    const own = ownBits(nest, memory, cache);
    if (own.length === 0 || own.reduce((sum, { bits }) => sum + bits, 0) <= spareBits(memory)) continue;
    const { keep } = own.reduce((a, b) => (b.bits > a.bits ? b : a));
    const kinds = nest.operands[keep.operand].rankKinds;
    const depth =
      1 + nest.loops.findIndex((loop, i) => i >= keep.depth && isSequential(loop) && kinds[loop.rank] !== 'idle');
    const from = nest.keeps.indexOf(keep);
    const keeps =
      depth === 0
        ? nest.keeps.toSpliced(from, 1)
        : nest.keeps.map((other, i) =>
            i >= from && other.operand === keep.operand ? { ...other, depth: Math.max(other.depth, depth) } : other,
          );
    return shrunk({ ...nest, keeps }, spareBits, cache);
  }
  return nest;
}

/** A layer's branch: what stands in a nest beneath its homes, without the `compute`. */
export function ownStatements(nest: Nest): PathStatement[] {
  return statementsOf({ ...nest, keeps: nest.keeps.slice(nest.operands.length) }).slice(0, -1) as PathStatement[];
}

/** The sum of `figure` over a layer's pieces, guessed from its value for the usual one. */
export function scaleOf(shapes: readonly Shape[], usual: Piece): number {
  return (
    shapes.reduce((points, { piece, count }) => points + pointsOf(piece) * count, 0) /
    product(usual.map(({ count }) => count))
  );
}
