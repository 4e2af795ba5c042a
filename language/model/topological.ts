// Orders and cycles of directed graphs whose nodes are numbers.

/**
 * Kahn's order, without the nodes that lie on or behind a cycle. Of the nodes that are ready it takes the first, or with
 * `isDeep` the one that became ready last, which keeps chains together.
 */
export function kahnOrder(predecessors: readonly (readonly number[])[], isDeep = false): number[] {
  const waiting = predecessors.map(({ length }) => length);
  const successors = predecessors.map((): number[] => []);
  predecessors.forEach((list, node) => list.forEach((before) => successors[before].push(node)));
  const ready = waiting.flatMap((count, node) => (count === 0 ? node : [])).reverse();
  const order: number[] = [];
  for (let node = ready.pop(); node !== undefined; node = ready.pop()) {
    order.push(node);
    const freed = successors[node].filter((next) => --waiting[next] === 0);
    ready.push(...freed.reverse());
    if (!isDeep && freed.length > 0) ready.sort((a, b) => b - a);
  }
  return order;
}

/** One cycle among the nodes that `order` lacks, along its edges. */
export function cycleBeyond(predecessors: readonly (readonly number[])[], order: number[]): number[] {
  const sorted = new Set(order);
  const walk: number[] = [];
  let node = predecessors.findIndex((_, i) => !sorted.has(i));
  for (; !walk.includes(node); node = predecessors[node].find((before) => !sorted.has(before))!) walk.push(node);
  return [node, ...walk.slice(walk.indexOf(node)).reverse()];
}
