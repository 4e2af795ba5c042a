const known = new Map<number, number[]>();

/** For each number of tiles, the smallest size that covers `extent` with that many. Rising; about 2√extent of them. */
export function tileSizes(extent: number, dividing: boolean): number[] {
  const key = dividing ? -extent : extent;
  let sizes = known.get(key);
  if (!sizes) {
    sizes = [];
    for (let size = extent; size >= 1; size = size > 1 ? Math.ceil(extent / Math.ceil(extent / (size - 1))) : 0) {
      if (!dividing || extent % size === 0) sizes.push(size);
    }
    known.set(key, sizes.reverse());
  }
  return sizes;
}

/**
 * The sizes that divide `extent`, and between any two that are more than `ratio` apart enough of the others to close
 * the gap.
 */
export function sizeLadder(extent: number, ratio: number): number[] {
  const all = tileSizes(extent, false);
  const ladder = [1];
  for (const divisor of tileSizes(extent, true).slice(1)) {
    while (divisor > ladder.at(-1)! * ratio) ladder.push(all.findLast((size) => size <= ladder.at(-1)! * ratio)!);
    ladder.push(divisor);
  }
  return ladder;
}
