// When tiles and transfers run, and what the buffer holds: Cai et al., SoMa, section V-D.
import type { Program } from './program.js';

export interface Traffic {
  /** The transfers' numbers, as the channel takes them. */
  order: number[];
  /** By transfer: the position from which a load has its room, or before which a store must be done. */
  limits: number[];
}

export interface Times {
  latencyCycles: number;
  tileStarts: number[];
  transferStarts: number[];
}

/** `waiting` cannot start before `awaited` is done, yet stands before it in the order. They may be the same. */
export interface Deadlock {
  waiting: number;
  awaited: number;
}

/** The position of the tile whose end lets a transfer start, or −1. */
export function releaseOf({ transfers }: Program, { limits }: Traffic, i: number): number {
  return transfers[i].read ? limits[i] - 1 : transfers[i].position;
}

/** The position of the tile that waits for a transfer. */
export function dueOf({ transfers }: Program, { limits }: Traffic, i: number): number {
  return transfers[i].read ? transfers[i].position : limits[i];
}

/** Double buffering: a load starts one tile ahead, and a store has one tile's time unless a DRAM cut follows. */
export function defaultLimits({ transfers, groups, groupAt }: Program): number[] {
  const isCutAt = (p: number): boolean =>
    p === groupAt.length || (groupAt[p] !== groupAt[p - 1] && groups[groupAt[p]].isCut);
  return transfers.map(({ read, position, end }) =>
    read ? Math.max(0, position - 1) : Math.max(end, position + (isCutAt(position + 1) ? 1 : 2)),
  );
}

/** By start; then weights first; then by end; then loads first. A load never comes before the stores that it reads. */
export function defaultOrder({ transfers, stores }: Program, limits: number[]): number[] {
  const keys = transfers.map(({ read, position, end }, i) => {
    if (!read) return [position, 1, limits[i], 1];
    const start = position === 0 ? -1 : limits[i];
    const stored = Math.max(-2, ...read.sources.map((source) => transfers[stores[source].at(-1)!].position));
    return stored >= start ? [stored, 2, end, 0] : [start, read.tensor.role === 'weight' ? 0 : 1, end, 0];
  });
  const compare = (a: number[], b: number[]): number => a[0] - b[0] || a[1] - b[1] || a[2] - b[2] || a[3] - b[3];
  return transfers.map((_, i) => i).sort((a, b) => compare(keys[a], keys[b]));
}

export function doubleBuffered(program: Program): Traffic {
  const limits = defaultLimits(program);
  return { order: defaultOrder(program, limits), limits };
}

/** The bits in the buffer at each position. */
export function levelsOf({ transfers, leastBits }: Program, { limits }: Traffic): number[] {
  const changes = new Float64Array(leastBits.length + 1);
  transfers.forEach(({ read, position, end, heldBits }, i) => {
    changes[read ? limits[i] : end] += heldBits;
    changes[read ? position : Math.max(end, limits[i])] -= heldBits;
  });
  let extra = 0;
  return leastBits.map((bits, p) => bits + (extra += changes[p]));
}

export function timesOf(program: Program, traffic: Traffic): Times | Deadlock {
  const { transfers, cycles, stores } = program;
  const { order } = traffic;
  /** By position: the last place in the order that it waits for. */
  const awaited = new Int32Array(cycles.length + 1).fill(-1);
  order.forEach((i, place) => (awaited[dueOf(program, traffic, i)] = place));
  awaited[cycles.length] = order.length - 1;
  const tileStarts: number[] = [];
  const transferStarts = new Array<number>(order.length).fill(-1);
  let [next, channel, core] = [0, 0, 0];
  for (let p = 0; p <= cycles.length; p++) {
    for (; next <= awaited[p]; next++) {
      const i = order[next];
      const release = releaseOf(program, traffic, i);
      if (release >= p) return { waiting: i, awaited: order[awaited[p]] };
      for (const source of transfers[i].read?.sources ?? [])
        for (const store of stores[source]) if (transferStarts[store] < 0) return { waiting: i, awaited: store };
      transferStarts[i] = Math.max(channel, release < 0 ? 0 : tileStarts[release] + cycles[release]);
      channel = transferStarts[i] + transfers[i].cycles;
    }
    const last = order[awaited[p]] as number | undefined;
    if (last !== undefined) core = Math.max(core, transferStarts[last] + transfers[last].cycles);
    if (p === cycles.length) break;
    tileStarts.push(core);
    core += cycles[p];
  }
  return { latencyCycles: core, tileStarts, transferStarts };
}
