import { sum } from '../../../language/model/arithmetic.js';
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
  bits: number;
  wordBits: number;
  bitsPerCycle: number;
  atParent: boolean;
  /** Whether the memory has one instance, which is then also its busiest. */
  isSingle: boolean;
  /** An earlier kind that moves the same bits, or −1. */
  twin: number;
}

export function channelsOf(link: Link): Channel[] {
  const { bits, partialBits, role } = link.operand;
  const ports = [link.reads, link.fills, link.updates, link.drains, link.updates, link.drains];
  const channels: Channel[] = [];
  ports.slice(0, role === 'output' ? 6 : 2).forEach((port, kind) => {
    if (!port) return;
    const { wordBits, bitsPerCycle } = port;
    const [own, atParent] = [kind < FINISHED_UPDATES ? partialBits : bits, kind % 2 === 0];
    const isSingle = (atParent ? link.parent.axes : link.childAxes).length === 0;
    const twin = channels.find(
      (other) => other.atParent === atParent && other.bits === own && other.wordBits === wordBits,
    );
    channels.push({ kind, bits: own, wordBits, bitsPerCycle, atParent, isSingle, twin: twin?.kind ?? -1 });
  });
  return channels;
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

  /** Writes the flow, without its cycles unless `timed`. */
  multiply(flow: Flow, channels: readonly Channel[], remembers: boolean, timed: boolean): void {
    const entries = (flow[CHILD_ELEMENTS] = entering(this.child, remembers));
    const accesses = (flow[PARENT_ELEMENTS] = entering(this.parent, remembers));
    for (let i = 0; i < channels.length; i++) {
      const { kind, bits, wordBits, bitsPerCycle, atParent, isSingle, twin } = channels[i];
      const side = atParent ? this.parent : this.child;
      let moved =
        twin >= 0 ? flow[BITS + twin] : inWholeWords(side, remembers, atParent ? accesses : entries, bits, wordBits);
      flow[BITS + kind] = moved;
      if (!timed || bitsPerCycle === Infinity) continue;
      if (!isSingle) {
        const busiest = atParent ? this.busiestParent : this.busiestChild;
        moved = inWholeWords(busiest, remembers, entering(busiest, remembers), bits, wordBits);
      }
      flow[CYCLES + kind] = moved / bitsPerCycle;
    }
  }
}

export function flowOf(channels: readonly Channel[], profiles: readonly Profile[], remembers: boolean): Flow {
  const factors = new Factors();
  profiles.forEach((profile, component) => factors.set(component, profile));
  const flow = emptyFlow();
  factors.multiply(flow, channels, remembers, true);
  return flow;
}

/** Adds `times` steps, each with these entries into the children and these accesses to their parents, by instance. */
export function addTransfers(
  flow: Flow,
  channels: readonly Channel[],
  entries: number[],
  accesses: number[],
  times = 1,
): void {
  flow[CHILD_ELEMENTS] += times * sum(entries);
  flow[PARENT_ELEMENTS] += times * sum(accesses);
  for (const { kind, wordBits, bitsPerCycle, bits, atParent } of channels) {
    const moved = (atParent ? accesses : entries).map((count) =>
      wordBits ? Math.ceil((count * bits) / wordBits) * wordBits : count * bits,
    );
    flow[BITS + kind] += times * sum(moved);
    flow[CYCLES + kind] += (times * moved.reduce((a, b) => Math.max(a, b), 0)) / bitsPerCycle;
  }
}
