// Passes over reads, remembered, and without the stretches that only repeat the one before.
import type { Walk } from '../report/streams.js';
import { Recent } from '../search/recent.js';
import { pass, type Passed } from './pass.js';
import { digitsOf, lengthOf, merged, offerOf, rangeOf } from './walk.js';

/** The most reads, and the most elements sent, that are visited one by one. */
export const MOST_VISITS = 2 ** 26;

/** Undefined if there is too much to visit. */
type Visited = ReturnType<typeof pass> | undefined;

const passes = new Recent<ReturnType<typeof pass>>(64);

/** An edit elsewhere in the file does not visit it all again. */
export function visited(producer: Walk, consumer: Walk, places = lengthOf(producer)): Visited {
  const spans = consumer.base.map((_, i) => rangeOf(consumer, i)[1] - rangeOf(consumer, i)[0]);
  if (Math.max(places, lengthOf(consumer), ...spans) > MOST_VISITS) return undefined;
  const key = JSON.stringify([producer, consumer].map((walk) => ({ ...walk, name: '' })));
  if (!passes.get(key)) passes.set(key, pass(producer, consumer, places));
  return passes.get(key);
}

/** The outermost counter that does not only repeat. */
const leadOf = ({ counters }: Walk): number => counters.findIndex(({ dimension }) => dimension !== null);

/** The leading counter's steps that can be left out from its middle, if it follows the producer's rows. */
function alikeSteps(producer: Walk, consumer: Walk): number {
  const [[rows, ...inner], outer] = [digitsOf(producer), consumer.counters[leadOf(consumer)]];
  const dimension = rows?.dimension;
  if (!outer || outer.dimension !== dimension || outer.stride < 0 || rows.stride !== 1) return 0;
  if (inner.some((digit) => digit.dimension === dimension)) return 0;
  const [[low, high], { first, last }] = [rangeOf(consumer, dimension!), offerOf(producer, dimension!)];
  const [least, most] = consumer.extents ? [0, consumer.extents[dimension!] - 1] : [low, high];
  if (first > least || last < most) return 0;
  const reach = high - low - outer.stride * (outer.count - 1) + Math.max(0, least - low, high - most);
  return outer.count - 2 * (Math.ceil(reach / outer.stride) + 2);
}

function shortened(producer: Walk, consumer: Walk, steps: number): Visited {
  const [[rows, ...inner], outer] = [merged(producer.counters), consumer.counters[leadOf(consumer)]];
  const cut = steps * outer.stride;
  return visited(
    { ...producer, counters: [{ ...rows, count: rows.count - cut }, ...inner] },
    {
      ...consumer,
      counters: consumer.counters.with(leadOf(consumer), { ...outer, count: outer.count - steps }),
      extents: consumer.extents?.with(outer.dimension!, consumer.extents[outer.dimension!] - cut),
    },
  );
}

/** The middle is drawn flat, at the most that one of its periods holds. */
function stretched({ occupancy }: Passed, period: number, periods: number): Passed['occupancy'] {
  const middle = occupancy.length >> 1;
  const [from] = occupancy[middle];
  const before = occupancy.slice(0, middle).filter((_, i) => occupancy[i + 1][0] > from - period);
  return [
    ...occupancy.slice(0, middle),
    [from, Math.max(...before.map(([, words]) => words))],
    ...occupancy.slice(middle).map(([step, words]): [number, number] => [step + periods * period, words]),
  ];
}

/**
 * Visits two frames with few rows, since each row more adds as much to every figure. The buffer grows only if the whole
 * frame is read again, and then the occupancy does not hold.
 */
export function visitedByRows(producer: Walk, consumer: Walk): Visited {
  const steps = alikeSteps(producer, consumer);
  if (steps < 2) return visited(producer, consumer);
  const [short, longer] = [steps, steps - 1].map((own) => shortened(producer, consumer, own));
  if (!short || !longer || 'unsent' in short || 'unsent' in longer) return short && longer;
  const period = longer.occupancy.at(-1)![0] - short.occupancy.at(-1)![0];
  const whole = { ...short, occupancy: stretched(short, period, steps) };
  for (const count of ['reads', 'fresh', 'sent', 'runs', 'padding', 'liveWords', 'ringWords'] as const)
    whole[count] += steps * (longer[count] - short[count]);
  return whole;
}

/** Also visits what is repeated only twice, since a third time only lengthens a run of reads from memory. */
export function visitedBriefly(producer: Walk, consumer: Walk): Visited {
  const counters = consumer.counters.map((own) => (own.dimension === null ? { ...own, count: 2 } : own));
  const found = visitedByRows(producer, { ...consumer, counters });
  if (!found || 'unsent' in found) return found;
  const reads = lengthOf(consumer);
  return { ...found, reads, padding: Math.round(found.padding * (reads / found.reads)) };
}
