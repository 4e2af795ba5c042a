// The single-rate graph of one iteration, and the objects that it keeps in memory (Desnos et al., III-A and III-B).
import { expandedSize, type Actor, type ActorGraph, type Fifo } from '../../../language/model/actors.js';
import { formatCount } from '../../../language/model/figures.js';
import { fail, type Span } from '../../../language/model/problem.js';
import { exactly } from '../../../language/model/repetitions.js';

/** `to` starts once `from` has ended, `delay` iterations earlier. */
export interface Arc {
  from: number;
  to: number;
  delay: number;
  fifo?: Fifo;
  /** Whether it waits for room in the channel, and not for tokens. */
  isRoom?: boolean;
}

/** It lives from the start of the firing `first` to the end of `last`. A feedback FIFO has neither, and always lives. */
export interface MemoryObject {
  kind: 'buffer' | 'working' | 'feedback';
  owner: Actor | Fifo;
  bits: number;
  first: number;
  last: number;
}

export interface Firing {
  actor: Actor;
  /** From 0, within the iteration. */
  index: number;
  cycles: number;
}

export interface Expansion {
  firings: Firing[];
  arcs: Arc[];
  objects: MemoryObject[];
}

/** The arcs within one iteration, and the firings in an order that follows them. */
export interface Precedence {
  successors: number[][];
  order: number[];
}

const [MOST_FIRINGS, MOST_ARCS] = [200_000, 500_000];
export const DEFAULT_WIDTH_BITS = 8;

export const firingName = ({ actor, index }: Firing): string =>
  actor.firings > 1 ? `${actor.name}[${index}]` : actor.name;

export function checkSize(graph: ActorGraph, source?: Span): void {
  const { firings, arcs } = expandedSize(graph);
  if (firings <= MOST_FIRINGS && arcs <= MOST_ARCS) return;
  const most = graph.actors.reduce((a, b) => (b.firings > a.firings ? b : a));
  const message =
    `An iteration has ${formatCount(firings)} firings and up to ${formatCount(arcs)} buffers, but the limits are ` +
    `${formatCount(MOST_FIRINGS)} and ${formatCount(MOST_ARCS)}. ${most.name} fires ${formatCount(most.firings)} times: let a firing take more tokens.`;
  fail('too-large', message, source);
}

/** Visits each pair of firings that exchange tokens, with the iterations between them and the number of tokens. */
function eachExchange(
  { from, produces, consumes, tokens }: Pick<Fifo, 'from' | 'produces' | 'consumes' | 'tokens'>,
  visit: (producer: number, consumer: number, delay: number, count: number) => void,
): void {
  const total = from.firings * produces;
  const over = (a: number, b: number): number => (a - (a % b)) / b;
  for (let made = 0; made < total;) {
    const taken = made + tokens;
    const count = Math.min(produces - (made % produces), consumes - (taken % consumes));
    visit(over(made, produces), over(taken % total, consumes), over(taken, total), count);
    made += count;
  }
}

export function expand(
  graph: ActorGraph,
  costOf: (actor: Actor) => { cycles: number; workingBits: number },
  source?: Span,
): Expansion {
  checkSize(graph, source);
  const { firings, arcs, objects }: Expansion = { firings: [], arcs: [], objects: [] };
  const starts = new Map<Actor, number>();
  const keep = (kind: MemoryObject['kind'], owner: Actor | Fifo, bits: number, first: number, last: number): void => {
    if (bits > 0) objects.push({ kind, owner, bits: Math.ceil(bits), first, last });
  };
  for (const actor of graph.actors) {
    const { cycles, workingBits } = costOf(actor);
    starts.set(actor, firings.length);
    for (let index = 0; index < actor.firings; index++) {
      keep('working', actor, workingBits, firings.length, firings.length);
      firings.push({ actor, index, cycles });
    }
  }
  for (const fifo of graph.fifos) {
    const { produces, consumes, tokens, capacity, widthBits = DEFAULT_WIDTH_BITS } = fifo;
    const [from, to] = [starts.get(fifo.from)!, starts.get(fifo.to)!];
    eachExchange(fifo, (producer, consumer, delay, count) => {
      arcs.push({ from: from + producer, to: to + consumer, delay, fifo });
      if (delay === 0) keep('buffer', fifo, count * widthBits, from + producer, to + consumer);
    });
    keep('feedback', fifo, tokens * widthBits, -1, -1);
    if (capacity === undefined) continue;
    exactly(capacity + fifo.from.firings * produces, `The tokens of ${fifo.name}`, fifo.source);
    // Free places flow back as tokens do.
    const room = { from: fifo.to, produces: consumes, consumes: produces, tokens: capacity - tokens };
    eachExchange(room, (consumer, producer, delay) =>
      arcs.push({ from: to + consumer, to: from + producer, delay, fifo, isRoom: true }),
    );
  }
  exactly(totalBits(objects), 'The bits of all buffers', source);
  return { firings, arcs, objects };
}

export const totalBits = (objects: MemoryObject[]): number => objects.reduce((sum, { bits }) => sum + bits, 0);

const MOST_WAITS = 8;

function deadlock({ firings, arcs }: Expansion, waiting: Int32Array, source?: Span): never {
  const cause = new Map(arcs.filter(({ from, delay }) => delay === 0 && waiting[from] > 0).map((arc) => [arc.to, arc]));
  const [seen, path] = [new Map<number, number>(), [] as Arc[]];
  let at = waiting.findIndex((count) => count > 0);
  for (; !seen.has(at); at = cause.get(at)!.from) seen.set(at, path.push(cause.get(at)!) - 1);
  const circle = path.slice(seen.get(at));
  const waits = circle.slice(0, MOST_WAITS).map(({ from, to, fifo, isRoom }) => {
    const reason = fifo ? `${isRoom ? 'to make room in' : 'on'} ${fifo.name}` : 'in its sequence';
    return `${firingName(firings[to])} waits for ${firingName(firings[from])} ${reason}`;
  });
  const [isOrdered, full] = [circle.some(({ fifo }) => !fifo), circle.find(({ isRoom }) => isRoom)?.fifo];
  const remedy = full ? `Raise the capacity of ${full.name}` : 'Give one of these channels more initial tokens';
  fail(
    'deadlock',
    `Deadlock: ${waits.join('; ')}${circle.length > MOST_WAITS ? '; and so on' : ''}. ${isOrdered ? 'Reorder the sequence' : remedy}.`,
    isOrdered ? source : (full ?? circle[0].fifo!).source,
  );
}

/** Fails with a circle of waits if the iteration cannot end. */
export function precedenceOf(expansion: Expansion, source?: Span): Precedence {
  const successors = expansion.firings.map((): number[] => []);
  const waiting = new Int32Array(successors.length);
  for (const { from, to, delay } of expansion.arcs) {
    if (delay > 0) continue;
    successors[from].push(to);
    waiting[to]++;
  }
  const order = [...successors.keys()].filter((firing) => waiting[firing] === 0);
  for (const firing of order) for (const next of successors[firing]) if (--waiting[next] === 0) order.push(next);
  if (order.length < successors.length) deadlock(expansion, waiting, source);
  return { successors, order };
}
