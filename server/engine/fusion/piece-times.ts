// The time of each distinct piece: what it takes alone, less the first loads and last drains that its neighbours hide.
import { sum } from '../../../language/model/arithmetic.js';
import type { Memory } from '../../../language/model/hardware.js';
import { evaluate, type Evaluation } from '../cost/evaluate.js';
import type { ProfileCache } from '../count/traffic.js';
import { secondCopyBits } from '../latency/buffering.js';
import { fixedCycles, portSlots, slotCycles } from '../latency/latency.js';
import type { Stage } from '../nest/stages.js';
import type { Tally } from './counts.js';
import type { Group } from './group.js';
import { isSideBySide, operandIndex, outputOf, pathTo, type Member } from './outline.js';

export interface TimedPiece {
  alone: Evaluation;
  count: number;
  /** Without the start-up. */
  cycles: number;
  /** By port: the cycles of those that the units wait on its account. */
  waitCycles: number[];
  /** The cycles of its first load, and of its last drain, that pass while another piece works. */
  hidden: [number, number];
}

/** By port: the cycles of the first load or the last drain, over those of the piece's own keeps that `counts`. */
function edgeOf(
  { stages, traffic, ledger, latency }: Evaluation,
  isOutput: boolean,
  counts: (stage: Stage) => boolean,
): number[] {
  const cycles = latency.ports.map(() => 0);
  stages.forEach((stage, i) => {
    if (!stage.keep || (stage.operand.role === 'output') !== isOutput || !counts(stage)) return;
    const first = slotCycles(traffic[i].first, ledger.shares[i]);
    portSlots(stage, latency.ports).forEach(
      (port, action) => port >= 0 && action >= 2 === isOutput && (cycles[port] += first[action]),
    );
  });
  return cycles;
}

/** By port: the cycles that it is idle between the piece's first load and its last drain. */
function idleOf(piece: Evaluation): number[] {
  const { cycles, firstLoadCycles, drainCycles, busyCycles } = piece.latency;
  const [load, drain] = [false, true].map((isOutput) => edgeOf(piece, isOutput, () => true));
  return busyCycles.map((busy, p) => Math.max(0, cycles - firstLoadCycles - drainCycles - (busy - load[p] - drain[p])));
}

/** By member and shape. `spareBits` is what a memory has left while a layer runs. */
export function timePieces(
  group: Group,
  tally: Tally,
  spareBits: (memory: Memory, member: Member) => number,
  cache: ProfileCache,
): Map<string, TimedPiece>[] {
  const { root, shapes } = group;
  const { members } = root;
  const alone = members.map((member) =>
    tally.pieces[member.index].map((nest) => evaluate(nest, cache, (memory) => spareBits(memory, member))),
  );
  const counts = shapes.map((own) => own.map(({ count }) => count));
  const idle = alone.map((pieces, i) => pieces.length > 0 && idleOf(pieces[counts[i].indexOf(Math.max(...counts[i]))]));

  /** The layer that mostly runs right before this one, or right after it. */
  const neighbourOf = (member: Member, step: 1 | -1): Member => {
    if (pathTo(root, member).some(isSideBySide)) return member;
    const around = members.map((_, i) => members[(member.index + step * (i + 1) + members.length) % members.length]);
    return around.find(({ index }) => 2 * sum(counts[index]) >= sum(counts[member.index]))!;
  };

  /** By port: what is left of an edge when the tiles that have room, and do not depend on the neighbour, move in its idle time. */
  const exposed = (member: Member, piece: Evaluation, isOutput: boolean): number[] => {
    const neighbour = neighbourOf(member, isOutput ? 1 : -1);
    const isReserved = neighbour !== member && pathTo(root, member).at(-1)!.mode === 'share';
    const [room, early] = [new Map<Memory, number>(), new Set<Stage>()];
    piece.stages.forEach((stage, i) => {
      const { keep, operand } = stage;
      if (!keep || (operand.role === 'output') !== isOutput) return;
      const isShared = isOutput ? operandIndex(neighbour, operand.tensor) >= 0 : outputOf(neighbour) === operand.tensor;
      const isHeldUp = piece.stages[i - 1]?.operand === operand && !early.has(piece.stages[i - 1]);
      const { tile, tileBits } = piece.ledger.accounts.find((account) => account.keep === keep)!;
      const bits = secondCopyBits(keep.memory, isReserved ? 0 : tile, tileBits);
      const left = (room.get(keep.memory) ?? Math.max(0, spareBits(keep.memory, neighbour))) - bits;
      if ((isShared && neighbour !== member) || isHeldUp || !(left >= 0)) return;
      room.set(keep.memory, left);
      early.add(stage);
    });
    const ahead = edgeOf(piece, isOutput, (stage) => early.has(stage));
    return edgeOf(piece, isOutput, () => true).map(
      (all, p) => all - Math.min(ahead[p], (idle[neighbour.index] as number[])[p]),
    );
  };

  return members.map((member) => {
    const cold = 1 - tally.carriedShares[member.index];
    const timed = alone[member.index].map((piece, shape): [string, TimedPiece] => {
      const { nest, latency, ledger } = piece;
      const waitCycles = Array.from(latency.waitCycles);
      let cycles = latency.cycles - fixedCycles(nest);
      const hidden = [false, true].map((isOutput) => {
        const [before, after] = [edgeOf(piece, isOutput, () => true), exposed(member, piece, isOutput)];
        const [whole, left] = [Math.max(0, ...before), Math.max(0, ...after)];
        if (whole > 0) waitCycles[before.indexOf(whole)] -= whole;
        if (left > 0) waitCycles[after.indexOf(left)] += left * cold;
        cycles -= whole - left * cold;
        return whole - left * cold;
      });
      const { key, count } = shapes[member.index][shape];
      return [
        key,
        {
          alone: piece,
          count,
          cycles: Math.max(ledger.computeCycles, cycles),
          waitCycles: waitCycles.map((own) => Math.max(0, own)),
          hidden: [hidden[0], hidden[1]],
        },
      ];
    });
    return new Map(timed);
  });
}
