import type { Port } from '../../../language/model/hardware.js';
import type { Link } from '../nest/nest.js';
import { entering, inWholeWords, type Histogram } from './histogram.js';
import type { Profile } from './profile.js';

/**
 * What a family of steps moves over one link, as a row of numbers: elements at each end, then for each kind of
 * access its bits over all instances (from `BITS`) and the cycles of the busiest instance's port (from `CYCLES`).
 * For an output each kind is given as if it carried every entry; the ledger says what share of them it does.
 */
export type Flow = number[];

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
  // Negative zero makes the engine store doubles from the start, and a plain array is cheaper to make than a typed one.
  return [-0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0];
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

/** A tensor's components in one family of steps, ready to be multiplied out. */
export class Factors {
  private readonly child: Histogram[] = [];
  private readonly parent: Histogram[] = [];
  private readonly busiestChild: Histogram[] = [];
  private readonly busiestParent: Histogram[] = [];

  set(component: number, profile: Profile): void {
    this.child[component] = profile.child;
    this.parent[component] = profile.parent;
    this.busiestChild[component] = profile.busiestChild;
    this.busiestParent[component] = profile.busiestParent;
  }

  /** Writes the elements and the bits of the flow. */
  count(flow: Flow, channels: readonly Channel[], remembers: boolean): void {
    const entries = (flow[CHILD_ELEMENTS] = entering(this.child, remembers));
    const accesses = (flow[PARENT_ELEMENTS] = entering(this.parent, remembers));
    for (const { kind, port, bits, atParent } of channels) {
      const side = atParent ? this.parent : this.child;
      flow[BITS + kind] = inWholeWords(side, remembers, atParent ? accesses : entries, bits, port.wordBits);
    }
  }

  /** Writes the cycles of the flow. */
  time(flow: Flow, channels: readonly Channel[], remembers: boolean): void {
    const entries = entering(this.busiestChild, remembers);
    const accesses = entering(this.busiestParent, remembers);
    for (const { kind, port, bits, atParent } of channels) {
      if (port.bitsPerCycle === Infinity) continue;
      const side = atParent ? this.busiestParent : this.busiestChild;
      const moved = inWholeWords(side, remembers, atParent ? accesses : entries, bits, port.wordBits);
      flow[CYCLES + kind] = moved / port.bitsPerCycle;
    }
  }
}

export function flowOf(channels: readonly Channel[], profiles: readonly Profile[], remembers: boolean): Flow {
  const factors = new Factors();
  profiles.forEach((profile, component) => factors.set(component, profile));
  const flow = emptyFlow();
  factors.count(flow, channels, remembers);
  factors.time(flow, channels, remembers);
  return flow;
}
