// One pattern of a producer against one of a consumer.
import { formatCount } from '../../../language/model/figures.js';
import { fail, type Span } from '../../../language/model/problem.js';
import type { PairFigures, Walk } from '../report/streams.js';
import { Recent } from '../search/recent.js';
import { fillsRing, tellingSteps, trafficOf, type Traffic } from './closed-form.js';
import { MOST_VISITS, pass, type Passed } from './pass.js';
import { firstUnsent, isPadded, lengthOf, linearOf, rangeOf } from './walk.js';

export type PairOutcome = (PairFigures & { occupancy?: Passed['occupancy'] }) | { unsent: number[] };

const passes = new Recent<ReturnType<typeof pass>>(64);

/** Absent if there is too much to visit. An edit elsewhere in the file does not visit it all again. */
function visited(producer: Walk, consumer: Walk, places: number): ReturnType<typeof pass> | undefined {
  const spans = consumer.base.map((_, i) => rangeOf(consumer, i)[1] - rangeOf(consumer, i)[0]);
  if (Math.max(places, lengthOf(consumer), ...spans) > MOST_VISITS) return undefined;
  const key = JSON.stringify([producer, consumer].map((walk) => ({ ...walk, name: '' })));
  if (!passes.get(key)) passes.set(key, pass(producer, consumer, places));
  return passes.get(key);
}

/** A run of reads from memory costs one step more, since a macro answers a step after it is asked. */
function figuresOf({ reads, fresh, sent, runs, ringWords }: Traffic, liveWords: number, padding = 0): PairFigures {
  const idealSteps = reads + sent - fresh;
  return {
    liveWords,
    ringWords,
    reads,
    memoryReads: reads - fresh - padding,
    sent,
    idealSteps,
    steps: idealSteps + runs,
  };
}

export function comparePair(
  producer: Walk,
  consumer: Walk,
  { simulate, timelines }: { simulate?: boolean; timelines?: boolean } = {},
  at?: Span,
): PairOutcome {
  const unsent = isPadded(consumer) ? undefined : firstUnsent(producer, consumer);
  if (unsent) return { unsent };
  if (!Number.isSafeInteger(2 * lengthOf(consumer) + lengthOf(producer)))
    fail(
      'too-large',
      `${consumer.name} takes over 2^53 steps, too many to count exactly. Make its windows smaller.`,
      at,
    );
  const linear = simulate ? undefined : linearOf(producer, consumer);
  if (!linear) {
    const found =
      visited(producer, consumer, lengthOf(producer)) ??
      fail(
        'too-large',
        `${consumer.name} must be followed read by read, but has more than ${formatCount(MOST_VISITS)} reads or elements. Make the tensor smaller.`,
        at,
      );
    return 'unsent' in found
      ? found
      : { ...figuresOf(found, found.liveWords, found.padding), ...(timelines && { occupancy: found.occupancy }) };
  }
  const traffic = trafficOf(linear);
  const whole = timelines && (visited(producer, consumer, traffic.sent) as Passed | undefined);
  const drawn = whole && { occupancy: whole.occupancy };
  if (fillsRing(linear, traffic.ringWords)) return { ...figuresOf(traffic, traffic.ringWords), ...drawn };
  const [outermost, ...inner] = consumer.counters;
  const start = { ...consumer, counters: [{ ...outermost, count: tellingSteps(linear) }, ...inner] };
  const peak = visited(producer, start, trafficOf(linearOf(producer, start)!).sent) as Passed | undefined;
  return peak
    ? { ...figuresOf(traffic, peak.liveWords), ...drawn }
    : { ...figuresOf(traffic, traffic.ringWords), isLiveBound: true };
}
