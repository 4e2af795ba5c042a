// The bounds of Schmid et al., GOURD, section III-D.
import { product } from '../../../language/model/arithmetic.js';
import type { Pattern } from '../../../language/model/streams.js';
import type { Walk } from '../report/streams.js';
import { digitsOf, lengthOf, rangeOf } from './walk.js';

/** Equations 14 and 15, for a window of these extents in a tensor of that shape. */
function slidingBound(shape: number[], extents: number[]): number {
  if (shape.length === 1) return extents[0];
  return (extents[0] - 1) * product(shape.slice(1)) + extents[1] * product(shape.slice(2));
}

/**
 * Equations 18 to 22. The paper scales only if the window moves in a dimension after the first, which gives too little
 * for its own example. This scales for any dimension before the first that is out of order.
 */
function reorderedBound(shape: number[], extents: number[], disordered: number): number {
  const moving = extents.slice(0, disordered).findIndex((extent) => extent > 1);
  const factor = moving < 0 ? 1 : extents[moving] * product(shape.slice(moving + 1, disordered));
  return factor * product(shape.slice(disordered));
}

/** A loop tree's first window is its outer counters, as long as they follow the producer's order. The rest lie inside. */
function innerExtents(consumer: Walk): number[] | undefined {
  const { counters } = consumer;
  const first = counters.findIndex(({ dimension, stride }, i) => {
    return dimension === null || stride < 0 || (i > 0 && dimension <= counters[i - 1].dimension!);
  });
  if (first < 0) return undefined;
  const inner = { ...consumer, counters: counters.slice(first) };
  return consumer.base.map((_, i) => rangeOf(inner, i)[1] - rangeOf(inner, i)[0] + 1);
}

export function boundOf(producer: Walk, consumer: Walk, sent?: Pattern, read?: Pattern): number {
  const digits = digitsOf(producer);
  // The paper's producers send in row-major order. Of any other, all may be needed.
  if (digits.some(({ dimension }, i) => i > 0 && dimension! <= digits[i - 1].dimension!)) return lengthOf(producer);
  const shape = sent?.windows[0].upper ?? producer.base.map((_, i) => rangeOf(producer, i)[1] + 1);
  if (!read) {
    const extents = innerExtents(consumer);
    return extents ? Math.min(product(shape), slidingBound(shape, extents)) : 0;
  }
  const [extents, disordered] = [read.windows.at(1)?.upper, read.order.findIndex((dimension, i) => dimension !== i)];
  if (disordered >= 0) return reorderedBound(shape, extents ?? [], disordered);
  return extents ? slidingBound(shape, extents) : 0;
}
