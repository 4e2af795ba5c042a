import type { Program } from './program.js';
import type { Traffic } from './timing.js';

/**
 * Builds the transfers' order and limits in one pass through time. Loads go in the order of need, each as soon as the
 * channel is free and the buffer has room until then. A store goes when no load is urgent, and holds a tile up only if
 * that needs its room. The program must fit without prefetching.
 */
export function constructTraffic(program: Program, capacityBits: number): Traffic {
  const { transfers, cycles } = program;
  const levels = [...program.leastBits];
  const loads: number[] = [];
  const stores: number[] = [];
  transfers.forEach(({ read }, i) => (read ? loads : stores).push(i));
  const limits = transfers.map(({ end }) => end);
  const order: number[] = [];
  const done = new Float64Array(transfers.length).fill(Infinity);
  const loaded = new Float64Array(cycles.length);
  const finishes: number[] = [];
  const finishOf = (position: number): number => (position < 0 ? 0 : finishes[position]);
  let [channel, nextLoad, nextStore, oldestStore] = [0, 0, 0, 0];
  /** The next load has no room before this position. */
  let roomFrom = -1;

  const send = (i: number, release: number): void => {
    done[i] = channel = Math.max(channel, finishOf(release)) + transfers[i].cycles;
    order.push(i);
  };
  const sendStore = (): void => send(stores[nextStore], transfers[stores[nextStore++]].position);
  const sendLoad = (from: number): void => {
    const i = loads[nextLoad++];
    const { position, bits } = transfers[i];
    for (let p = from; p < position; p++) levels[p] += bits;
    limits[i] = from;
    send(i, from - 1);
    loaded[position] = channel;
    roomFrom = -1;
  };
  const runTile = (p: number): void => {
    let start = Math.max(finishOf(p - 1), loaded[p]);
    while (oldestStore < nextStore && done[stores[oldestStore]] <= start) oldestStore++;
    let newest = oldestStore;
    while (newest < stores.length && transfers[stores[newest]].position < p) newest++;
    // The newest are the last to leave, so they have the first claim on what room there is.
    for (let s = newest - 1; s >= oldestStore; s--) {
      const i = stores[s];
      if (limits[i] > p || done[i] <= start) continue;
      if (levels[p] + transfers[i].heldBits <= capacityBits) {
        levels[p] += transfers[i].heldBits;
        limits[i] = p + 1;
      } else {
        while (nextStore <= s) sendStore();
        start = Math.max(start, done[i]);
      }
    }
    finishes.push(start + cycles[p]);
  };
  /** The first position from which the next load could start now, if it is no later than `p`. */
  const loadFrom = (p: number): number => {
    if (nextLoad === loads.length) return Infinity;
    const { read, position, bits } = transfers[loads[nextLoad]];
    if (read!.sources.some((source) => done[program.stores[source].at(-1)!] === Infinity)) return Infinity;
    const running = p > 0 && channel < finishes[p - 1] ? p - 1 : p;
    if (roomFrom < 0)
      for (roomFrom = position; roomFrom > running && levels[roomFrom - 1] + bits <= capacityBits;) roomFrom--;
    const from = Math.max(roomFrom, running);
    return from < p && levels[from] + bits > capacityBits ? p : from;
  };

  for (let p = 0; p < cycles.length; p = finishes.length) {
    const from = loadFrom(p);
    const need = nextLoad < loads.length ? transfers[loads[nextLoad]].position : Infinity;
    const made = nextStore < stores.length ? transfers[stores[nextStore]].position : Infinity;
    const loadAt = from <= p ? Math.max(channel, finishOf(from - 1)) : Infinity;
    const storeAt = made < p ? Math.max(channel, finishes[made]) : Infinity;
    const tileAt = need > p ? Math.max(finishOf(p - 1), loaded[p]) : Infinity;
    if (tileAt <= Math.min(loadAt, storeAt)) runTile(p);
    else if (loadAt < storeAt || (loadAt === storeAt && need <= p)) sendLoad(from);
    else sendStore();
  }
  while (nextStore < stores.length) sendStore();
  return { order, limits };
}
