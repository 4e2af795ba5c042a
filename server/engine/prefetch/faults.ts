// What is wrong with the transfers of a written schedule, or needlessly slow.
import { formatBytes, formatCycles } from '../../../language/model/figures.js';
import { fail, type Problem, type Span } from '../../../language/model/problem.js';
import type { Timed } from './listing.js';
import { peakOf } from './program.js';
import { dueOf, releaseOf, type Deadlock } from './timing.js';

type Untimed = Omit<Timed, 'times'>;

const MOST_WARNINGS = 20;

function sourceOf({ transferSources, layerSources, program }: Untimed, i: number): Span | undefined {
  return transferSources[i] ?? layerSources[program.tiles[program.transfers[i].position].layer];
}

export function failOnDeadlock(own: Untimed, { waiting, awaited }: Deadlock): never {
  const { naming, program, traffic, transferSources } = own;
  const [first, second] = [waiting, awaited].map((i) => `"${naming.transfer(i)}"`);
  const [release, due] = [releaseOf(program, traffic, waiting), dueOf(program, traffic, awaited)];
  const cause =
    release >= due
      ? `${first} waits for ${naming.tile(release)} to end, but ${naming.tile(due)} cannot start before ${second}, which comes after it`
      : `${first} reads what ${second} writes, which comes after it`;
  const source = transferSources[waiting] ?? sourceOf(own, awaited);
  fail('transfer', `This is a circular wait: ${cause}. List ${second} first.`, source);
}

/** `limitBits` may be below the buffer's size. */
export function checkRoom(own: Untimed, limitBits: number): void {
  const { naming, program, traffic, levels, programs } = own;
  const isInherent = peakOf(program.leastBits) > limitBits;
  const bits = isInherent ? program.leastBits : levels;
  const p = bits.indexOf(peakOf(bits));
  if (bits[p] <= limitBits) return;
  const need = `${programs.platform.buffer.path} needs ${formatBytes(bits[p])} at ${naming.tile(p)} but holds ${formatBytes(limitBits)}`;
  if (isInherent) {
    const message = `${need}, even without prefetching. Use more tiles, a shorter group or a DRAM cut.`;
    fail('overflow', message, own.layerSources[program.tiles[p].layer]);
  }
  const [[i, { read, heldBits }]] = [...program.transfers.entries()]
    .filter(([j, { read: isLoad, position, end }]) =>
      isLoad ? traffic.limits[j] <= p && p < position : end <= p && p < traffic.limits[j],
    )
    .sort(([, a], [, b]) => b.heldBits - a.heldBits);
  const remedy = `Write "${naming.line(i, read ? p + 1 : p)}" to free ${formatBytes(heldBits)}, or "transfers { auto }".`;
  fail('overflow', `${need}. ${remedy}`, sourceOf(own, i));
}

/** For each stall, the transfer that could start earlier or end later in room that is free. The longest stalls come first. */
export function lateTransfers(own: Timed, capacityBits: number): Problem[] {
  const { naming, program, traffic, times, levels } = own;
  const { transfers, cycles } = program;
  const endOf = (i: number): number => times.transferStarts[i] + transfers[i].cycles;
  const awaited = new Map(traffic.order.map((i, place) => [dueOf(program, traffic, i), place]));
  // By place in the order: the transfer with which the channel last began after a rest.
  const heads: number[] = [];
  traffic.order.forEach((i, place) => {
    const hasRested = times.transferStarts[i] > (place > 0 ? endOf(traffic.order[place - 1]) : 0);
    heads.push(hasRested ? place : (heads.at(-1) ?? -1));
  });
  const found = new Map<number, { stall: number; message: string }>();
  for (let p = 1; p < cycles.length; p++) {
    const stall = times.tileStarts[p] - times.tileStarts[p - 1] - cycles[p - 1];
    if (stall === 0) continue;
    const last = traffic.order[awaited.get(p)!];
    const head = traffic.order[heads[awaited.get(p)!]] as number | undefined;
    const waits = `${naming.tile(p)} waits ${formatCycles(stall)} for "${naming.transfer(last)}"`;
    const hasRoom = (i: number, at: number): boolean => levels[at] + transfers[i].heldBits <= capacityBits;
    if (!transfers[last].read && (transfers[last].end > p || hasRoom(last, p))) {
      const message = `${waits}, though the buffer has room to keep it. Write "${naming.line(last, p + 1)}" or later.`;
      found.set(last, { stall, message });
    } else if (head !== undefined && transfers[head].read && !found.has(head)) {
      const earlier = traffic.limits[head] - 1;
      const message = `${waits}, though DRAM rests before and the buffer has room. Write "${naming.line(head, earlier)}" or earlier.`;
      if (hasRoom(head, earlier)) found.set(head, { stall, message });
    }
  }
  return [...found]
    .sort(([, a], [, b]) => b.stall - a.stall)
    .slice(0, MOST_WARNINGS)
    .map(([i, { message }]) => ({ severity: 'warning', code: 'late-transfer', message, source: sourceOf(own, i) }));
}
