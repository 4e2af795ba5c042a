// A loop that reads the same values over a bus and changes nothing is passed over, up to the next end of a layer.
import type { Machine, Site } from './machine.js';

/** The most instructions of such a loop. */
const LONGEST_ROUND = 256;
/** After three rounds that are alike, neither a cache nor a counter of two bits changes from one to the next. */
const SETTLING_ROUNDS = 3;
/** The most instructions that are interpreted in search of it. */
export const LONGEST_WATCH = (SETTLING_ROUNDS + 1) * LONGEST_ROUND;

interface Round {
  sites: Set<Site>;
  /** Each instruction's address and operands. Two rounds that agree in these leave the same in memory. */
  operands: string;
}

/** Runs until the machine stands where it did, with the same registers. Absent if it does not, or reads a counter. */
function roundOf(machine: Machine, step: () => void): Round | undefined {
  const [{ pc, registers }, sites, operands] = [machine, new Set<Site>(), [] as number[]];
  const start = registers.slice();
  for (let length = 0; length < LONGEST_ROUND; length++) {
    const site = machine.siteAt(machine.pc);
    if (!site || site.instruction.form === 'system') return undefined;
    sites.add(site);
    operands.push(site.address, registers[site.instruction.rs1], registers[site.instruction.rs2]);
    step();
    if (machine.pc !== pc) continue;
    if (registers.every((value, i) => value === start[i])) return { sites, operands: operands.join() };
  }
  return undefined;
}

/** Gives a function that adds to each number in the objects so many times what it has gained since now. */
function repeater(objects: object[]): (times: number) => void {
  const cells = (objects as Record<string, number>[]).flatMap((own) =>
    Object.keys(own).flatMap((key) => (typeof own[key] === 'number' ? { own, key, before: own[key] } : [])),
  );
  return (times) => cells.forEach(({ own, key, before }) => (own[key] += times * (own[key] - before)));
}

/** `step` interprets one instruction. `visits` is the trace of functions, which must have no room or no news. */
export function skipPolling(machine: Machine, step: () => void, visits: unknown[], instructionLimit: number): void {
  const { bus, pipeline } = machine;
  const [writes, change] = [bus.writes, bus.nextEnd(machine.time)];
  const first = roundOf(machine, step);
  const isAlike = (): boolean => roundOf(machine, step)?.operands === first!.operands && bus.writes === writes;
  if (!first) return;
  for (let round = 1; round < SETTLING_ROUNDS; round++) if (!isAlike()) return;

  const lasting = (): string => [pipeline.save(), visits.length, bus.accesses.length, bus.isCut].join();
  const [{ time, instructions }, before] = [machine, lasting()];
  const moved = bus.targets.map(({ bytes }) => bytes);
  const repeat = repeater([machine, ...first.sites, ...bus.parts, ...moved, ...bus.accesses.slice(-1)]);
  if (!isAlike() || lasting() !== before) return;
  const rounds = Math.min(
    (change - 1 - machine.time) / (machine.time - time),
    (instructionLimit - machine.instructions) / (machine.instructions - instructions),
  );
  repeat(Math.max(0, Math.floor(rounds)));
}
