// The ways from processors to memories, and what a transfer along one takes.
import type { Bus, Platform, Processor, SharedMemory } from '../../../language/model/platform.js';

export interface Route {
  /** From the processor's end, as indices of the platform's buses and as themselves. */
  indices: number[];
  buses: Bus[];
  burstBytes: number;
  /** Of the memory and the bridges. */
  latencyCycles: number;
  memoryBytesPerCycle: number;
}

/** The route with the fewest buses. If `via` names any buses or bridges, it takes only those of that kind. */
export function routeOf(
  platform: Platform,
  processor: Processor,
  memory: SharedMemory,
  isWrite: boolean,
  via: string[],
): Route | undefined {
  const allowed = <T extends { name: string }>(all: T[]): T[] =>
    all.some(({ name }) => via.includes(name)) ? all.filter(({ name }) => via.includes(name)) : all;
  const [buses, bridges] = [allowed(platform.buses), allowed(platform.bridges)];
  const ways = new Map<Bus, { buses: Bus[]; cycles: number }>();
  for (const bus of buses) if (processor.buses.includes(bus.name)) ways.set(bus, { buses: [bus], cycles: 0 });
  for (const [last, way] of ways) {
    if (memory.buses.includes(last.name))
      return {
        indices: way.buses.map((bus) => platform.buses.indexOf(bus)),
        buses: way.buses,
        burstBytes: Math.min(...way.buses.map(({ burstBytes }) => burstBytes)),
        latencyCycles: way.cycles + (isWrite ? memory.writeCycles : memory.readCycles),
        memoryBytesPerCycle: memory.bitsPerCycle / 8,
      };
    for (const bridge of bridges.filter((own) => own.buses.includes(last.name)))
      for (const bus of buses.filter((own) => bridge.buses.includes(own.name) && !ways.has(own)))
        ways.set(bus, { buses: [...way.buses, bus], cycles: way.cycles + bridge.latencyCycles });
  }
  return undefined;
}

export function transferCycles({ buses, latencyCycles, memoryBytesPerCycle }: Route, bytes: number): number {
  let cycles = Math.ceil(bytes / memoryBytesPerCycle);
  for (const { widthBytes, clockDivider } of buses)
    cycles = Math.max(cycles, Math.ceil(bytes / widthBytes) * clockDivider);
  return latencyCycles + cycles;
}

/** What a bus moves in the rest of a slice: at least one word. */
export const bytesWithin = ({ widthBytes, clockDivider }: Bus, cycles: number): number =>
  Math.max(1, Math.floor(cycles / clockDivider)) * widthBytes;
