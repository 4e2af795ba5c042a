import type { Intervals } from '../count/intervals.js';

/**
 * A set of points with whole coordinates: intervals of the first coordinate, each with the set of the others.
 * Intervals that touch have different slices, so equal sets have equal forms.
 */
export interface Region {
  readonly spans: Intervals;
  readonly slices: readonly Region[];
  readonly volume: number;
}

export const NOTHING: Region = { spans: [], slices: [], volume: 0 };
/** The one point that has no coordinates. */
const POINT: Region = { spans: [], slices: [], volume: 1 };

export function productOf(sides: readonly Intervals[]): Region {
  return sides.reduceRight((slice: Region, spans): Region => {
    const slices: Region[] = [];
    let length = 0;
    for (let i = 0; i < spans.length; i += 2) {
      length += spans[i + 1] - spans[i];
      slices.push(slice);
    }
    return length * slice.volume === 0 ? NOTHING : { spans, slices, volume: length * slice.volume };
  }, POINT);
}

export function isSame(a: Region, b: Region): boolean {
  if (a === b) return true;
  if (a.volume !== b.volume || a.spans.length !== b.spans.length) return false;
  for (let i = 0; i < a.spans.length; i++) if (a.spans[i] !== b.spans[i]) return false;
  for (let i = 0; i < a.slices.length; i++) {
    const isKnown = i > 0 && a.slices[i] === a.slices[i - 1] && b.slices[i] === b.slices[i - 1];
    if (!isKnown && !isSame(a.slices[i], b.slices[i])) return false;
  }
  return true;
}

/** The parts of two sets that an operation keeps. */
const [ONLY_A, ONLY_B, BOTH] = [1, 2, 4];

function combine(a: Region, b: Region, parts: number): Region {
  if (a === b) return parts & BOTH ? a : NOTHING;
  if (a === NOTHING) return parts & ONLY_B ? b : NOTHING;
  if (b === NOTHING) return parts & ONLY_A ? a : NOTHING;
  const spans: Intervals = [];
  const slices: Region[] = [];
  let volume = 0;
  let lastA = NOTHING;
  let lastB = NOTHING;
  let both = NOTHING;
  // An odd position in a list of bounds is inside an interval.
  for (let i = 0, j = 0, from = -Infinity; i < a.spans.length || j < b.spans.length;) {
    const endA = i < a.spans.length ? a.spans[i] : Infinity;
    const endB = j < b.spans.length ? b.spans[j] : Infinity;
    const to = Math.min(endA, endB);
    if (to > from && (i | j) & 1) {
      const inA = i & 1 ? a.slices[i >> 1] : NOTHING;
      const inB = j & 1 ? b.slices[j >> 1] : NOTHING;
      if (i & j & 1 && (inA !== lastA || inB !== lastB)) both = combine((lastA = inA), (lastB = inB), parts);
      const slice = i & j & 1 ? both : combine(inA, inB, parts);
      if (slice !== NOTHING) {
        volume += (to - from) * slice.volume;
        if (spans[spans.length - 1] === from && isSame(slices[slices.length - 1], slice)) spans[spans.length - 1] = to;
        else {
          spans.push(from, to);
          slices.push(slice);
        }
      }
    }
    from = to;
    if (endA === to) i++;
    if (endB === to) j++;
  }
  if (volume === 0) return NOTHING;
  // Every operation gives a subset or a superset of `a`, and returning `a` itself makes later ones quick.
  return volume === a.volume ? a : { spans, slices, volume };
}

export const union = (a: Region, b: Region): Region => combine(a, b, ONLY_A | ONLY_B | BOTH);
export const minus = (a: Region, b: Region): Region => combine(a, b, ONLY_A);
export const intersect = (a: Region, b: Region): Region => combine(a, b, BOTH);

/** The region moved by `times` × `shift`. */
export function shifted(region: Region, shift: readonly number[] | undefined, times = 1): Region {
  const last = shift && times !== 0 ? shift.findLastIndex((step) => step !== 0) : -1;
  const move = (own: Region, dimension: number): Region => {
    if (dimension > last || own === NOTHING) return own;
    const by = shift![dimension] * times;
    const slices: Region[] = [];
    own.slices.forEach((slice, i) =>
      slices.push(i > 0 && slice === own.slices[i - 1] ? slices[i - 1] : move(slice, dimension + 1)),
    );
    return { spans: by === 0 ? own.spans : own.spans.map((bound) => bound + by), slices, volume: own.volume };
  };
  return move(region, 0);
}

/** The union of `count` copies of the region, each `shift` beyond the one before. */
export function swept(region: Region, shift: readonly number[] | undefined, count: number): Region {
  if (count === 0) return NOTHING;
  if (region === NOTHING || !shift?.some((step) => step !== 0)) return region;
  let all = region;
  for (let copies = 1; copies < count;) {
    const more = Math.min(copies, count - copies);
    all = union(all, shifted(all, shift, more));
    copies += more;
  }
  return all;
}

/** The region as disjoint products. Values of a coordinate go together if the rest of the set is the same at them. */
export function productsOf(region: Region): Intervals[][] {
  if (region.spans.length === 0) return region.volume > 0 ? [[]] : [];
  const classes: { slice: Region; values: Intervals }[] = [];
  region.slices.forEach((slice, i) => {
    let own = classes.find((other) => isSame(other.slice, slice));
    if (!own) classes.push((own = { slice, values: [] }));
    own.values.push(region.spans[2 * i], region.spans[2 * i + 1]);
  });
  return classes.flatMap(({ slice, values }) => productsOf(slice).map((rest) => [values, ...rest]));
}

/** The sides of the smallest box around the region. */
export function sidesOf(region: Region): number[] {
  const products = productsOf(region);
  return (products[0] ?? []).map((_, dimension) => {
    const sides = products.map((own) => own[dimension]);
    return Math.max(...sides.map((side) => side.at(-1)!)) - Math.min(...sides.map((side) => side[0]));
  });
}
