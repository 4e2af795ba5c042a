import { sum } from '../../../language/model/arithmetic.js';
import type { Memory, Port } from '../../../language/model/hardware.js';
import type { Ledger } from '../cost/ledger.js';
import type { Flow } from '../count/flow.js';
import type { ProfileCache } from '../count/traffic.js';
import { secondCopyBits } from '../latency/buffering.js';
import { fixedCycles, limitedPorts, portSlots, slotCycles, type Waits } from '../latency/latency.js';
import { wholeCycles } from '../latency/timing.js';
import { bitsOf, elementBitsOf, type Claim } from './capacity.js';
import { flowOfTransfers, type Tally } from './counts.js';
import { durationOf } from './duration.js';
import type { Group } from './group.js';
import { isSideBySide, leadOf, type Block, type Member, type SharedKeep } from './outline.js';
import { timePieces, type TimedPiece } from './piece-times.js';
import { shapeKey } from './pieces.js';
import type { Work } from './trace.js';

export interface GroupLatency {
  cycles: number;
  computeCycles: number;
  firstLoadCycles: number;
  drainCycles: number;
  ports: Port[];
  busyCycles: number[];
  /** The shared keeps that are double-buffered, and the bits of each one's second copy. */
  secondCopies: Map<SharedKeep, number>;
  movements: Movement[];
  /** The cycles of a layer's work in one step, with the transfers of its own keeps. */
  timeOf(work: Work): number;
  /** By member: its own time, with its share of the waits for shared keeps. */
  layers: (Waits & { cycles: number })[];
}

/** What one layer moves into or out of one shared keep, in cycles by port. */
export interface Movement {
  member: Member;
  keep: SharedKeep;
  /** This keep and those above it, without the outermost, and whether all of them move while the units work. */
  chain: SharedKeep[];
  isHidden: boolean;
  isOutput: boolean;
  total: number[];
  /** The first tile of an input, or the last of an output. */
  edge: number[];
}

/** How often a keep's contents move: with each of its tiles or, if it is rolling, with each step. */
function movesOf({ entries }: Pick<Tally, 'entries'>, keep: SharedKeep): number {
  const { turns } = entries.get(keep)!;
  return keep.block.loops
    .slice(keep.depth)
    .reduce((count, { trips }) => count * (keep.rolling ? trips : 1), Math.max(1, turns));
}

/**
 * Rule 9 for fused layers. While the pieces work, the shared keeps' tiles move if they are
 * double-buffered, as far as their ports allow, and else while the units wait.
 */
export function groupLatency(
  group: Group,
  tally: Tally,
  ledgers: Ledger[],
  claims: Map<Memory, Claim[][]>,
  cache: ProfileCache,
): GroupLatency {
  const { root, nests, trace, hardware } = group;
  const ports = limitedPorts(hardware);
  const { movements, busy } = portUse(group, tally, ledgers, ports);
  const secondCopies = doubled(group, tally, movements, claims);
  const spareBits = (memory: Memory, { index }: Member): number =>
    memory.sizeBits -
    bitsOf(claims.get(memory)![index]) -
    sum([...secondCopies].map(([keep, bits]) => (keep.memory === memory ? bits : 0)));
  const pieces = timePieces(group, tally, spareBits, cache);
  const over = ({ member, pieces: own }: Work, figure: (piece: TimedPiece) => number): number =>
    sum(own.map((piece) => figure(pieces[member.index].get(shapeKey(member.projections, piece))!)));
  const timeOf = (work: Work): number => over(work, ({ cycles }) => cycles);

  const byPort = (cycles: (movement: Movement, port: number) => number): number[] =>
    ports.map((_, p) => sum(movements.map((own) => cycles(own, p))));
  const first = byPort(({ member, isOutput, edge }, p) => (!isOutput && member.index === 0 ? edge[p] : 0));
  const last = byPort(({ member, isOutput, edge }, p) => (isOutput && member === leadOf(root) ? edge[p] : 0));
  for (const own of movements)
    own.isHidden = own.chain.every((keep) => secondCopies.has(keep) || movesOf(tally, keep) === 1);
  const blocking = byPort(({ isHidden, total, edge }, p) => (isHidden ? 0 : Math.max(0, total[p] - edge[p])));
  const busyCycles = ports.map((port, p) => {
    // Branches side by side have their own instances of a memory that has several.
    const isApart = hardware.memories.some(({ ports: own, axes }) => axes.length > 0 && own.includes(port));
    const busyIn = (branch: Block | Member): number => {
      if (branch.kind === 'member') return busy[branch.index][p];
      const each = branch.branches.map(busyIn);
      return isApart && isSideBySide(branch) ? Math.max(...each) : sum(each);
    };
    return busyIn(root);
  });
  const working = durationOf(trace, timeOf);
  // Nothing works before the first piece, or after the last.
  const [opening, closing] = [
    [...pieces[0].values()].at(0)?.hidden[0] ?? 0,
    [...pieces.at(-1)!.values()].at(-1)!.hidden[1],
  ];
  const [firstLoad, drain] = [Math.max(opening, ...first), Math.max(closing, ...last)];
  const limits = ports.map((_, p) =>
    Math.max(working + blocking[p], busyCycles[p] - Math.max(first[p], opening) - Math.max(last[p], closing)),
  );
  const middle = Math.max(working, ...limits);
  const cycles = wholeCycles(sum(nests.map(fixedCycles)) + firstLoad + middle + drain);

  const slowest = limits.indexOf(middle);
  const layers = root.members.map((member): GroupLatency['layers'][number] => {
    const nest = nests[member.index];
    const shapes = [...pieces[member.index].values()];
    const total = (figure: (piece: TimedPiece) => number): number =>
      sum(shapes.map((piece) => piece.count * figure(piece)));
    const waitCycles = ports.map((_, p) => total((piece) => piece.waitCycles[p]));
    const busiest = busy[member.index].indexOf(Math.max(...busy[member.index]));
    const [before, after] = [member.index === 0 ? firstLoad : 0, member === leadOf(root) ? drain : 0];
    const stall =
      middle > working ? ((middle - working) * busy[member.index][slowest]) / sum(busy.map((own) => own[slowest])) : 0;
    for (const [p, wait] of [
      [slowest, stall],
      [first.includes(firstLoad) ? first.indexOf(firstLoad) : busiest, before],
      [last.includes(drain) ? last.indexOf(drain) : busiest, after],
    ])
      if (wait > 0) waitCycles[p] += wait;
    const usual = shapes.toSorted((a, b) => b.count - a.count).at(0)?.alone;
    const isDoubled = (i: number): boolean =>
      i < nest.shared.length
        ? secondCopies.has(nest.shared[i])
        : Boolean(
            usual?.latency.doubleBuffered.includes(usual.nest.keeps[i - nest.shared.length + nest.operands.length]),
          );
    return {
      cycles: fixedCycles(nest) + before + total((piece) => piece.cycles) + stall + after,
      firstLoadCycles: hardware.startupCycles + before,
      drainCycles: fixedCycles(nest) - hardware.startupCycles + after,
      doubleBuffered: nest.keeps.filter((_, i) => isDoubled(i)),
      ports,
      busyCycles: busy[member.index],
      waitCycles,
    };
  });
  return {
    cycles,
    computeCycles: durationOf(trace, (work) => over(work, ({ alone }) => alone.ledger.computeCycles)),
    firstLoadCycles: sum(layers.map(({ firstLoadCycles }) => firstLoadCycles)),
    drainCycles: sum(layers.map(({ drainCycles }) => drainCycles)),
    ports,
    busyCycles,
    secondCopies,
    movements,
    timeOf,
    layers,
  };
}

function portUse(
  group: Group,
  { layers, entries }: Tally,
  ledgers: Ledger[],
  ports: Port[],
): { movements: Movement[]; busy: number[][] } {
  const movements: Movement[] = [];
  const busy = group.root.members.map((member) => {
    const [nest, { stages, totals }] = [group.nests[member.index], layers[member.index]];
    const all = ports.map(() => 0);
    stages.forEach((stage, i) => {
      const slots = portSlots(stage, ports);
      const byPort = (flow: Flow): number[] => {
        const cycles = slotCycles(flow, ledgers[member.index].shares[i]);
        return ports.map((_, p) => sum(cycles.filter((_, action) => slots[action] === p)));
      };
      const total = byPort(totals[i]);
      total.forEach((cycles, p) => (all[p] += cycles));
      const keep = stage.keep && nest.shared[nest.keeps.indexOf(stage.keep)];
      if (!keep) return;
      const isOutput = stage.operand.role === 'output';
      const one = entries
        .get(keep)!
        .transfers.get(member)!
        .at(isOutput ? -1 : 0);
      const whole = byPort(flowOfTransfers(group.hardware, stage, one ? [{ ...one, count: 1 }] : []));
      const edge = total.map((cycles, p) =>
        Math.min(cycles, (whole[p] * entries.get(keep)!.turns) / movesOf({ entries }, keep)),
      );
      const chain = nest.shared
        .slice(0, nest.shared.indexOf(keep) + 1)
        .filter(({ tensor }) => tensor === keep.tensor)
        .slice(1);
      movements.push({ member, keep, chain, isHidden: false, isOutput, total, edge });
    });
    return all;
  });
  return { movements, busy };
}

/** The shared keeps that move longest get the room for a second copy first. A rolling keep needs room for what enters at once. */
function doubled(
  group: Group,
  { entries }: Tally,
  movements: Movement[],
  claims: Map<Memory, Claim[][]>,
): Map<SharedKeep, number> {
  const spare = new Map([...claims].map(([memory, own]) => [memory, memory.sizeBits - Math.max(...own.map(bitsOf))]));
  const cyclesOf = (keep: SharedKeep): number =>
    sum(movements.map((own) => (own.keep === keep ? Math.max(0, ...own.total) : 0)));
  const copies = new Map<SharedKeep, number>();
  const moving = group.keeps.filter((keep) => movesOf({ entries }, keep) > 1 && cyclesOf(keep) > 0);
  for (const keep of moving.sort((a, b) => cyclesOf(b) - cyclesOf(a))) {
    const { tile, transfers } = entries.get(keep)!;
    const fetched = movements
      .filter((own) => own.keep === keep && own.total.some(Boolean))
      .flatMap(({ member }) => transfers.get(member)!);
    const steps = movesOf({ entries }, keep);
    const elements = keep.rolling
      ? Math.min(tile, Math.ceil(sum(fetched.map(({ entering, count }) => entering.get(0)!.volume * count)) / steps))
      : tile;
    const bits = secondCopyBits(keep.memory, elements, elements * elementBitsOf(group, keep));
    if (bits === Infinity || bits > spare.get(keep.memory)!) continue;
    spare.set(keep.memory, spare.get(keep.memory)! - bits);
    copies.set(keep, bits);
  }
  return copies;
}
