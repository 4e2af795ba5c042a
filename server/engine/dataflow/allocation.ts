// Addresses for the objects: an interval colouring of the exclusion graph, by first fit.
import type { Exclusions } from './exclusion.js';
import type { Precedence } from './expansion.js';

export interface Allocation {
  /** For each object. */
  addressBits: number[];
  bits: number;
}

/** First fit takes quadratic time, so larger graphs get one order only. */
const MOST_RETRIED = 6000;

function firstFit(exclusions: Exclusions, order: number[]): Allocation {
  const { objects } = exclusions;
  const addressBits = objects.map(() => 0);
  // Four numbers for each object placed, by address: its two firings, its address and its end.
  const placed = new Float64Array(4 * objects.length);
  let [length, base, top] = [0, 0, 0];
  for (const index of order.filter((own) => objects[own].kind === 'feedback')) {
    addressBits[index] = base;
    top = base += objects[index].bits;
  }
  for (const index of order.filter((own) => objects[own].kind !== 'feedback')) {
    const { bits, first, last } = objects[index];
    let [address, at] = [base, 0];
    for (; at < length && placed[at + 2] < address + bits; at += 4) {
      if (placed[at + 3] <= address) continue;
      if (!exclusions.precedes(last, placed[at] | 0) && !exclusions.precedes(placed[at + 1] | 0, first))
        address = placed[at + 3];
    }
    while (at > 0 && placed[at - 2] > address) at -= 4;
    placed.copyWithin(at + 4, at, length);
    placed.set([first, last, address, address + bits], at);
    length += 4;
    addressBits[index] = address;
    top = Math.max(top, address + bits);
  }
  return { addressBits, bits: top };
}

/** By falling size and then, unless that meets `lowerBits`, in the order of the firings and against it. */
export function allocate(exclusions: Exclusions, { order }: Precedence, lowerBits: number): Allocation {
  const { objects } = exclusions;
  const position = new Map(order.map((firing, i) => [firing, i]));
  const [births, deaths] = (['first', 'last'] as const).map((end) => objects.map((own) => position.get(own[end]) ?? 0));
  const bySize = (a: number, b: number): number => objects[b].bits - objects[a].bits;
  const fit = (compare: typeof bySize): Allocation => firstFit(exclusions, [...objects.keys()].sort(compare));
  let best = fit((a, b) => bySize(a, b) || births[a] - births[b]);
  const others: (typeof bySize)[] = [
    (a, b) => births[a] - births[b] || bySize(a, b),
    (a, b) => deaths[b] - deaths[a] || bySize(a, b),
  ];
  for (const compare of others) {
    if (best.bits === lowerBits || objects.length > MOST_RETRIED) break;
    const other = fit(compare);
    if (other.bits < best.bits) best = other;
  }
  return best;
}
