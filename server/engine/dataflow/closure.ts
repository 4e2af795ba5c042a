// The heaviest closed set by a minimum cut (Picard), with Goldberg and Tarjan's push-relabel, highest label first.

/**
 * Marks the heaviest set of nodes that has, with each node, all that it needs. `needs` lists pairs of a node and one
 * that it needs. Positive weights flow along these to negative ones; the set is what can then reach no unmet weight.
 */
export function heaviestClosure(weights: Float64Array, needs: number[]): Uint8Array {
  const size = weights.length;
  const excess = weights.slice();
  // Edges 2i and 2i + 1 are each other's reverse.
  const [head, next] = [new Int32Array(size).fill(-1), new Int32Array(needs.length)];
  const room = new Float64Array(needs.length);
  needs.forEach((node, edge) => {
    next[edge] = head[node];
    head[node] = edge;
    room[edge] = edge % 2 ? 0 : Infinity;
  });
  const [label, current, counts] = [new Int32Array(size), new Int32Array(size), new Int32Array(size + 1)];
  // By label: the nodes with excess, and all that have had that label.
  let [active, labelled]: (number[] | undefined)[][] = [[], []];
  let [highest, work] = [0, 0];

  const activate = (node: number): void => {
    (active[label[node]] ??= []).push(node);
    highest = Math.max(highest, label[node]);
  };
  const place = (node: number, height: number): void => {
    label[node] = height;
    current[node] = head[node];
    counts[height]++;
    (labelled[height] ??= []).push(node);
    if (excess[node] > 0) activate(node);
  };
  const labelByDistance = (): void => {
    [active, labelled, highest, work] = [[], [], 0, 0];
    label.fill(size);
    counts.fill(0);
    const queue = [...excess.keys()].filter((node) => excess[node] < 0);
    for (const node of queue) place(node, 0);
    for (const node of queue) {
      for (let edge = head[node]; edge >= 0; edge = next[edge]) {
        const other = needs[edge ^ 1];
        if (label[other] < size || room[edge ^ 1] === 0) continue;
        place(other, label[node] + 1);
        queue.push(other);
      }
    }
  };
  const relabel = (node: number): void => {
    const old = label[node];
    let least = size;
    for (let edge = head[node]; edge >= 0; edge = next[edge], work++)
      if (room[edge] > 0) least = Math.min(least, label[needs[edge ^ 1]] + 1);
    label[node] = size;
    if (--counts[old] > 0) {
      if (least < size) place(node, least);
      return;
    }
    // Nothing above an empty label can reach an unmet weight.
    for (let height = old + 1; height < labelled.length; height++) {
      for (const other of labelled[height] ?? []) label[other] = size;
      counts[height] = 0;
    }
    labelled.length = old;
  };

  labelByDistance();
  while (highest >= 0) {
    const node = active[highest]?.pop();
    if (node === undefined) highest--;
    if (node === undefined || label[node] === size) continue;
    let edge = current[node];
    for (; edge >= 0; edge = next[edge]) {
      const other = needs[edge ^ 1];
      if (room[edge] === 0 || label[other] !== label[node] - 1) continue;
      const [amount, wasActive] = [Math.min(excess[node], room[edge]), excess[other] > 0];
      room[edge] -= amount;
      room[edge ^ 1] += amount;
      excess[node] -= amount;
      excess[other] += amount;
      if (!wasActive && excess[other] > 0) activate(other);
      if (excess[node] === 0) break;
    }
    if (edge >= 0) current[node] = edge;
    else relabel(node);
    if (work > needs.length + 4 * size) labelByDistance();
  }
  labelByDistance();
  return Uint8Array.from(label, (height) => Number(height === size));
}
