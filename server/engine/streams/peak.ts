// The most live words under a window of any stride and in any order of dimensions, without visiting its reads.
//
// After a read, the live words are at least the elements read at some time whose place is not beyond this one's, less
// those that have had their last read. After a fresh read they are just that, and only fresh reads raise them. Both terms
// are piecewise linear in each counter, so the peak lies where every counter stands at the end of a piece.
import { product } from '../../../language/model/arithmetic.js';
import type { Walk } from '../report/streams.js';
import { digitsOf, merged } from './walk.js';

const MOST_CORNERS = 2 ** 20;

/** A window of `taps` indices at `places` positions in one dimension. Each position but the last is the last to read `own`. */
interface Slide {
  places: number;
  taps: number;
  own: number;
}

const sizeOf = ({ places, taps, own }: Slide): number => (places - 1) * own + taps;
const within = (count: number, values: number[]): number[] =>
  [...new Set([0, ...values, count - 1])].filter((value) => value >= 0 && value < count);

/** The walks must be linear. Absent if a dimension has three counters, or a stride that is no multiple of its taps'. */
export function peakOf(producer: Walk, consumer: Walk): number | undefined {
  const counters = merged(consumer.counters);
  // A counter that only repeats is a dimension of one index, which its last step alone is the last to read.
  const keys = counters.map(({ dimension }, k) => dimension ?? -1 - k);
  const dimensions = [...new Set(keys)];
  const slides: Slide[] = [];
  for (const key of dimensions) {
    const [outer, inner = { count: 1, stride: outer.stride || 1 }, ...more] = counters.filter(
      (_, k) => keys[k] === key,
    );
    if (more.length > 0 || outer.stride % inner.stride !== 0) return undefined;
    slides.push({ places: outer.count, taps: inner.count, own: Math.min(inner.count, outer.stride / inner.stride) });
  }
  const sent = digitsOf(producer).map(({ dimension }) => dimension);
  const sizes = slides.map(sizeOf);
  const levels = keys.map((key, k) => {
    const at = dimensions.indexOf(key);
    const [{ places, taps, own }, isOuter] = [slides[at], keys.indexOf(key) === k];
    const weight = product(sizes.filter((_, i) => sent.indexOf(dimensions[i]) > sent.indexOf(key)));
    return { at, isOuter, weight, corners: isOuter ? within(places, [places - 2]) : within(taps, [own - 1, own]) };
  });
  if (product(levels.map(({ corners }) => corners.length)) > MOST_CORNERS) return undefined;

  /** `left` has, for each dimension, the indices whose last read agrees with the counters before `k`. */
  const most = (k: number, left: number[]): number => {
    if (k === levels.length) return 1 - product(left);
    const { at, isOuter, weight, corners } = levels[k];
    const [{ places, taps, own }, others] = [slides[at], product(left.with(at, 1))];
    const gains = corners.map((step) => {
      const [passed, ended, rest] = isOuter
        ? [step * own, step * own, step < places - 1 ? own : taps]
        : [step, Math.min(step, left[at]), Number(step < left[at])];
      return passed * weight - ended * others + most(k + 1, left.with(at, rest));
    });
    return Math.max(...gains);
  };
  return most(0, sizes);
}
