/** A directed acyclic graph whose nodes are numbered in topological order. */
export interface Dag {
  predecessors: number[][];
  /** The nodes that each may be grouped with directly, both ways: those joined to it by an edge or a shared input. */
  neighbours: number[][];
}

export function successorsOf({ predecessors }: Dag): number[][] {
  const successors = predecessors.map((): number[] => []);
  predecessors.forEach((list, node) => new Set(list).forEach((before) => successors[before].push(node)));
  return successors;
}

/** The connected parts of a set of nodes, each in rising order. */
export function connectedParts({ neighbours }: Dag, nodes: readonly number[]): number[][] {
  const left = new Set(nodes);
  const parts: number[][] = [];
  for (const first of nodes) {
    if (!left.delete(first)) continue;
    const part = [first];
    for (const node of part) for (const other of neighbours[node]) if (left.delete(other)) part.push(other);
    parts.push(part.sort((a, b) => a - b));
  }
  return parts;
}
