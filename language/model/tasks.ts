// Tasks and channels: the workload graph at the level of a system. Each schedule reads the attributes that it knows.
import type { Behaviour } from './behaviour.js';
import { significant } from './figures.js';
import { choices, fail, type Span } from './problem.js';
import type { Program } from './program.js';
import { tensorBits, type Layer, type Workload } from './workload.js';

export type Datum = { source?: Span } & (
  | { kind: 'number' | 'bits' | 'cycles' | 'seconds' | 'pj' | 'hertz' | 'bitsPerSecond' | 'pjPerSecond'; value: number }
  | { kind: 'name'; text: string }
  | { kind: 'list'; items: Datum[] }
);

export interface Attributed {
  name: string;
  attributes: Record<string, Datum | undefined>;
  source?: Span;
}

export interface Task extends Attributed {
  behaviour?: Behaviour;
  /** The system that it stands for. */
  inner?: TaskGraph;
  /** The layer that it stands for, with the network around that. */
  layer?: { workload: Workload; layer: Layer };
  /** The program or function whose run is its cost. */
  program?: Program;
  /** Once flattened: where the tasks around it are declared. */
  owners?: (Span | undefined)[];
}

/** A task, with `port` an interface of the system inside it. Without a task, an interface of the graph itself. */
export interface End {
  task?: string;
  port?: string;
  /** Once flattened: the names by which the task's own system knows the channel. */
  aliases?: string[];
  source?: Span;
}

/** A bare `a -> b` is a channel of that name. */
export interface Channel extends Attributed {
  kind: 'channel' | 'event' | 'request';
  from: End[];
  to: End;
}

export interface TaskGraph {
  tasks: Task[];
  channels: Channel[];
  interfaces: { name: string; direction: 'input' | 'output'; source?: Span }[];
}

const NOUNS = {
  number: 'a plain number',
  bits: 'a size, such as 4 B',
  cycles: 'a duration, such as 20 cycles or 3 ms',
  seconds: 'a duration, such as 3 ms',
  pj: 'an energy, such as 2 uJ',
  hertz: 'a frequency, such as 100 MHz',
  bitsPerSecond: 'a bandwidth, such as 2 GB/s',
  pjPerSecond: 'a power, such as 300 mW',
};

/** The value in these units. Cycles and seconds convert through the clock. */
export function valueIn(kind: keyof typeof NOUNS, datum: Datum, name: string, clockHz = NaN): number {
  const conversions: Record<string, number | undefined> = { 'seconds cycles': clockHz, 'cycles seconds': 1 / clockHz };
  const factor = datum.kind === kind ? 1 : conversions[`${datum.kind} ${kind}`];
  if (factor && 'value' in datum) return factor === 1 ? datum.value : significant(datum.value * factor, 15);
  fail('unit', `${name} needs ${NOUNS[kind]}.`, datum.source);
}

export function attributeIn(
  kind: keyof typeof NOUNS,
  { attributes }: Attributed,
  name: string,
  clockHz?: number,
): number | undefined {
  const datum = Object.hasOwn(attributes, name) ? attributes[name] : undefined;
  return datum && valueIn(kind, datum, name, clockHz);
}

export function wholeAttribute(owner: Attributed, name: string, least: number): number | undefined {
  const value = attributeIn('number', owner, name);
  if (value === undefined || (Number.isSafeInteger(value) && value >= least)) return value;
  fail(
    'range',
    `${name} must be a whole number from ${least} to 2^53, but is ${value}.`,
    owner.attributes[name]!.source,
  );
}

export function flagAttribute({ attributes }: Attributed, name: string): boolean | undefined {
  const datum = attributes[name];
  if (!datum || (datum.kind === 'name' && ['true', 'false'].includes(datum.text)))
    return datum && datum.text === 'true';
  fail('type', `${name} needs true or false.`, datum.source);
}

/** What any schedule may find on a task and on a channel, whether or not it has a use for it. */
export const COMMON_ATTRIBUTES = {
  task: ['time', 'energy', 'memory', 'operation'],
  channel: ['width', 'capacity', 'produces', 'consumes', 'tokens'],
};

/** Refuses an attribute that is not among the known ones, as it is likely misspelt. */
export function checkAttributes({ name: owner, attributes }: Attributed, known: readonly string[]): void {
  const wrong = Object.keys(attributes).find((name) => !known.includes(name));
  if (wrong)
    fail('unknown-name', `Nothing uses the ${wrong} of ${owner}. ${choices(wrong, known)}`, attributes[wrong]!.source);
}

/** A task for each layer, and a channel of one token for each result that another layer reads. */
function layerGraph(workload: Workload): TaskGraph {
  const tensors = new Map(workload.tensors.map((tensor) => [tensor.name, tensor]));
  const makers = new Map(workload.layers.map((layer) => [layer.output.tensor, layer]));
  const tasks = workload.layers.map((layer): Task => {
    const { name, op, source } = layer;
    return { name, attributes: { operation: { kind: 'name', text: op } }, layer: { workload, layer }, source };
  });
  const channels = workload.layers.flatMap(({ name, inputs, source }) => {
    const read = new Set(inputs.flatMap(({ tensor }) => tensors.get(tensor)!.madeFrom?.tensors ?? tensor));
    return [...read].flatMap((tensor): Channel[] => {
      const from = makers.get(tensor)?.name;
      const attributes = { width: { kind: 'bits', value: tensorBits(tensors.get(tensor)!) } } as const;
      return from
        ? [
            {
              kind: 'channel',
              name: `${from} -> ${name}`,
              from: [{ task: from }],
              to: { task: name },
              attributes,
              source,
            },
          ]
        : [];
    });
  });
  return { tasks, channels, interfaces: [] };
}

/** A system's own graph, or else that of a network's layers. */
export function taskGraphOf(workload: Workload): TaskGraph {
  return workload.system ?? layerGraph(workload);
}

/** The tasks that nothing leads to, or that lead nowhere. A channel that starts with tokens only leads back. */
export function outerTasks({ tasks, channels }: TaskGraph, isEntry: boolean): Task[] {
  const within = channels.filter((own) => own.to.task && own.from[0].task && !wholeAttribute(own, 'tokens', 0));
  const closed = new Set(within.flatMap(({ from, to }) => (isEntry ? [to] : from).map(({ task }) => task)));
  return tasks.filter(({ name }) => !closed.has(name));
}

/** A channel for each pair that the task joins by leading one of its inputs straight to an output. */
function passedOn(channels: Channel[], task: string, inner: TaskGraph): Channel[] {
  return inner.channels.flatMap(({ from: [entry], to: exit, attributes }) => {
    if (entry.task || exit.task) return [];
    const leaving = channels.filter(({ from: [from] }) => from.task === task && from.port === exit.port);
    return channels
      .filter(({ to }) => to.task === task && to.port === entry.port)
      .flatMap((before) =>
        leaving.map((after): Channel => {
          const [first, last] = [{ ...before.attributes }, { ...after.attributes }];
          delete first.consumes;
          delete last.produces;
          const name = leaving.length > 1 ? after.name : before.name;
          const to = { aliases: [after.name], ...after.to };
          return {
            ...before,
            name,
            from: before.from.map((own) => ({ aliases: [before.name], ...own })),
            to,
            attributes: { ...attributes, ...last, ...first },
          };
        }),
      );
  });
}

/**
 * The graph with each inner system in place of its task, its names prefixed as in `codec.filter`. A channel goes
 * through an interface with the attributes of both its halves, the outer one's first. One that names no interface
 * leads to the system's tasks that nothing else leads to, or from those that lead nowhere. Rates are not adapted.
 */
export function flatGraph(graph: TaskGraph): TaskGraph {
  let { channels } = graph;
  const tasks = graph.tasks.flatMap(({ inner: given, ...task }): Task[] => {
    if (!given) return [task];
    const inner = flatGraph(given);
    const named = (name: string): string => `${task.name}.${name}`;
    const moved = (end: End): End => ({ ...end, task: named(end.task!) });
    const within = inner.channels.filter(({ from, to }) => to.task && from[0].task);
    const halves = (end: End, isEntry: boolean): { end: End; attributes?: Channel['attributes'] }[] => {
      if (end.task !== task.name) return [{ end }];
      if (end.port === undefined) {
        const outer = outerTasks(inner, isEntry);
        if (outer.length > 0) return outer.map(({ name }) => ({ end: moved({ ...end, task: name }) }));
        const [which, kind] = isEntry ? ['first', 'input'] : ['last', 'output'];
        fail(
          'cycle',
          `The tasks in ${task.name} form a circle, so none is ${which}. Give it an ${kind}, and name that here.`,
          end.source,
        );
      }
      return inner.channels.flatMap(({ name, from: [from], to, attributes }) => {
        const [near, far] = isEntry ? [from, to] : [to, from];
        if (near.task || near.port !== end.port || !far.task) return [];
        return { end: { aliases: [near.port!, name], ...moved(far) }, attributes };
      });
    };
    channels = [...channels, ...passedOn(channels, task.name, inner)].flatMap((channel): Channel[] => {
      const sources = channel.from.flatMap((end) => halves(end, false));
      const groups = channel.kind === 'request' ? [sources] : sources.map((one) => [one]);
      const all = groups.flatMap((from) => halves(channel.to, true).map((to) => ({ from, to })));
      return all.map(({ from, to }, i) => ({
        ...channel,
        name: all.length > 1 ? `${channel.name} (${i + 1})` : channel.name,
        from: from.map(({ end }) => end),
        to: to.end,
        attributes: { ...from[0]?.attributes, ...to.attributes, ...channel.attributes },
      }));
    });
    channels.push(
      ...within.map((own) => ({ ...own, name: named(own.name), from: own.from.map(moved), to: moved(own.to) })),
    );
    // What the task sets holds for all the tasks inside it that do not.
    return inner.tasks.map((own) => ({
      ...own,
      name: named(own.name),
      attributes: { ...task.attributes, ...own.attributes },
      owners: [task.source, ...(own.owners ?? [])],
    }));
  });
  return { ...graph, tasks, channels };
}
