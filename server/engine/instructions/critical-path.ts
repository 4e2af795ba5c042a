// Each time in the timing state remembers the chain of latencies that made it. Only chains that end in the state are kept.

/** A latency that followed `before`. */
interface Latency {
  before: Chain;
  share: number;
  cycles: number;
}

/** Skipped periods: the chains of all slots at the start and at the end of the period that they repeat. */
export interface Repeat {
  starts: Chain[];
  ends: Chain[];
  times: number;
  /** Filled in on the way back: the slot of each start, and each end's way to one. */
  slots?: Map<Chain, number>;
  ways?: Map<number, { slot: number; cycles: Cycles }>;
}

export type Chain = Latency | { repeat: Repeat; slot: number } | undefined;

/** By share. */
type Cycles = Map<number, number>;

function add(cycles: Cycles, share: number, more: number): void {
  cycles.set(share, (cycles.get(share) ?? 0) + more);
}

/** Follows a chain back to its start, or to one of `stops`. */
function follow(end: Chain, cycles: Cycles, stops?: Map<Chain, number>): Chain {
  let chain = end;
  while (chain && !stops?.has(chain)) {
    if ('repeat' in chain) chain = unwind(chain.repeat, chain.slot, cycles);
    else {
      add(cycles, chain.share, chain.cycles);
      chain = chain.before;
    }
  }
  return chain;
}

/** Every period leads from a slot back to the same other one, so the way through many periods soon runs in a circle. */
function unwind(repeat: Repeat, last: number, cycles: Cycles): Chain {
  const slots = (repeat.slots ??= new Map(repeat.starts.map((chain, slot) => [chain, slot] as const).reverse()));
  const ways = (repeat.ways ??= new Map<number, { slot: number; cycles: Cycles }>());
  const order = new Map<number, number>();
  let slot = last;
  while (order.size < repeat.times && !order.has(slot)) {
    order.set(slot, order.size);
    if (!ways.has(slot)) {
      const own: Cycles = new Map();
      ways.set(slot, { slot: slots.get(follow(repeat.ends[slot], own, slots))!, cycles: own });
    }
    slot = ways.get(slot)!.slot;
  }
  const left = repeat.times - order.size;
  const start = left > 0 ? order.get(slot)! : order.size;
  const circle = order.size - start;
  for (const [own, i] of order) {
    const again = i < start ? 0 : Math.floor(left / circle) + Number(i - start < left % circle);
    for (const [share, more] of ways.get(own)!.cycles) add(cycles, share, more * (1 + again));
  }
  return repeat.ends[left > 0 ? [...order.keys()][start + (left % circle)] : slot];
}

/** The cycles of a chain, by share. */
export function cyclesOf(chain: Chain): Cycles {
  const cycles: Cycles = new Map();
  follow(chain, cycles);
  return cycles;
}
