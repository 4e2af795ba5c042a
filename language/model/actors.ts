// Flattens a system into one synchronous dataflow graph. An inner system runs whole iterations for each firing of its
// task; an input repeats its tokens as needed, and an output keeps the last ones.
import { formatCount } from './figures.js';
import { LIMITS } from './limits.js';
import { fail, type Span } from './problem.js';
import { exactly, repetitionsOf } from './repetitions.js';
import { withEnds, withSharedTensors } from './shared-tensors.js';
import { attributeIn, checkAttributes, COMMON_ATTRIBUTES, outerTasks, taskGraphOf, wholeAttribute } from './tasks.js';
import type { Channel, End, Task, TaskGraph } from './tasks.js';
import type { Workload } from './workload.js';

export interface Actor {
  name: string;
  /** In one iteration of the whole graph. */
  firings: number;
  /** Absent for an actor that does no work: an interface, or the release of a tensor. */
  task?: Task;
  direction?: 'input' | 'output';
  source?: Span;
}

export interface Fifo {
  name: string;
  from: Actor;
  to: Actor;
  produces: number;
  consumes: number;
  tokens: number;
  widthBits?: number;
  capacity?: number;
  source?: Span;
}

export interface ActorGraph {
  actors: Actor[];
  fifos: Fifo[];
  /** The tasks that stand for systems or networks. */
  systems: Actor[];
}

/** With each interface's actor, and its tokens in one iteration. */
type Level = ActorGraph & { ports: Map<string, { actor: Actor; rate: number }> };

const rateAt = (channel: Channel, isEntry: boolean): number | undefined =>
  wholeAttribute(channel, isEntry ? 'consumes' : 'produces', 1);
const endAt = ({ from, to }: Channel, isEntry: boolean): End => (isEntry ? to : from[0]);
const portAt = (channel: Channel, isEntry: boolean, index: number): string =>
  endAt(channel, isEntry).port ?? `(${isEntry ? 'input' : 'output'} ${index + 1})`;

function checkMembers({ tasks, channels }: TaskGraph): void {
  const remedy = 'Give the channels produces and consumes instead, or map the system on processors.';
  for (const task of tasks) {
    if (task.behaviour) fail('type', `${task.name} has steps, which a dataflow graph has not. ${remedy}`, task.source);
    checkAttributes(task, COMMON_ATTRIBUTES.task);
  }
  for (const own of channels) {
    if (own.kind !== 'channel') fail('type', `A dataflow graph has no ${own.kind}s. Make this a channel.`, own.source);
    checkAttributes(own, COMMON_ATTRIBUTES.channel);
  }
}

/** The graph with an interface for a channel that names none. Each first or last task passes `rate` tokens a firing. */
function withPort(graph: TaskGraph, port: string, isEntry: boolean, rate: number, source?: Span): TaskGraph {
  const attributes = { [isEntry ? 'consumes' : 'produces']: { kind: 'number', value: rate } } as const;
  const added = outerTasks(graph, isEntry).map(({ name: task }): Channel => {
    const [from, to] = isEntry ? [{ port }, { task }] : [{ task }, { port }];
    const name = isEntry ? `${port} -> ${task}` : `${task} -> ${port}`;
    return { kind: 'channel', name, from: [from], to, attributes, source };
  });
  const interfaces = [...graph.interfaces, { name: port, direction: isEntry ? 'input' : 'output', source } as const];
  return { ...graph, channels: [...graph.channels, ...added], interfaces };
}

function innerLevel(task: Task, channels: Channel[], prefix: string): Level {
  const rates = new Map<string, number>();
  let inner = task.inner!;
  channels.forEach((channel, i) => {
    for (const isEntry of [true, false]) {
      const end = endAt(channel, isEntry);
      if (end.task !== task.name) continue;
      const [port, rate] = [portAt(channel, isEntry, i), rateAt(channel, isEntry) ?? (end.port ? undefined : 1)];
      if (rate === undefined) continue;
      if ((rates.get(port) ?? rate) !== rate) {
        const message = `${task.name}.${port} passes ${rate} tokens here, and ${rates.get(port)} on another channel. Give it one rate.`;
        fail('inconsistent', message, channel.source);
      }
      rates.set(port, rate);
      if (!end.port) inner = withPort(inner, port, isEntry, rate, channel.source);
    }
  });
  return levelOf(inner, `${prefix}${task.name}.`, task.attributes, rates, task.inner!.channels.length);
}

/** Only the first `own` channels of a network carry its tensors. The rest come from the system around it. */
function sharing(graph: TaskGraph, own: number): ReturnType<typeof withSharedTensors> {
  if (!graph.tasks[0]?.layer) return { graph, releases: [] };
  const shared = withSharedTensors({ ...graph, channels: graph.channels.slice(0, own) });
  return { ...shared, graph: { ...shared.graph, channels: [...shared.graph.channels, ...graph.channels.slice(own)] } };
}

function levelOf(
  written: TaskGraph,
  prefix: string,
  inherited: Task['attributes'],
  given: Map<string, number>,
  ownChannels: number,
): Level {
  checkMembers(written);
  const { graph, releases } = sharing(written, ownChannels);
  const { channels, interfaces } = graph;
  const tasks = graph.tasks.map((task) => ({ ...task, attributes: { ...inherited, ...task.attributes } }));
  const index = new Map(tasks.map(({ name }, i) => [name, i]));
  let count = 0;
  const inners = tasks.map((task) => {
    const level = task.inner && innerLevel(task, channels, prefix);
    if ((count += level?.actors.length ?? 1) > LIMITS.tasks)
      fail('too-large', `There are over ${formatCount(LIMITS.tasks)} tasks in all. Use rates for copies.`, task.source);
    return level;
  });
  const links = channels.map((channel, i) => {
    const [from, to] = [false, true].map((isEntry) => {
      const end = endAt(channel, isEntry);
      const task = end.task === undefined ? -1 : index.get(end.task)!;
      const port = inners[task]?.ports.get(portAt(channel, isEntry, i));
      return { task, name: end.port, actor: port?.actor, rate: port?.rate ?? rateAt(channel, isEntry) ?? 1 };
    });
    return { channel, from, to };
  });
  const { firings, groups } = repetitionsOf(
    tasks.map(({ name }) => prefix + name),
    links.flatMap(({ channel: { name, source }, from, to }) =>
      from.task < 0 || to.task < 0
        ? []
        : { name, source, from: from.task, to: to.task, produces: from.rate, consumes: to.rate },
    ),
  );

  const crossings = interfaces.map(({ name, direction, source }) => {
    const isInput = direction === 'input';
    const own = links.filter((link) => (isInput ? link.from : link.to).task < 0);
    const here = own.filter((link) => (isInput ? link.from : link.to).name === name);
    const stated = here.map(({ channel }) => rateAt(channel, !isInput)).find(Boolean);
    const actor: Actor = { name: prefix + name, firings: 1, direction, source };
    return { name, actor, isInput, here, rate: given.get(name) ?? stated };
  });
  // Each group runs often enough to pass all the tokens of its interfaces.
  for (const { here, isInput, rate = 1 } of crossings) {
    for (const { task, rate: each } of here.map((link) => (isInput ? link.to : link.from))) {
      const scale = task < 0 ? 1 : Math.ceil(rate / (firings[task] * each));
      for (const member of scale > 1 ? groups.find((group) => group.includes(task))! : []) firings[member] *= scale;
    }
  }
  const ports: Level['ports'] = new Map();
  for (const { name, actor, isInput, here, rate } of crossings) {
    const needs = here.map((link) => {
      const [near, far] = isInput ? [link.from, link.to] : [link.to, link.from];
      near.actor = actor;
      near.rate = far.task >= 0 ? far.rate * firings[far.task] : isInput ? (rate ?? 1) : far.rate;
      return near.rate;
    });
    ports.set(name, { actor, rate: rate ?? Math.max(1, ...needs) });
  }

  const own = tasks.map((task, i): Actor => {
    const works = i < tasks.length - releases.length;
    return { name: prefix + task.name, firings: firings[i], task: works ? task : undefined, source: task.source };
  });
  inners.forEach((level, i) => {
    for (const actor of level ? [...level.actors, ...level.systems] : []) actor.firings *= firings[i];
  });
  const fifos = links.map(({ channel, from, to }): Fifo => ({
    name: prefix + channel.name,
    from: from.actor ?? own[from.task],
    to: to.actor ?? own[to.task],
    produces: from.rate,
    consumes: to.rate,
    tokens: wholeAttribute(channel, 'tokens', 0) ?? 0,
    widthBits: attributeIn('bits', channel, 'width'),
    capacity: wholeAttribute(channel, 'capacity', 1),
    source: channel.source,
  }));
  return {
    actors: [...own.flatMap((actor, i) => inners[i]?.actors ?? actor), ...crossings.map(({ actor }) => actor)],
    fifos: [...fifos, ...inners.flatMap((level) => level?.fifos ?? [])],
    systems: own.flatMap((actor, i) => (inners[i] ? [actor, ...inners[i].systems] : [])),
    ports,
  };
}

/** An interface that only hands its tokens on is no actor: its two channels are one, with the outer one's attributes. */
function withoutPlainInterfaces({ actors, fifos, systems }: ActorGraph): ActorGraph {
  const sides = new Map(actors.map((actor) => [actor, { entering: [] as Fifo[], leaving: [] as Fifo[] }]));
  for (const fifo of fifos) {
    sides.get(fifo.from)!.leaving.push(fifo);
    sides.get(fifo.to)!.entering.push(fifo);
  }
  const gone = new Set<Actor | Fifo>();
  const interfaces = actors.filter(({ direction }) => direction);
  for (const actor of [...interfaces, ...interfaces.toReversed()]) {
    const touching = Object.values(sides.get(actor)!).flat();
    const widthBits = touching.find((fifo) => fifo.widthBits !== undefined)?.widthBits;
    for (const fifo of touching) fifo.widthBits ??= widthBits;
  }
  for (const actor of interfaces) {
    const { entering, leaving } = sides.get(actor)!;
    const [[before], [after]] = [entering, leaving];
    if (entering.length !== 1 || leaving.length !== 1 || before === after || before.consumes !== after.produces)
      continue;
    const [outer, inner] = actor.direction === 'input' ? [before, after] : [after, before];
    const [{ name, source, widthBits }, capacity] = [outer, outer.capacity ?? inner.capacity];
    const { to, consumes } = after;
    Object.assign(before, { name, source, widthBits, capacity, to, consumes, tokens: before.tokens + after.tokens });
    const next = sides.get(to)!.entering;
    next[next.indexOf(after)] = before;
    gone.add(actor).add(after);
  }
  return { actors: actors.filter((own) => !gone.has(own)), fifos: fifos.filter((own) => !gone.has(own)), systems };
}

export function actorGraphOf(workload: Workload): ActorGraph {
  const graph = workload.system ?? withEnds(taskGraphOf(workload), workload);
  const flat = withoutPlainInterfaces(levelOf(graph, '', {}, new Map(), graph.channels.length));
  for (const { name, firings, source } of flat.actors) exactly(firings, `The firings of ${name}`, source);
  for (const { name, from, produces, tokens, capacity = Infinity, source } of flat.fifos) {
    exactly(from.firings * produces + tokens, `The tokens of ${name}`, source);
    if (capacity < tokens)
      fail('range', `${name} starts with ${tokens} tokens but holds ${capacity}. Raise its capacity.`, source);
  }
  return flat;
}

/** The firings of one iteration, and at least the pairs of them that exchange tokens. */
export function expandedSize({ actors, fifos }: ActorGraph): { firings: number; arcs: number } {
  const pairs = ({ from, to, produces, consumes, tokens }: Fifo): number =>
    produces === consumes && tokens % consumes === 0 ? from.firings : from.firings + to.firings;
  return {
    firings: actors.reduce((sum, { firings }) => sum + firings, 0),
    arcs: fifos.reduce((sum, fifo) => sum + pairs(fifo), 0),
  };
}
