// One pattern of a producer against one of a consumer.
import { formatCount } from '../../../language/model/figures.js';
import { fail, type Span } from '../../../language/model/problem.js';
import type { PairFigures, Walk } from '../report/streams.js';
import { fillsRing, tellingSteps, trafficOf, type Traffic } from './closed-form.js';
import type { Passed } from './pass.js';
import { peakOf } from './peak.js';
import { MOST_VISITS, visited, visitedBriefly, visitedByRows } from './visit.js';
import { firstUnsent, isPadded, lengthOf, linearOf, type Linear } from './walk.js';

export type PairOutcome = PairFigures | { unsent: number[] };

/** Up to this many reads, the occupancy is drawn from all of them. */
const MOST_DRAWN = 2 ** 20;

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

/** Absent if that needs too many reads visited. */
function liveWordsOf(producer: Walk, consumer: Walk, linear: Linear, ringWords: number): number | undefined {
  const known = fillsRing(linear, ringWords) ? ringWords : peakOf(producer, consumer);
  if (known !== undefined) return known;
  const [outermost, ...inner] = consumer.counters;
  const start = { ...consumer, counters: [{ ...outermost, count: tellingSteps(linear) }, ...inner] };
  return (visited(producer, start, trafficOf(linearOf(producer, start)!).sent) as Passed | undefined)?.liveWords;
}

export function comparePair(
  producer: Walk,
  consumer: Walk,
  { simulate }: { simulate?: boolean } = {},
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
    const remedy = simulate
      ? 'Make the tensor smaller, or use "run".'
      : "Make the tensor smaller, or loop over the producer's first dimension outermost.";
    const found =
      (simulate ? visited : visitedBriefly)(producer, consumer) ??
      fail(
        'too-large',
        `${consumer.name} must be followed read by read, but has more than ${formatCount(MOST_VISITS)} reads or elements. ${remedy}`,
        at,
      );
    return 'unsent' in found ? found : figuresOf(found, found.liveWords, found.padding);
  }
  const traffic = trafficOf(linear);
  const liveWords = liveWordsOf(producer, consumer, linear, traffic.ringWords);
  return {
    ...figuresOf(traffic, liveWords ?? traffic.ringWords),
    ...(liveWords === undefined && { isLiveBound: true }),
  };
}

/** Of patterns that connect. Absent if there is too much to visit. */
export function occupancyOf(producer: Walk, consumer: Walk): Passed['occupancy'] | undefined {
  const visit = lengthOf(consumer) > MOST_DRAWN && consumer.counters[0].dimension !== null ? visitedByRows : visited;
  return (visit(producer, consumer) as Passed | undefined)?.occupancy;
}
