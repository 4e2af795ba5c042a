import type { Port } from '../../../language/model/hardware.js';
import type { Link } from '../nest/nest.js';
import { entering, enteringBits, type Histogram } from './histogram.js';
import type { Profile } from './profile.js';

/**
 * What a family of steps moves over one link, as a row of numbers: elements at each end, then for each kind of
 * access its bits over all instances (from `BITS`) and the cycles of the busiest instance's port (from `CYCLES`).
 * For an output each kind is given as if it carried every entry; the ledger says what share of them it does.
 */
export type Flow = Float64Array;

export const CHILD_ELEMENTS = 0;
export const PARENT_ELEMENTS = 1;
export const BITS = 2;
export const CYCLES = 8;
export const FLOW_LENGTH = 14;

/** Kinds of access. The first four are in the order of `ACTIONS`. */
export const READS = 0;
export const FILLS = 1;
export const UPDATES = 2;
export const DRAINS = 3;
export const FINISHED_UPDATES = 4;
export const FINISHED_DRAINS = 5;

export function emptyFlow(): Flow {
  return new Float64Array(FLOW_LENGTH);
}

export function sumFlows(flows: readonly Flow[]): Flow {
  const total = emptyFlow();
  for (const flow of flows) for (let i = 0; i < FLOW_LENGTH; i++) total[i] += flow[i];
  return total;
}

/** One kind of access that a link makes. */
export interface Channel {
  kind: number;
  port: Port;
  bits: number;
  atParent: boolean;
}

export function channelsOf(link: Link): Channel[] {
  const { bits, partialBits, role } = link.operand;
  const all = [
    { kind: READS, port: link.reads, bits: partialBits, atParent: true },
    { kind: FILLS, port: link.fills, bits: partialBits, atParent: false },
    { kind: UPDATES, port: link.updates, bits: partialBits, atParent: true },
    { kind: DRAINS, port: link.drains, bits: partialBits, atParent: false },
    { kind: FINISHED_UPDATES, port: link.updates, bits, atParent: true },
    { kind: FINISHED_DRAINS, port: link.drains, bits, atParent: false },
  ];
  return all.slice(0, role === 'output' ? 6 : 2).filter((channel): channel is Channel => channel.port !== undefined);
}

/** Multiplies the components' profiles out. */
export function flowOf(channels: readonly Channel[], profiles: readonly Profile[], remembers: boolean): Flow {
  const side = (name: keyof Profile): Histogram[] => profiles.map((profile) => profile[name]);
  const [child, parent] = [side('child'), side('parent')];
  const flow = emptyFlow();
  flow[CHILD_ELEMENTS] = entering(child, remembers);
  flow[PARENT_ELEMENTS] = entering(parent, remembers);
  for (const { kind, port, bits, atParent } of channels) {
    flow[BITS + kind] = enteringBits(atParent ? parent : child, remembers, bits, port.wordBits);
    if (port.bitsPerCycle === Infinity) continue;
    const busiest = side(atParent ? 'busiestParent' : 'busiestChild');
    flow[CYCLES + kind] = enteringBits(busiest, remembers, bits, port.wordBits) / port.bitsPerCycle;
  }
  return flow;
}
