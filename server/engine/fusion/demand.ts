import { leadOf, type Block, type Member } from './outline.js';
import { imageOf, wholeOf, type Piece } from './pieces.js';
import type { Region } from './region.js';

/** For a rank of the group's last layer: the rank of the same name that indexes this layer's output, or −1. */
function namesake(root: Block, member: Member, rank: number): number {
  const { name } = leadOf(root).layer.ranks[rank];
  const { rankKinds } = member.operands[member.operands.length - 1];
  return member.layer.ranks.findIndex((own, i) => own.name === name && rankKinds[i] === 'plain');
}

/**
 * The part of a result that is due with a tile of the last layer, where no consumer asks for it: the same share of
 * each tiled rank of the same name.
 */
export function dueWith(root: Block, member: Member, tile: Piece): Region {
  let piece = wholeOf(member.layer);
  for (const { rank } of root.loops) {
    const own = namesake(root, member, rank);
    if (own < 0) continue;
    const scaled = (value: number): number =>
      Math.ceil((value * member.layer.ranks[own].size) / leadOf(root).layer.ranks[rank].size);
    const [start, end] = [scaled(tile[rank].start), scaled(tile[rank].start + tile[rank].count)];
    piece = piece.with(own, { start, step: 1, count: end - start });
  }
  const projection = member.projections[member.projections.length - 1];
  return imageOf(
    projection,
    piece,
    piece.map(({ count }) => (count > 0 ? [0, count] : [])),
  );
}

/** How far that part moves along the layer's ranks when the last layer's tile moves, or nothing if it moves unevenly. */
export function dueShift(root: Block, member: Member, rank: number, by: number): number[] | undefined {
  const own = namesake(root, member, rank);
  const shift = member.layer.ranks.map(({ size }, i) =>
    i === own ? (by * size) / leadOf(root).layer.ranks[rank].size : 0,
  );
  return shift.every(Number.isInteger) ? shift : undefined;
}
