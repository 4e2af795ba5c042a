// Checks each connection between streaming ports, and sizes its buffer.
import { counted } from '../../../language/model/figures.js';
import { attempt, fail, type Problem, type Span } from '../../../language/model/problem.js';
import type { MacroLibrary, Pattern, Streaming, StreamLink, StreamPort } from '../../../language/model/streams.js';
import type { Part } from '../fusion/group.js';
import { stepsOf, type StreamPair, type StreamPortReport, type StreamReport, type Walk } from '../report/streams.js';
import { boundOf } from './bound.js';
import { walkUnder } from './loop-tree.js';
import { chooseMacros } from './macros.js';
import { comparePair, occupancyOf } from './pair.js';
import { lengthOf, offerOf, walkOf } from './walk.js';

export interface StreamOptions {
  /** The loop trees that ports with a `tensor` follow. Without them, such a port has only the patterns written. */
  parts?: Part[];
  simulate?: boolean;
  timelines?: boolean;
}

type End = StreamPortReport & { written: Pattern[] };

function endOf(port: StreamPort, link: StreamLink, { parts }: StreamOptions): End {
  const { path, widthBits, patterns, source } = port;
  if (!port.tensor || !parts) return { path, widthBits, walks: patterns.map(walkOf), source, written: patterns };
  const isSent = link.producers.includes(port);
  const partner = (isSent ? link.consumers : link.producers).flatMap((own) => own.patterns).at(0);
  const { walk, source: keep } = walkUnder(port, parts, isSent, partner?.order.length);
  return { path, widthBits, walks: [walk], keep, source, written: [] };
}

function unsentText(producer: Walk, consumer: Walk, index: number[]): string {
  const offers = index.map((_, i) => offerOf(producer, i));
  const wrong = offers.findIndex(
    ({ first, last, step }, i) => index[i] < first || index[i] > last || (index[i] - first) % step,
  );
  const { first, last, step } = offers[wrong];
  return (
    `${consumer.name} reads [${index.join(', ')}], which ${producer.name} never produces: its dimension ${wrong} runs ` +
    `from ${first} to ${last}${step > 1 ? ` in steps of ${step}` : ''}`
  );
}

/** The pairs of patterns that connect over one wire. At least one must. */
function pairsOf(wire: StreamLink['wires'][number], from: End, to: End, options: StreamOptions): StreamPair[] {
  const [reasons, at]: [string[], Span | undefined] = [[], wire.source];
  const pairs = from.walks.flatMap((producer, i) =>
    to.walks.flatMap((consumer, j): StreamPair[] => {
      const [sent, read] = [producer.base.length, consumer.base.length];
      const outcome = sent === read ? comparePair(producer, consumer, options, at) : undefined;
      if (outcome && !('unsent' in outcome)) {
        const boundWords = boundOf(producer, consumer, from.written.at(i), to.written.at(j));
        return [{ producer: [wire.producer, i], consumer: [wire.consumer, j], boundWords, ...outcome }];
      }
      reasons.push(
        outcome
          ? unsentText(producer, consumer, outcome.unsent)
          : `${consumer.name} has ${counted(read, 'dimension')}, but ${producer.name} has ${sent}`,
      );
      return [];
    }),
  );
  if (pairs.length > 0) return pairs;
  const others = reasons.length > 1 ? ', and no other pair of their patterns connects' : '';
  fail('unconnectable', `${reasons[0]}${others}. Change the bounds of one of them.`, at);
}

/** For each pattern of a producer and each pair on it: that pair, with the other consumers at their costliest. */
function framesOf(pairs: StreamPair[], cost: (pair: StreamPair) => number): StreamPair[][] {
  return pairs.map((pair) => {
    const others = pairs.filter(
      (own) => own.producer.join() === pair.producer.join() && own.consumer[0] !== pair.consumer[0],
    );
    others.sort((a, b) => cost(a) - cost(b));
    return [pair, ...new Map(others.map((own) => [own.consumer[0], own])).values()];
  });
}

function streamOf(
  link: StreamLink,
  library: MacroLibrary | undefined,
  options: StreamOptions,
): StreamReport | undefined {
  const [producers, consumers] = [link.producers, link.consumers].map((ports) =>
    ports.map((port) => endOf(port, link, options)),
  );
  const ends = [...producers, ...consumers];
  if (ends.some(({ walks }) => walks.length === 0)) return undefined;
  const pairs = link.wires.flatMap((wire) =>
    pairsOf(wire, producers[wire.producer], consumers[wire.consumer], options),
  );
  const most = (figure: (pair: StreamPair) => number): number => Math.max(...pairs.map(figure));
  const [idealSteps, steps] = (['idealSteps', 'steps'] as const).map((figure) =>
    Math.max(...framesOf(pairs, (pair) => pair[figure] - pair.sent).map((frame) => stepsOf(frame, figure))),
  );
  const frames = framesOf(pairs, ({ memoryReads }) => memoryReads);
  const ring = {
    words: most(({ ringWords }) => ringWords),
    widthBits: Math.max(...ends.map(({ widthBits }) => widthBits)),
    writes: most(({ producer: [port, walk] }) => lengthOf(producers[port].walks[walk])),
    reads: Math.max(...frames.map((frame) => frame.reduce((sum, { memoryReads }) => sum + memoryReads, 0))),
  };
  const liveWords = most((pair) => pair.liveWords);
  const {
    producer: [from, sent],
    consumer: [to, read],
  } = pairs.find((pair) => pair.liveWords === liveWords)!;
  const shown = ({ path, widthBits, walks, keep, source }: End): StreamPortReport => ({
    path,
    widthBits,
    walks,
    keep,
    source,
  });
  return {
    name: [producers, consumers].map((ports) => ports.map(({ path }) => path).join(', ')).join(' -> '),
    widthBits: ring.widthBits,
    boundWords: most(({ boundWords }) => boundWords),
    liveWords,
    ringWords: ring.words,
    idealSteps,
    steps,
    memory: library && ring.words > 0 ? chooseMacros(library, ring) : undefined,
    producers: producers.map(shown),
    consumers: consumers.map(shown),
    pairs,
    occupancy: options.timelines ? occupancyOf(producers[from].walks[sent], consumers[to].walks[read]) : undefined,
    wires: link.wires.flatMap(({ source }) => source ?? []),
  };
}

/** What is legal in a connection, but probably not meant. */
export function streamWarnings({ producers, consumers, pairs, wires }: StreamReport): Problem[] {
  const warning = (message: string): Problem => ({ severity: 'warning', code: 'stream', message, source: wires[0] });
  const idle = [producers, consumers].flatMap((ports, side) =>
    ports.flatMap(({ walks }, port) =>
      walks.filter(
        (_, walk) => !pairs.some((pair) => (side ? pair.consumer : pair.producer).join() === `${port},${walk}`),
      ),
    ),
  );
  const joined = new Map(pairs.map(({ producer: [i], consumer: [j] }) => [`${i} ${j}`, [producers[i], consumers[j]]]));
  return [
    ...idle.map(({ name }) =>
      warning(`${name} connects to no pattern at the other end. Change its bounds, or remove it.`),
    ),
    ...[...joined.values()]
      .filter(([from, to]) => from.widthBits > to.widthBits)
      .map(([from, to]) =>
        warning(
          `${to.path} takes only the low ${to.widthBits} of the ${from.widthBits} bits of ${from.path}. Widen it.`,
        ),
      ),
  ];
}

/** One connection's fault hides no other's figures. A connection that waits for a loop tree is left out. */
export function sizeStreams(
  { links, library }: Streaming,
  options: StreamOptions = {},
): { streams: StreamReport[]; problems: Problem[] } {
  const problems: Problem[] = [];
  const streams = links.flatMap((link) => attempt(problems, () => streamOf(link, library, options)) ?? []);
  return { streams, problems };
}
