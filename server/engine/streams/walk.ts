// An access pattern as a nest of counters, and the place in the producer's order that each of its reads has.
import { product } from '../../../language/model/arithmetic.js';
import type { Pattern } from '../../../language/model/streams.js';
import type { Counter, Walk } from '../report/streams.js';

/** Schmid et al., GOURD, algorithm 1: a window moves as far as the next one still fits. */
export function walkOf({ name, windows, order }: Pattern): Walk {
  const base = order.map(() => 0);
  const counters = windows.flatMap(({ lower, upper, stride }, level) =>
    order.map((dimension, i): Counter => {
      const end = upper[i] - (windows.at(level + 1)?.upper[i] ?? 1) + 1;
      base[dimension] += lower[i];
      return { dimension, count: Math.ceil((end - lower[i]) / stride[i]), stride: stride[i] };
    }),
  );
  return { name, base, counters: counters.filter(({ count }) => count > 1) };
}

/** The same reads, with neighbouring counters that make one run as one. */
export function merged(counters: readonly Counter[]): Counter[] {
  const all: Counter[] = [];
  for (const counter of counters.filter(({ count }) => count > 1)) {
    const outer = all.at(-1);
    if (outer && outer.dimension === counter.dimension && outer.stride === counter.stride * counter.count)
      all[all.length - 1] = { ...counter, count: outer.count * counter.count };
    else all.push(counter);
  }
  return all;
}

export const lengthOf = ({ counters }: Walk): number => product(counters.map(({ count }) => count));

export const isSameWalk = (a: Walk, b: Walk): boolean =>
  JSON.stringify([a.base, merged(a.counters)]) === JSON.stringify([b.base, merged(b.counters)]);

/** The least and the greatest index in a dimension. */
export function rangeOf({ base, counters }: Walk, dimension: number): [number, number] {
  const range: [number, number] = [base[dimension], base[dimension]];
  for (const { count, stride } of counters.filter((own) => own.dimension === dimension))
    range[stride < 0 ? 0 : 1] += stride * (count - 1);
  return range;
}

export function isPadded(walk: Walk): boolean {
  return Boolean(walk.extents?.some((extent, i) => rangeOf(walk, i)[0] < 0 || rangeOf(walk, i)[1] >= extent));
}

/** A producer's counters, each with the number of elements sent in one of its steps. */
export function digitsOf({ counters }: Walk): (Counter & { weight: number })[] {
  return merged(counters).map((counter, i, all) => ({
    ...counter,
    weight: product(all.slice(i + 1).map(({ count }) => count)),
  }));
}

/** What a producer sends in a dimension: from `first` to `last` in steps. */
export function offerOf(producer: Walk, dimension: number): { first: number; last: number; step: number } {
  const [first, last] = rangeOf(producer, dimension);
  const strides = producer.counters.flatMap((own) => (own.dimension === dimension ? own.stride : []));
  return { first, last, step: strides.length > 0 ? Math.min(...strides) : 1 };
}

/** The earliest read of an unpadded walk whose index the producer never sends. */
export function firstUnsent(producer: Walk, consumer: Walk): number[] | undefined {
  const offers = producer.base.map((_, i) => offerOf(producer, i));
  const hasUnsent = (walk: Walk): boolean =>
    offers.some(({ first, last, step }, i) => {
      const [low, high] = rangeOf(walk, i);
      const isAskew = walk.counters.some((own) => own.dimension === i && own.count > 1 && own.stride % step !== 0);
      return low < first || high > last || (low - first) % step !== 0 || isAskew;
    });
  if (!hasUnsent(consumer)) return undefined;
  const base = [...consumer.base];
  consumer.counters.forEach((counter, i) => {
    const inner = consumer.counters.slice(i + 1);
    let [low, high] = [0, counter.count - 1];
    while (low < high) {
      const middle = Math.floor((low + high) / 2);
      if (hasUnsent({ ...consumer, base, counters: [{ ...counter, count: middle + 1 }, ...inner] })) high = middle;
      else low = middle + 1;
    }
    if (counter.dimension !== null) base[counter.dimension] += low * counter.stride;
  });
  return base;
}

/** Reads whose place in the producer's order is `first` plus each counter times its weight. */
export interface Linear {
  first: number;
  counters: { count: number; weight: number }[];
}

/** Absent if the walk is padded or runs backwards, or if the producer sends tile by tile. The walk must be legal. */
export function linearOf(producer: Walk, consumer: Walk): Linear | undefined {
  const digits = digitsOf(producer);
  const isTiled = new Set(digits.map(({ dimension }) => dimension)).size < digits.length;
  if (isTiled || isPadded(consumer) || consumer.counters.some(({ stride }) => stride < 0)) return undefined;
  const distance = (dimension: number | null, by: number): number => {
    const digit = digits.find((own) => own.dimension === dimension);
    return digit ? (by / digit.stride) * digit.weight : 0;
  };
  return {
    first: consumer.base.reduce((sum, index, i) => sum + distance(i, index - producer.base[i]), 0),
    counters: consumer.counters.map(({ dimension, count, stride }) => ({ count, weight: distance(dimension, stride) })),
  };
}
