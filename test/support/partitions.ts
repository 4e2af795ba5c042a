function isConnected(dag, group) {
  const reached = new Set([group[0]]);
  for (const node of reached) for (const other of dag.neighbours[node]) if (group.includes(other)) reached.add(other);
  return reached.size === group.length;
}

const canRun = (dag, group, done) =>
  group.every((node) => dag.predecessors[node].every((before) => done.includes(before) || group.includes(before)));

/** Whether the groups are connected, hold each node once, and can run in this order. */
export function isValidPartition(dag, groups) {
  const nodes = groups.flat();
  return (
    nodes.length === dag.predecessors.length &&
    new Set(nodes).size === nodes.length &&
    groups.every((group, i) => isConnected(dag, group) && canRun(dag, group, groups.slice(0, i).flat()))
  );
}

/** Every valid partition once, by trying every way to label the nodes. */
export function allPartitions(dag) {
  const labellings = dag.predecessors.reduce(
    (all, _, node) =>
      all.flatMap((groups) => [[...groups, [node]], ...groups.map((group, i) => groups.with(i, [...group, node]))]),
    [[]],
  );
  return labellings
    .map((groups) =>
      groups.reduce((ordered) => {
        const next = groups.find((group) => !ordered.includes(group) && canRun(dag, group, ordered.flat()));
        return next ? [...ordered, next] : ordered;
      }, []),
    )
    .filter((groups) => isValidPartition(dag, groups));
}
