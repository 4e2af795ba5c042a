// The hardware as this schedule sees it: one DRAM channel, one shared buffer and one core.
import type { Action, Core, Hardware, Memory, Port } from '../../../language/model/hardware.js';
import { fail } from '../../../language/model/problem.js';
import type { SearchSettings } from '../../../language/model/settings.js';
import type { Workload } from '../../../language/model/workload.js';
import { CoreCosts } from '../cores/costs.js';
import type { Aim } from '../search/frontier.js';

/** One direction of the channel. */
export interface Way {
  bitsPerCycle: number;
  wordBits: number;
  dramPjPerBit: number;
  bufferPjPerBit: number;
  wirePjPerBit: number;
}

export interface Platform {
  hardware: Hardware;
  dram: Memory;
  buffer: Memory;
  /** Absent if the core is whatever lies behind the buffer. */
  core?: Core;
  load: Way;
  store: Way;
  costs: CoreCosts;
}

export const wholeWords = ({ wordBits }: Way, bits: number): number =>
  wordBits ? Math.ceil(bits / wordBits) * wordBits : bits;
export const transferCycles = (way: Way, bits: number): number =>
  Math.max(0, Math.ceil(wholeWords(way, bits) / way.bitsPerCycle - 1e-9));
export const transferPj = (way: Way, bits: number): number =>
  wholeWords(way, bits) * (way.dramPjPerBit + way.bufferPjPerBit + way.wirePjPerBit);

const largest = (memories: Memory[]): Memory | undefined =>
  memories.find(({ sizeBits }) => memories.every((other) => other.sizeBits <= sizeBits));

/** The hardware with the buffer and all behind it inside the core, which is where the mapper looks. */
function enclosed(hardware: Hardware, dram: Memory, buffer: Memory, { path }: Core): Hardware {
  const moved = (own: string): string => (own === dram.path || own.startsWith(`${path}.`) ? own : `${path}.${own}`);
  return {
    ...hardware,
    startupCycles: 0,
    memories: hardware.memories
      .filter((memory) => memory !== dram)
      .map((own) => ({ ...own, path: moved(own.path), sizeBits: own === buffer ? Infinity : own.sizeBits })),
    units: hardware.units.map((unit) => ({ ...unit, path: moved(unit.path) })),
    connections: hardware.connections.map((own) => ({ ...own, from: moved(own.from), to: moved(own.to) })),
  };
}

export function platformOf(workload: Workload, hardware: Hardware, settings: SearchSettings, aim: Aim): Platform {
  const { name, cores = [], connections, source } = hardware;
  const single = hardware.memories.filter(({ axes }) => axes.length === 0);
  const dram = largest(single);
  const between = (from: Memory, to: Memory): number | undefined =>
    connections.find((own) => own.from === from.path && own.to === to.path)?.pjPerBit;
  const buffer =
    dram && largest(single.filter((own) => between(dram, own) !== undefined && between(own, dram) !== undefined));
  if (!dram || !buffer) {
    const message = `"schedule = prefetch" needs a DRAM and one shared buffer, but ${name} has no such pair. Declare both outside any array, and join them with "dram <-> buffer".`;
    fail('incomplete', message, source);
  }
  const core = cores.at(0);
  if (cores.length > 1 || core?.axes.length) {
    const message = `"schedule = prefetch" runs one tile at a time, but ${name} has several cores. Describe them as one Core, or use "schedule = mesh".`;
    fail('incomplete', message, cores.at(-1)!.source);
  }
  const portOf = ({ ports }: Memory, action: Action): Port => ports.find(({ actions }) => actions.includes(action))!;
  const wayOf = (outer: Port, inner: Port, isLoad: boolean): Way => ({
    bitsPerCycle: Math.min(outer.bitsPerCycle, inner.bitsPerCycle),
    wordBits: outer.wordBits,
    dramPjPerBit: isLoad ? dram.readPjPerBit : dram.writePjPerBit,
    bufferPjPerBit: isLoad ? buffer.writePjPerBit : buffer.readPjPerBit,
    wirePjPerBit: isLoad ? between(dram, buffer)! : between(buffer, dram)!,
  });
  const costed = core ?? { path: name, axes: [], source };
  return {
    hardware,
    dram,
    buffer,
    core,
    load: wayOf(portOf(dram, 'reads'), portOf(buffer, 'fills'), true),
    store: wayOf(portOf(dram, 'updates'), portOf(buffer, 'drains'), false),
    costs: new CoreCosts(workload, enclosed(hardware, dram, buffer, costed), costed, settings, aim),
  };
}
