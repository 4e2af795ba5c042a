// A whole plan: its segments one after another, behind the load of any pinned weights.
import { formatBytes } from '../../../language/model/figures.js';
import { attemptAll, fail } from '../../../language/model/problem.js';
import { quoteName, quotePath } from '../../../language/model/text.js';
import { branchLines } from '../report/mapping-text.js';
import type { Cost } from '../search/frontier.js';
import { cyclesFor } from './chip.js';
import { sizesOf } from './partition.js';
import type { Placer } from './placement.js';
import { Evaluator, type Fault, type Placed, type Segment } from './segment.js';
import { leavesIn, type Leaf, type Plan } from './tree.js';

/** The load of the pinned weights. */
export interface Prologue {
  cycles: number;
  dramBytes: number;
  bufferPj: number;
  /** By link, and by core. */
  links: number[];
  held: number[];
}

export interface Schedule extends Cost {
  plan: Plan;
  evaluator: Evaluator;
  prologue: Prologue;
  segments: Segment[];
}

function reject({ network, chip }: Placer, fault: Fault, remedy?: string): never {
  const { tree, batch, first, count, children } = fault.at;
  const layers = leavesIn(tree).map(({ layer }) => network.tasks[layer].layer);
  const name = layers.length > 1 ? `The cut from ${layers[0].name} to ${layers.at(-1)!.name}` : layers[0].name;
  const source = tree.source ?? layers[0].source;
  if (fault.fault === 'buffer') {
    const { path, sizeBits } = chip.buffers[fault.core];
    const need = `${name} needs ${formatBytes(8 * fault.bytes)} in ${path} of core ${fault.core}, which holds ${formatBytes(sizeBits)}.`;
    fail(
      'mesh',
      `${need} ${remedy ?? 'Use more sub-batches, fewer layers in the cut, or splits that copy less.'}`,
      source,
    );
  }
  if (fault.fault === 'kind') {
    const { text, source: at } = (tree as Leaf).on!;
    const message = `${name} gets the cores ${first} to ${first + fault.at.offered - 1}, and too few of them are a ${text}. Write "on ${chip.mesh.path}", or share out the cores otherwise.`;
    fail('mesh', message, at);
  }
  if (fault.fault === 'piece') {
    const { layer, split = [] } = tree as Leaf;
    const sizes = sizesOf(network.tasks[layer], batch);
    for (const [rank, factor] of split) sizes[rank] = Math.ceil(sizes[rank] / factor);
    const kinds = chip.kindOf.slice(first, first + count).map((kind) => chip.kinds[kind]);
    fail('mesh', (kinds.find((kind) => !kind.of(layers[0], sizes)) ?? kinds[0]).refusal(layers[0], sizes), source);
  }
  const wanted = Math.max(
    tree.cores ?? 0,
    tree.mode === 'spatial' ? children.reduce((sum, child) => sum + (child.tree.cores ?? 1), 0) : 0,
  );
  fail('mesh', `${name} needs ${wanted} cores but has ${count}. Ask for fewer, or let branches take turns.`, source);
}

function prologueOf({ chip }: Placer, leaves: Placed[]): Prologue {
  const held = chip.kindOf.map(() => 0);
  const links = new Array<number>(4 * held.length).fill(0);
  let dramBytes = 0;
  for (const { placement } of leaves) {
    const { partition, receivers } = placement!.layout;
    placement!.weights.forEach((bytes, core) => (held[core] += bytes));
    partition.operands.forEach(({ slices, bytes }, operand) => {
      if (!partition.task.operands[operand].isWeight) return;
      dramBytes += bytes;
      slices.forEach((slice, i) => receivers[operand][i].fromDram.charge(links, slice.bytes, 1));
    });
  }
  const bufferPj = leaves.reduce((sum, { placement }) => {
    const { cores } = placement!.layout;
    const pjPerBit = cores.reduce((all, core) => all + chip.buffers[core].writePjPerBit, 0) / cores.length;
    return sum + 8 * pjPerBit * placement!.weights.reduce((a, b) => a + b);
  }, 0);
  const cycles = Math.max(
    cyclesFor(dramBytes, chip.dramBytesPerCycle),
    cyclesFor(Math.max(...links), chip.linkBytesPerCycle),
  );
  return { cycles, dramBytes, bufferPj, links, held };
}

/** Throws what makes the plan invalid. `remedy` replaces the usual advice for a full buffer. */
export function scheduleOf(placer: Placer, plan: Plan, remedy?: string): Schedule {
  const { network, chip } = placer;
  const { root, pinned } = plan;
  const evaluator = new Evaluator(placer, { pinned, balance: 0, explains: true });
  const segments = attemptAll(root.children, (child) => {
    const result = evaluator.segment(child, network.batch / root.parts);
    return 'fault' in result ? reject(placer, result, remedy) : result;
  });
  const leaves = segments.flatMap((segment) => segment.leaves);
  const prologue = prologueOf(
    placer,
    leaves.filter(({ tree }) => pinned.has((tree as Leaf).layer)),
  );
  for (const segment of segments) {
    segment.peaks = segment.peaks.map((bytes, core) => bytes + prologue.held[core]);
    const core = segment.peaks.findIndex((bytes, i) => bytes > chip.capacities[i]);
    if (core < 0) continue;
    const advice = `Pinned weights take ${formatBytes(8 * prologue.held[core])} of that. Pin fewer, or use splits that copy less.`;
    reject(placer, { fault: 'buffer', at: segment.top, core, bytes: segment.peaks[core] }, advice);
  }
  let latencyCycles = prologue.cycles;
  let energyPj =
    prologue.bufferPj +
    8 * prologue.dramBytes * chip.dram.readPjPerBit +
    8 * chip.mesh.linkPjPerBit * prologue.links.reduce((a, b) => a + b) +
    prologue.cycles * chip.hardware.leakagePjPerCycle;
  for (const segment of segments) {
    energyPj += root.parts * segment.energyPj;
    latencyCycles += root.parts * segment.latencyCycles;
  }
  return { energyPj, latencyCycles, plan, evaluator, prologue, segments };
}

/** The body of a mapping that leaves nothing open. */
export function linesOf({ plan: { root, pinned }, evaluator, segments }: Schedule): string[] {
  const { network, chip } = evaluator.placer;
  const { path, sites } = chip.mesh;
  const [{ layer: firstLayer, batchRank }] = network.tasks;
  const loop = (parts: number): string[] =>
    parts > 1 ? [`for ${quoteName(firstLayer.ranks[batchRank].name)} in ${parts}`] : [];
  const linesAt = ({ tree, children, count, placement, parent }: Placed): string[] => {
    const isNarrow = count < (parent?.count ?? sites.length);
    if (tree.mode !== 'leaf') {
      const head = tree.mode + (isNarrow ? `(cores = ${count})` : '');
      return [...loop(tree.parts), ...branchLines(head, children.map(linesAt))];
    }
    const { name, ranks } = network.tasks[tree.layer].layer;
    const { order, partition, cores } = placement!.layout;
    const splits = (order.length > 0 || count === 1 ? order : ranks.slice(0, 1).map(() => 0)).map(
      (rank) => `${quoteName(ranks[rank].name)} in ${partition.factors[rank]}`,
    );
    const kinds = new Set(cores.map((core) => sites[core].core));
    const isImplied = splits.length > 0 ? cores.length === count : !isNarrow;
    return [
      ...(splits.length > 0 ? [`parallel ${splits.join(', ')} across ${quoteName(path)}`] : []),
      `compute ${quoteName(name)} on ${quotePath(kinds.size === 1 ? [...kinds][0] : path)}${isImplied ? '' : `(cores = ${count})`}`,
    ];
  };
  const weights = [...pinned].flatMap((layer) => network.tasks[layer].operands.filter(({ isWeight }) => isWeight));
  const names = [...new Set(weights.map(({ tensor }) => quoteName(tensor)))];
  return [
    ...(names.length > 0 ? [`keep ${names.join(', ')} in ${quotePath(path)}`] : []),
    ...loop(root.parts),
    ...branchLines(
      'temporal',
      segments.map(({ top }) => linesAt(top)),
    ),
  ];
}
