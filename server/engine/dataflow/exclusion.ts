// Two objects may share memory exactly when the last firing of one strictly precedes the first of the other.
import type { WeightedGraph } from './cliques.js';
import { heaviestClosure } from './closure.js';
import type { MemoryObject, Precedence } from './expansion.js';

/**
 * The heaviest clique of the exclusion graph, without building that. Sharing is a partial order, so a clique is what
 * lives at some moment of some schedule: a set of starts and ends that has, with each, all that precedes it.
 */
export function heaviestLiveSet(objects: MemoryObject[], { successors }: Precedence): MemoryObject[] {
  const [start, end] = [(firing: number): number => 2 * firing, (firing: number): number => 2 * firing + 1];
  const weights = new Float64Array(2 * successors.length);
  for (const { bits, first, last } of objects) {
    if (first < 0) continue;
    weights[start(first)] += bits;
    weights[end(last)] -= bits;
  }
  const needs: number[] = [];
  successors.forEach((later, firing) => {
    needs.push(end(firing), start(firing));
    for (const next of later) needs.push(start(next), end(firing));
  });
  const isPast = heaviestClosure(weights, needs);
  return objects.filter(({ first, last }) => first < 0 || (isPast[start(first)] && !isPast[end(last)]));
}

/** The memory exclusion graph (Desnos et al., III-C), held as a bit for each pair of firings. */
export class Exclusions {
  private readonly words: number;
  private readonly later: Int32Array;

  constructor(
    readonly objects: MemoryObject[],
    private readonly precedence: Precedence,
  ) {
    const { successors, order } = precedence;
    const words = (this.words = Math.ceil(order.length / 32));
    const later = (this.later = new Int32Array(words * order.length));
    for (const firing of order.toReversed()) {
      for (const next of successors[firing]) {
        if (this.precedes(firing, next)) continue;
        for (let i = 0; i < words; i++) later[firing * words + i] |= later[next * words + i];
        later[firing * words + (next >> 5)] |= 1 << next;
      }
    }
  }

  precedes(a: number, b: number): boolean {
    return ((this.later[a * this.words + (b >> 5)] >> b) & 1) === 1;
  }

  excludes(a: MemoryObject, b: MemoryObject): boolean {
    return a.first < 0 || b.first < 0 || !(this.precedes(a.last, b.first) || this.precedes(b.last, a.first));
  }

  /** The pairs of objects that may not share memory. */
  count(): number {
    const { objects, words, later } = this;
    const [starting, ending] = [0, 1].map(() => new Int32Array(this.precedence.order.length));
    for (const { first, last } of objects.filter(({ kind }) => kind !== 'feedback')) {
      starting[first]++;
      ending[last]++;
    }
    let pairs = (objects.length * (objects.length - 1)) / 2;
    ending.forEach((count, firing) => {
      for (let i = 0; i < words && count > 0; i++) {
        for (let rest = later[firing * words + i]; rest !== 0; rest &= rest - 1)
          pairs -= count * starting[32 * i + 31 - Math.clz32(rest & -rest)];
      }
    });
    return Math.max(0, pairs);
  }

  graph(): WeightedGraph {
    const { objects } = this;
    return {
      weights: objects.map(({ bits }) => bits),
      adjacent: objects.map((a) => Uint8Array.from(objects, (b) => Number(a !== b && this.excludes(a, b)))),
    };
  }
}
