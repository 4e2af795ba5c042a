import { product } from '../../../language/model/arithmetic.js';
import { fail } from '../../../language/model/problem.js';
import type { Hardware } from '../../../language/model/hardware.js';
import type { Counts } from '../cost/ledger.js';
import { addTransfers, CHILD_ELEMENTS, emptyFlow, FLOW_LENGTH, type Flow } from '../count/flow.js';
import { footprintOf, tileOf, trafficOf, type ProfileCache } from '../count/traffic.js';
import { stepCount, type Keep, type Nest } from '../nest/nest.js';
import { stagesOf, type Stage } from '../nest/stages.js';
import { carriedOver } from './carry.js';
import { entriesOf, leavesPartials, type Entries } from './entries.js';
import { pieceNest, type Group } from './group.js';
import { addTile, parentOf, type Tiles } from './instances.js';
import { leadOf, outputOf, type Member, type Outline, type SharedKeep } from './outline.js';
import { pointsOf } from './pieces.js';
import type { Transfer } from './replay.js';
import { liveElements } from './rolling.js';
import { forEachNode, type Turn } from './trace.js';

/** What either the closed form or the simulator counts of a fused group. */
export interface GroupCounts {
  /** By member. `totals` are in the order of `stages`. */
  layers: (Counts & { stages: Stage[] })[];
  /** By shared keep and member: the most elements that one instance holds while that layer runs. */
  rooms: Map<SharedKeep, number[]>;
}

/** The closed form's counts, with what only the timing and the report need. */
export interface Tally extends GroupCounts {
  entries: Map<SharedKeep, Entries>;
  /** By member and shape. */
  pieces: Nest[][];
  /** By member: the share of its own keeps' first tiles that earlier pieces left in place. */
  carriedShares: number[];
}

/**
 * The inner keep that a rolling keep only backs up, if it does: the outermost keep of an intermediate then takes just
 * the elements that the next keep drops and needs again.
 */
export function backedUp(
  { retention }: Outline,
  keeps: readonly SharedKeep[],
  keep: SharedKeep,
): SharedKeep | undefined {
  const [outermost, inner] = keeps.filter(({ tensor }) => tensor === keep.tensor);
  const isBackup = keep.rolling && keep === outermost && retention.has(keep.tensor);
  return isBackup && inner?.block === keep.block && inner.memory.axes.length === 0 ? inner : undefined;
}

/** By member: the most elements that an instance holds for a shared keep while that layer runs. */
export function roomsOf(trace: Turn, keep: SharedKeep, tile: number, inner?: SharedKeep): number[] {
  if (keep.rolling) return liveElements(trace, keep, inner);
  const during = keep.isHandedOver ? keep.users : keep.block.members;
  return trace.block.members.map(({ index }) => (index >= during[0].index && index <= during.at(-1)!.index ? tile : 0));
}

/** Rule 5 and whole words: what these entries move over a link. */
export function flowOfTransfers(
  hardware: Hardware,
  { parent, channels }: Pick<Stage, 'parent' | 'channels'>,
  transfers: readonly Transfer[],
  flow = emptyFlow(),
): Flow {
  for (const { entering, earlier, count } of transfers) {
    const [sent, sums]: [Tiles, Map<number, number>] = [new Map(), new Map()];
    for (const [instance, elements] of earlier ?? []) addTile(sent, parentOf(hardware, parent, instance), elements);
    for (const [instance, elements] of entering) {
      const above = parentOf(hardware, parent, instance);
      const known = sent.get(above)?.volume ?? 0;
      if (parent.multicast) addTile(sent, above, elements);
      sums.set(above, (sums.get(above) ?? 0) + (parent.multicast ? sent.get(above)!.volume - known : elements.volume));
    }
    addTransfers(
      flow,
      channels,
      [...entering.values()].map(({ volume }) => volume),
      [...sums.values()],
      count,
    );
  }
  return flow;
}

/** The sums that the layer starts, recomputed ones counted again. */
export function sumsStarted(trace: Turn, member: Member): number {
  const { rankKinds } = member.operands.at(-1)!;
  let started = 0;
  forEachNode(trace, (node, count) => {
    if (node.kind !== 'work' || node.member !== member || member.rescales) return;
    for (const piece of node.pieces)
      started +=
        count * product(piece.map((own, rank) => (rankKinds[rank] === 'plain' ? own.count : Number(own.start === 0))));
  });
  return started;
}

export function tallyOf(group: Group, cache: ProfileCache): Tally {
  const { trace, keeps, nests, root } = group;
  const entries = new Map(keeps.map((keep) => [keep, entriesOf(trace, keep, nests)]));
  const rooms = new Map(
    keeps.map((keep) => [keep, roomsOf(trace, keep, entries.get(keep)!.tile, backedUp(group, keeps, keep))]),
  );
  for (const keep of keeps) {
    checkRescaling(group, keep, entries.get(keep)!);
    checkLocality(group, keep, entries.get(keep)!);
  }
  const pieces = root.members.map(({ index }) =>
    group.shapes[index].map(({ piece }) => pieceNest(nests[index], piece)),
  );
  const tally: Tally = { layers: [], rooms, entries, pieces, carriedShares: [] };
  const corrections = carriedOver(group);
  for (const member of root.members) addMember(group, tally, member, corrections, cache);
  return tally;
}

function addMember(
  group: Group,
  tally: Tally,
  member: Member,
  corrections: Map<Keep, Transfer[]>,
  cache: ProfileCache,
): void {
  const { hardware, trace } = group;
  const nest = group.nests[member.index];
  const stages = stagesOf(nest);
  const sharedOf = (keep?: Keep): SharedKeep | undefined => keep && nest.shared[nest.keeps.indexOf(keep)];
  const [output] = stages.filter(({ operand }) => operand.role === 'output');
  const isSpilled = backedUp(group, group.keeps, sharedOf(output.parentKeep)!);
  const totals = stages.map((stage) => {
    const transfers = tally.entries.get(sharedOf(stage.keep)!)?.transfers;
    if (!transfers) return flowOfTransfers(hardware, stage, corrections.get(stage.keep!) ?? []);
    // What is spilled is what the consumers fetch back.
    const movers = isSpilled && stage === output ? [...transfers.keys()].filter((user) => user !== member) : [member];
    return flowOfTransfers(
      hardware,
      stage,
      movers.flatMap((user) => transfers.get(user)!),
    );
  });
  const own = stages.flatMap((stage, i) => (sharedOf(stage.keep) ? [] : [i]));
  const carried = own.reduce((sum, i) => sum - totals[i][CHILD_ELEMENTS], 0);
  const tiles = nest.keeps.map((keep) => Math.max(0, ...(tally.rooms.get(sharedOf(keep)!) ?? [])));
  let [points, computeSteps, firstTiles] = [0, 0, 0];
  group.shapes[member.index].forEach(({ piece, count }, shape) => {
    const inner = tally.pieces[member.index][shape];
    points += count * pointsOf(piece);
    computeSteps += count * stepCount(inner.layer, inner.loops, inner.loops.length);
    stagesOf(inner).forEach((stage, i) => {
      const { total, first } = trafficOf(inner.loops, stage, cache);
      for (let field = 0; field < FLOW_LENGTH; field++) totals[own[i]][field] += count * total[field];
      if (!stage.keep) return;
      const at = nest.keeps.indexOf(stages[own[i]].keep!);
      tiles[at] = Math.max(tiles[at], tileOf(inner, stage.keep, cache));
      firstTiles += count * first[CHILD_ELEMENTS];
    });
  });
  const produced =
    member === leadOf(group.root)
      ? footprintOf(output.operand, nest.loops, output.parent.axes, cache)
      : sumsStarted(trace, member);
  tally.layers.push({ stages, points, computeSteps, tiles, totals, produced, spill: isSpilled && output });
  tally.carriedShares.push(carried && carried / firstTiles);
}

/** An online softmax must find the whole of each sum that it rescales. */
function checkRescaling({ nests }: Group, { tensor, memory, users, source }: SharedKeep, { stray }: Entries): void {
  const mix = users.find((user) => user.rescales && outputOf(user) === tensor)?.rescales;
  if (!mix || (!stray && !leavesPartials(nests[mix.index], memory.axes))) return;
  fail(
    'fusion',
    `Each sum of ${tensor.name} must be whole in the instance of ${memory.path} that rescales it. Spread ${mix.layer.name} ` +
      'and its rescaling alike and not along the rows, or move this keep into their branches.',
    source,
  );
}

/** Where an intermediate lives only in a memory with several instances, each must make what it needs. */
function checkLocality({ root, nests, keeps }: Group, keep: SharedKeep, { transfers }: Entries): void {
  const { tensor, memory, users, source } = keep;
  const [producer] = users;
  if (
    keeps.find((other) => other.tensor === tensor) !== keep ||
    outputOf(producer) !== tensor ||
    producer === leadOf(root)
  )
    return;
  const stranger = users.find((user) => outputOf(user) !== tensor && transfers.get(user)!.length > 0);
  if (!stranger && !leavesPartials(nests[producer.index], memory.axes)) return;
  const fault = stranger
    ? `${stranger.layer.name} needs elements of ${tensor.name} that were not finished in its own instance of ${memory.path}`
    : `Instances of ${memory.path} each hold a part of the sums of ${tensor.name}`;
  fail('fusion', `${fault}. Spread the layers alike, or keep ${tensor.name} in an outer memory too.`, source);
}
