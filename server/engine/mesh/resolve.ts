// A written loop tree as a tree of cuts, with all that is wrong with its structure.
import { product } from '../../../language/model/arithmetic.js';
import type { Mesh } from '../../../language/model/mesh.js';
import { attemptAll, choices, fail } from '../../../language/model/problem.js';
import type { KeepStatement, LoopStatement, Name, Statement } from '../../../language/model/study.js';
import { findLayer, splitBlock } from '../nest/paths.js';
import type { Network, Task } from './network.js';
import { sizesOf } from './partition.js';
import type { Split } from './placement.js';
import { cutOf, leavesIn, type Leaf, type Plan, type Tree } from './tree.js';

/** The number of pieces that a loop makes of `size`. */
function piecesOf({ rank, split, amount, source }: LoopStatement, size: number): number {
  if (amount === '?') fail('mesh', 'A tree on a mesh has no "?". Give a number, or leave the loop out.', source);
  if (split === 'in') return amount;
  if (size % amount === 0) return size / amount;
  const message = `Pieces on a mesh are even, but ${amount} does not divide ${size}. Write "${rank.text} in ${Math.ceil(size / amount)}".`;
  fail('mesh', message, source);
}

function subBatchesOf({ tasks, batch: whole, workload }: Network, loop: LoopStatement, batch: number): number {
  const names = new Set(tasks.flatMap(({ layer, batchRank }) => layer.ranks[batchRank]?.name ?? []));
  const parts = piecesOf(loop, batch);
  if (whole === 1 && (parts > 1 || loop.rank.text !== 'n')) {
    const message = `${workload.name} has no batch to divide: that is a first dimension above 1 that all its layers share. Remove this loop.`;
    fail('mesh', message, loop.source);
  }
  if (whole > 1 && !names.has(loop.rank.text))
    fail('mesh', `On a mesh, "for" divides only the batch. ${choices(loop.rank.text, names)}`, loop.rank.source);
  if (batch % parts !== 0)
    fail(
      'mesh',
      `${parts} sub-batches do not divide the batch of ${batch} here. Use a divisor of ${batch}.`,
      loop.source,
    );
  return parts;
}

function splitOf(task: Task, loops: LoopStatement[], batch: number, mesh: Mesh): Split {
  const { name, ranks } = task.layer;
  const sizes = sizesOf(task, batch);
  return loops.map((loop, i) => {
    const { text, source } = loop.rank;
    if (loop.axis!.text !== mesh.path)
      fail('mesh', `Pieces are spread over the whole mesh. Write "across ${mesh.path}".`, loop.axis!.source);
    const rank = ranks.findIndex((own) => own.name === text);
    const others = choices(
      text,
      task.splittable.map((own) => ranks[own].name),
    );
    if (rank < 0) fail('unknown-name', `${name} has no rank ${text}. ${others}`, source);
    if (loops.findIndex((own) => own.rank.text === text) < i)
      fail('duplicate', `${text} is split twice. Join the two.`, source);
    const factor = piecesOf(loop, sizes[rank]);
    if (factor > 1 && !task.splittable.includes(rank))
      fail(
        'mesh',
        `${name} cannot be split along ${text}: each piece must finish a box of its result. ${others}`,
        source,
      );
    return [rank, factor];
  });
}

function pinnedBy(
  { tasks }: Network,
  mesh: Mesh,
  { tensor, memory, afresh, rolling, source }: KeepStatement,
): number[] {
  if (afresh || rolling || ![mesh.path, ...mesh.sites.map(({ buffer }) => buffer)].includes(memory.text))
    fail('mesh', `On a mesh, "keep" pins weights in the cores. Write "keep ${tensor.text} in ${mesh.path}".`, source);
  const weightsOf = ({ operands }: Task): string[] => operands.flatMap((own) => (own.isWeight ? own.tensor : []));
  const layers = tasks.flatMap((task, layer) =>
    weightsOf(task).some((name) => tensor.text === name || tensor.text === 'weight') ? layer : [],
  );
  if (layers.length > 0) return layers;
  const names = choices(tensor.text, ['weight', ...tasks.flatMap(weightsOf)]);
  fail('mesh', `Only weights can be pinned, and ${tensor.text} is none. ${names}`, tensor.source);
}

function checkOrder({ tasks }: Network, root: Tree): void {
  const leaves = leavesIn(root);
  const places = new Map(leaves.toReversed().map(({ layer }, i) => [layer, leaves.length - 1 - i]));
  const nameOf = (layer: number): string => tasks[layer].layer.name;
  attemptAll(leaves, ({ layer, source }, i) => {
    if (places.get(layer) !== i)
      fail('mapped-twice', `${nameOf(layer)} is mapped twice. Remove one of the two.`, source);
    const later = tasks[layer].after.find((before) => (places.get(before) ?? -1) > i);
    if (later !== undefined)
      fail(
        'mesh',
        `${nameOf(layer)} reads the result of ${nameOf(later)}, which comes later. Move it after that.`,
        source,
      );
  });
  const missing = tasks.flatMap(({ layer }, i) => (places.has(i) ? [] : layer.name));
  if (missing.length === 0) return;
  const list = missing.slice(0, 4).join(', ') + (missing.length > 4 ? ` and ${missing.length - 4} more` : '');
  fail('mesh', `The tree leaves out ${list}. Add a "compute" for each.`, root.source);
}

/** The cores that the splits beneath a node add up to, if they are all written. */
function impliedCores(tree: Tree): number | undefined {
  if (tree.cores || tree.mode === 'leaf') return tree.cores;
  const counts = tree.children.map((child) => impliedCores(child) ?? NaN);
  return (tree.mode === 'spatial' ? counts.reduce((a, b) => a + b) : Math.max(...counts)) || undefined;
}

export function planOf(network: Network, mesh: Mesh, statements: Statement[]): Plan {
  const { workload, tasks } = network;
  const kindOf = (unit: Name): Name | undefined => {
    const names = [mesh.path, ...mesh.sites.map(({ core }) => core)];
    if (names.includes(unit.text)) return unit.text === mesh.path ? undefined : unit;
    fail(
      'unknown-name',
      `${unit.text} is neither the mesh nor one of its cores. ${choices(unit.text, names)}`,
      unit.source,
    );
  };
  const treeOf = (block: Statement[], outer: number): Tree => {
    const [own, end] = splitBlock(block);
    const keep = own.find(({ kind }) => kind === 'keep');
    if (keep) {
      const message =
        'A segment holds its weights and inputs by itself. To pin weights for good, move this to the top of the mapping.';
      fail('mesh', message, keep.source);
    }
    const loops = own as LoopStatement[];
    const spread = loops.filter(({ axis }) => axis);
    const batch = loops.reduce((left, loop) => (loop.axis ? left : left / subBatchesOf(network, loop, left)), outer);
    const { source } = end;
    if (end.kind === 'branch') {
      const { mode } = end;
      if (mode !== 'temporal' && mode !== 'spatial')
        fail('mesh', `On a mesh, branches take turns or share out the cores. Write "temporal" or "spatial".`, source);
      if (spread.length > 0)
        fail('mesh', 'Each layer is split by itself. Move this into a branch, above its "compute".', spread[0].source);
      const children = attemptAll(end.branches, (branch) => treeOf(branch, batch));
      if (mode === 'spatial') for (const child of children) child.cores = impliedCores(child);
      return { mode, parts: outer / batch, children, cores: end.cores, source };
    }
    if (!end.layer)
      fail('mesh', '"auto" searches for the whole tree. Leave it alone in the mapping, or write auto(LAYER).', source);
    const layer = workload.layers.indexOf(findLayer(workload, end.layer));
    const leaf: Leaf = { mode: 'leaf', layer, source };
    if (end.kind === 'compute') {
      if (end.dataflow) fail('mesh', 'A core chooses its own dataflow. Remove "as".', source);
      Object.assign(leaf, { cores: end.cores, on: kindOf(end.unit) });
    }
    if (spread.length > 0) {
      leaf.split = splitOf(tasks[layer], spread, batch, mesh);
      const pieces = product(leaf.split.map(([, factor]) => factor));
      if (pieces > (leaf.cores ??= pieces))
        fail('mesh', `${end.layer.text} has ${pieces} pieces but ${leaf.cores} cores. Make the two agree.`, source);
    }
    return batch === outer ? leaf : { ...cutOf('temporal', outer / batch, [leaf]), source: loops[0].source };
  };
  const start = statements.findIndex(({ kind }) => kind !== 'keep');
  const pinned = attemptAll(statements.slice(0, start) as KeepStatement[], (keep) => pinnedBy(network, mesh, keep));
  const tree = treeOf(statements.slice(start), network.batch);
  checkOrder(network, tree);
  const isRoot = tree.mode === 'temporal' && statements.at(-1)!.kind === 'branch';
  if (isRoot && tree.cores)
    fail('mesh', 'The outermost cut has all the cores. Give the number to its branches.', tree.source);
  return { root: isRoot ? tree : cutOf('temporal', 1, [tree]), pinned: new Set(pinned.flat()) };
}
