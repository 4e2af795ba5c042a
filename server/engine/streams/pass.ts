// What a buffer does, read by read. It takes any walk, and is the twin of the closed forms.
import type { Walk } from '../report/streams.js';
import type { Traffic } from './closed-form.js';
import { digitsOf, lengthOf, offerOf, rangeOf } from './walk.js';

const MOST_POINTS = 240;
/** Any sum of places with this in it is negative. */
const PADDING = -(2 ** 40);

export interface Passed extends Traffic {
  /** The reads that are answered with a zero. */
  padding: number;
  liveWords: number;
  /** Pairs of a step and the most elements that are held from then until the next pair. */
  occupancy: [number, number][];
}

/** For each dimension and each index from the least, what it adds to the place. Not a number if it is never sent. */
function tablesOf(producer: Walk, consumer: Walk): Float64Array[] {
  const digits = digitsOf(producer);
  return consumer.base.map((_, dimension) => {
    const [[low, high], { first, last, step }] = [rangeOf(consumer, dimension), offerOf(producer, dimension)];
    const [own, extent] = [digits.filter((digit) => digit.dimension === dimension), consumer.extents?.[dimension]];
    return new Float64Array(high - low + 1).map((_, i) => {
      const index = low + i;
      if (extent !== undefined && (index < 0 || index >= extent)) return PADDING;
      if (index < first || index > last || (index - first) % step !== 0) return NaN;
      return own.reduce(
        (sum, digit) => sum + (Math.floor((index - first) / digit.stride) % digit.count) * digit.weight,
        0,
      );
    });
  });
}

/** Calls `visit` with each read's place, which is negative for padding. Stops at an index that is never sent, and returns it. */
function eachRead(consumer: Walk, tables: Float64Array[], visit: (place: number) => void): number[] | undefined {
  const lows = consumer.base.map((_, i) => rangeOf(consumer, i)[0]);
  const [at, { counters }] = [consumer.base.map((index, i) => index - lows[i]), consumer];
  const steps = counters.map(() => 0);
  for (let k = 0; k >= 0;) {
    let place = 0;
    for (let i = 0; i < at.length; i++) place += tables[i][at[i]];
    if (!Number.isNaN(place)) visit(place);
    else if (at.some((index, i) => tables[i][index] === PADDING)) visit(PADDING);
    else return at.map((index, i) => index + lows[i]);
    for (k = counters.length - 1; k >= 0; k--) {
      const { dimension, count, stride } = counters[k];
      const wraps = ++steps[k] === count;
      if (dimension !== null) at[dimension] += wraps ? stride * (1 - count) : stride;
      if (!wraps) break;
      steps[k] = 0;
    }
  }
  return undefined;
}

/** `places` is at least the number of elements that are sent. Gives the first index that is never sent, if there is one. */
export function pass(producer: Walk, consumer: Walk, places: number): Passed | { unsent: number[] } {
  const [tables, lastRead, reads] = [tablesOf(producer, consumer), new Int32Array(places), lengthOf(consumer)];
  let time = 0;
  const unsent = eachRead(consumer, tables, (place) => {
    time++;
    if (place >= 0) lastRead[place] = time;
  });
  if (unsent) return { unsent };

  const [occupancy, stride]: [[number, number][], number] = [[], Math.ceil(reads / MOST_POINTS)];
  let [sent, oldest, live, fresh, padding, runs, liveWords, ringWords, wasFresh] = [0, 0, 0, 0, 0, 0, 0, 0, true];
  let point: [number, number] = [0, 0];
  time = 0;
  eachRead(consumer, tables, (place) => {
    if (time++ % stride === 0) occupancy.push((point = [sent + time - 1 - fresh + runs, 0]));
    const isFresh = place >= sent;
    if (isFresh) fresh++;
    else if (wasFresh) runs++;
    wasFresh = isFresh;
    for (; sent <= place; sent++) if (lastRead[sent] >= time) live++;
    if (place < 0) padding++;
    else if (lastRead[place] === time) live--;
    while (oldest < sent && lastRead[oldest] <= time) oldest++;
    if (live > point[1]) point[1] = live;
    if (live > liveWords) liveWords = live;
    if (sent - oldest > ringWords) ringWords = sent - oldest;
  });
  occupancy.push([sent + reads - fresh + runs, 0]);
  return { reads, fresh, sent, runs, ringWords, padding, liveWords, occupancy };
}
