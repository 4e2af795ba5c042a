// The fused schedules that a search considers, and the part of them that each paper considers.
import { attempt } from '../../../language/model/problem.js';
import type { SearchSettings } from '../../../language/model/settings.js';
import type { Layer, Tensor, Workload } from '../../../language/model/workload.js';
import { obstacleOf } from '../fusion/checks.js';
import { halosOf } from '../fusion/halo.js';
import { intermediatesOf, memberOf, operandIndex, outputOf, reads, resultsOf } from '../fusion/outline.js';
import type { Block, Member, Outline } from '../fusion/outline.js';
import { runOnline, softmaxBefore } from '../fusion/softmax.js';
import { sizeLadder, tileSizes } from '../mapper/sizes.js';
import { loopUnder, type Loop } from '../nest/nest.js';

/** Layers that might be fused. */
export interface Candidate {
  members: Member[];
  intermediates: Tensor[];
  results: Set<Tensor>;
}

/** The depth of an intermediate's outermost keep among the loops, or `afresh` beneath them all. */
export type Retention = number | 'afresh';

/** What decides a group's work. */
export interface Schedule {
  /** Over the last layer's ranks, outermost first. */
  loops: { rank: number; by: number }[];
  /** By intermediate. */
  retention: Retention[];
}

export type SpaceSettings = Pick<SearchSettings, 'fuse' | 'overlap' | 'fuseLoops' | 'tiles'>;

/** `layers` are in the workload's order. */
export function candidateOf(workload: Workload, layers: readonly Layer[]): Candidate {
  const members = layers.map((layer, index) => memberOf(workload, layer, index));
  return { members, intermediates: intermediatesOf(members), results: resultsOf(workload, members) };
}

/** The same layers with their softmax run online, if they end with one and its product. */
export function onlineCandidate(workload: Workload, layers: readonly Layer[]): Candidate | undefined {
  const softmax = softmaxBefore(workload, layers.at(-1)!);
  if (!softmax) return undefined;
  const candidate = candidateOf(workload, layers.toSpliced(-1, 0, softmax.rescale));
  const { root, results } = outlineOf(candidate, { loops: [], retention: [] });
  return attempt([], () => {
    runOnline(root, [], results, softmax);
    return candidate;
  });
}

const isOnline = ({ members }: Candidate): boolean => members.some(({ rescales }) => rescales);

function isChain({ members, intermediates, results }: Candidate): boolean {
  const readers = (tensor: Tensor): number => members.filter((member) => reads(member, tensor)).length;
  return (
    results.size === 1 && intermediates.every((tensor, i) => readers(tensor) === 1 && reads(members[i + 1], tensor))
  );
}

/** Whether the model can fuse these layers, and the space has such a group. */
export function isInSpace(candidate: Candidate, { fuse }: SpaceSettings): boolean {
  const { members, results } = candidate;
  if (new Set(members.map(outputOf)).size < members.length - Number(isOnline(candidate))) return false;
  if (members.some((member, i) => obstacleOf(member, i === members.length - 1))) return false;
  switch (fuse) {
    case 'none':
      return members.length === 1;
    case 'any':
    case 'consumerDriven':
      return true;
    case 'depthFirst':
      return results.size === 1;
    case 'storeCompute':
    case 'noRecompute':
      return isChain(candidate);
    case 'matmulPatterns': {
      const isProduct = ({ layer, operands }: Member): boolean =>
        layer.operations.join() === 'mac' && operands.every(({ rankKinds }) => !rankKinds.includes('window'));
      return members.length <= 2 && isChain(candidate) && members.every(isProduct);
    }
  }
}

/** Every ordered choice of at most `most` of the items. */
function arrangements(items: number[], most: number): number[][] {
  if (most === 0) return [[]];
  return [
    [],
    ...items.flatMap((item, i) => arrangements(items.toSpliced(i, 1), most - 1).map((rest) => [item, ...rest])),
  ];
}

/** Every choice of some of the items, in their order. */
function subsequences(items: number[]): number[][] {
  return items.reduce<number[][]>((all, item) => [...all, ...all.map((some) => [...some, item])], [[]]);
}

/** The lists of the last layer's ranks that may be tiled above the branch, each outermost first. */
export function rankOrders(candidate: Candidate, { fuse, fuseLoops }: SpaceSettings): number[][] {
  const { members, intermediates } = candidate;
  const lead = members.at(-1)!;
  const kindsOf = (tensor: Tensor): string[] => lead.operands[operandIndex(lead, tensor)]?.rankKinds ?? [];
  const isOutput = (rank: number): boolean => kindsOf(outputOf(lead))[rank] !== 'idle';
  const isTap = (rank: number): boolean =>
    !isOutput(rank) && lead.operands.some(({ rankKinds }) => rankKinds[rank] === 'window');
  const ranks = lead.layer.ranks.flatMap(({ size }, rank) => (size > 1 && !isTap(rank) ? [rank] : []));
  if (isOnline(candidate)) {
    // One more loop cuts the rows, innermost. No loop may come by a tile of the softmax twice.
    const weights = kindsOf(outputOf(members.findLast(({ layer }) => layer.operations.join() === 'div')!));
    const others = ranks.filter((rank) => isOutput(rank) && weights[rank] !== 'idle');
    return ranks
      .filter((rank) => !isOutput(rank))
      .flatMap((row) =>
        subsequences(others)
          .filter(({ length }) => length <= fuseLoops)
          .map((outer) => [...outer, row]),
      );
  }
  // A map's rows and columns are the last two dimensions of the output that no weight shares.
  const positions = ranks
    .filter(
      (rank) =>
        isOutput(rank) && lead.operands.every(({ role, rankKinds }) => role !== 'weight' || rankKinds[rank] === 'idle'),
    )
    .slice(-2);
  const orders = {
    none: () => [[]],
    any: () => arrangements(ranks, fuseLoops),
    storeCompute: () => arrangements(ranks, fuseLoops),
    depthFirst: () => subsequences(positions),
    consumerDriven: () => subsequences(positions),
    noRecompute: () => arrangements(positions, 2),
    matmulPatterns: () =>
      subsequences(ranks.filter((rank) => intermediates.some((tensor) => kindsOf(tensor)[rank] === 'plain'))),
  }[fuse]();
  return orders.filter(({ length }) => length <= fuseLoops);
}

/** The tile sizes that cut a rank, rising. */
export function sizesOf(extent: number, { tiles }: Pick<SpaceSettings, 'tiles'>): number[] {
  const powers = Array.from({ length: Math.floor(Math.log2(extent)) + 1 }, (_, exponent) => 2 ** exponent);
  const sizes =
    tiles === 'dividing'
      ? tileSizes(extent, true)
      : [...(tiles === 'any' ? tileSizes(extent, false) : sizeLadder(extent, 2)), ...powers];
  return [...new Set(sizes)].filter((size) => size < extent).sort((a, b) => a - b);
}

/** The intermediates of which two steps may need the same elements. For the others, keeping longer changes nothing. */
function reusedUnder({ members }: Candidate, ranks: readonly number[]): Set<Tensor> {
  const halos = halosOf(members);
  const reused = new Set<Tensor>();
  for (const rank of ranks) {
    /** The dimension along which each tensor's tile moves, or −1 if it stays or its users disagree. */
    const moving = new Map<Tensor, number>();
    for (const member of members.toReversed()) {
      const terms = member.projections.at(-1)![moving.get(outputOf(member)) ?? -1]?.terms;
      const own = member === members.at(-1) ? rank : terms?.length === 1 ? terms[0].rank : -1;
      member.projections.slice(0, -1).forEach((projection, operand) => {
        const { tensor } = member.operands[operand];
        const dimension = projection.findIndex((axis) => axis.terms.some((term) => term.rank === own));
        const axis = projection[dimension];
        const isAlike = (moving.get(tensor) ?? dimension) === dimension && axis?.terms.length === 1;
        moving.set(
          tensor,
          isAlike && halos.get(tensor)![dimension] === 0 && !reused.has(outputOf(member)) ? dimension : -1,
        );
        if (moving.get(tensor) === -1) reused.add(tensor);
      });
    }
  }
  return reused;
}

/**
 * By intermediate: where its outermost keep may stand beneath loops over `ranks`, from keeping least to keeping all.
 * Beneath the first loop alone it would do the work of the top, where a rolling keep takes no more room.
 */
export function retentionChoices(
  candidate: Candidate,
  ranks: readonly number[],
  { fuse, overlap }: SpaceSettings,
): Retention[][] {
  const reused = reusedUnder(candidate, ranks);
  const running = candidate.members.filter(({ follows }) => follows).map(outputOf);
  const depths = ranks.map((_, i) => ranks.length - i).slice(0, -1);
  const mode = fuse === 'noRecompute' || fuse === 'consumerDriven' ? 'cached' : overlap;
  // With one loop, what the step before leaves is all that can be cached.
  const choices = { any: ['afresh', ...depths, 0], recompute: ['afresh'], horizontal: [depths[0] ?? 0], cached: [0] }[
    mode
  ] as Retention[];
  return candidate.intermediates.map((tensor) =>
    candidate.results.has(tensor) || running.includes(tensor) ? [0] : reused.has(tensor) ? choices : ['afresh'],
  );
}

/** The same choice for every intermediate, as far as each has it. */
export function uniformRetentions(choices: Retention[][]): Retention[][] {
  const count = Math.max(1, ...choices.map(({ length }) => length));
  return Array.from({ length: count }, (_, i) => choices.map((own) => own[Math.min(i, own.length - 1)]));
}

export function* combinations<T>(choices: readonly (readonly T[])[], chosen: T[] = []): Generator<T[]> {
  if (chosen.length === choices.length) yield chosen;
  else for (const choice of choices[chosen.length]) yield* combinations(choices, [...chosen, choice]);
}

/** Whether all intermediates of a group are kept alike, as DeFiNES's overlap modes have it. */
export const isUniform = ({ fuse }: SpaceSettings): boolean => fuse === 'depthFirst';

export function* schedulesOf(candidate: Candidate, settings: SpaceSettings): Generator<Schedule> {
  const { ranks: extents } = candidate.members.at(-1)!.layer;
  for (const ranks of rankOrders(candidate, settings)) {
    const choices = retentionChoices(candidate, ranks, settings);
    for (const sizes of combinations(ranks.map((rank) => sizesOf(extents[rank].size, settings)))) {
      const loops = ranks.map((rank, i) => ({ rank, by: sizes[i] }));
      for (const retention of isUniform(settings) ? uniformRetentions(choices) : combinations(choices))
        yield { loops, retention };
    }
  }
}

export function scheduleCount(candidate: Candidate, settings: SpaceSettings): number {
  const { ranks: extents } = candidate.members.at(-1)!.layer;
  return rankOrders(candidate, settings).reduce((total, ranks) => {
    const choices = retentionChoices(candidate, ranks, settings);
    const retentions = isUniform(settings)
      ? uniformRetentions(choices).length
      : choices.reduce((count, { length }) => count * length, 1);
    return total + ranks.reduce((count, rank) => count * sizesOf(extents[rank].size, settings).length, retentions);
  }, 0);
}

/** One block for all the layers, whose own keeps start empty in every piece. */
export function outlineOf({ members, intermediates, results }: Candidate, schedule: Schedule): Outline {
  const loops: Loop[] = [];
  for (const { rank, by } of schedule.loops) loops.push(loopUnder(members.at(-1)!.layer, loops, rank, by));
  const root: Block = { kind: 'block', mode: 'sequence', afresh: true, loops, branches: members, members };
  const places = schedule.retention.map((own) => ({
    block: root,
    depth: own === 'afresh' ? loops.length : own,
    afresh: own === 'afresh',
  }));
  return { root, results, retention: new Map(intermediates.map((tensor, i) => [tensor, places[i]])) };
}
