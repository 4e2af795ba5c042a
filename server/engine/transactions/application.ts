// A task graph as programs and queues, whatever they are placed on.
import type { Behaviour, Step } from '../../../language/model/behaviour.js';
import { attemptAll, choices, fail, type Span } from '../../../language/model/problem.js';
import {
  attributeIn,
  checkAttributes,
  COMMON_ATTRIBUTES,
  flagAttribute,
  flatGraph,
} from '../../../language/model/tasks.js';
import { taskGraphOf, wholeAttribute, type Channel, type End, type Task } from '../../../language/model/tasks.js';
import { TRANSACTIONS_ATTRIBUTES } from '../../../language/model/transactions.js';
import { tensorBits, type Workload } from '../../../language/model/workload.js';
import { programOf, type Program, type Resolve } from './program.js';

/** A channel counts bytes. An event or a request counts entries. */
export interface Queue {
  name: string;
  kind: Channel['kind'];
  writers: number[];
  reader: number;
  tokenBytes: number;
  capacity: number;
  initial: number;
  /** A channel that does not block is shared memory. A full event that does not drops its oldest. */
  blocks: boolean;
  /** Whether it goes through a memory unless it is placed otherwise. */
  hasData: boolean;
  produces: number;
  consumes: number;
  source?: Span;
}

export interface Application {
  tasks: Task[];
  programs: Program[];
  queues: Queue[];
  /** If some tasks are daemons: the others, whose end is that of the run. */
  awaited?: number[];
}

const SIGNAL_BYTES = 4;
/** A layer may write one result while the last is read. */
const LAYER_BUFFERS = { kind: 'number', value: 2 } as const;

function queueOf(channel: Channel, indexOf: Map<string, number>): Queue {
  const { name, kind, attributes, source } = channel;
  const known = [...COMMON_ATTRIBUTES.channel, ...TRANSACTIONS_ATTRIBUTES.channel];
  checkAttributes(channel, kind === 'request' ? ['width'] : known);
  const [bits, isData] = [attributeIn('bits', channel, 'width'), kind === 'channel'];
  const tokenBytes = bits === undefined ? (isData ? 1 : SIGNAL_BYTES) : Math.max(1, Math.ceil(bits / 8));
  const scale = isData ? tokenBytes : 1;
  const capacity =
    isData && attributes.capacity?.kind === 'bits'
      ? Math.floor(attributes.capacity.value / 8)
      : (wholeAttribute(channel, 'capacity', 1) ?? Infinity) * scale;
  const initial = (wholeAttribute(channel, 'tokens', 0) ?? 0) * scale;
  if (capacity < Math.max(1, initial))
    fail('range', `${name} has no room for its tokens. Raise its capacity.`, attributes.capacity!.source);
  if (!isData && initial > 100_000)
    fail('too-large', 'An event starts with at most 100000 tokens. Lower them.', attributes.tokens!.source);
  return {
    name,
    kind,
    writers: channel.from.map(({ task }) => indexOf.get(task!)!),
    reader: indexOf.get(channel.to.task!)!,
    tokenBytes,
    capacity,
    initial,
    blocks: flagAttribute(channel, 'blocking') ?? isData,
    hasData: isData && Boolean(bits),
    produces: wholeAttribute(channel, 'produces', 0) ?? 1,
    consumes: wholeAttribute(channel, 'consumes', 0) ?? 1,
    source,
  };
}

/** A layer reads its weights and the network's inputs from a memory, and writes its outputs there, unless channels do. */
function outsideTraffic({ name, layer: own, source }: Task, channels: Channel[]): Channel[] {
  if (!own) return [];
  const { workload, layer } = own;
  const prefix = name.slice(0, -layer.name.length);
  const isInside = ({ task }: End): boolean => workload.layers.some((other) => prefix + other.name === task);
  const carrying = channels.filter(({ attributes }) => attributes.width);
  const isFed = carrying.some(({ from, to }) => to.task === name && !isInside(from[0]));
  const isDrained = carrying.some(({ from, to }) => from[0].task === name && !isInside(to));
  const made = new Set(workload.layers.map(({ output }) => output.tensor));
  const loaded = workload.tensors.filter(
    (tensor) =>
      !(isFed && tensor.role === 'input') &&
      layer.inputs.some((access) => access.tensor === tensor.name) &&
      !(tensor.madeFrom?.tensors ?? [tensor.name]).some((part) => made.has(part)),
  );
  const stored = workload.tensors.filter((tensor) => tensor.name === layer.output.tensor && tensor.role === 'output');
  return [loaded, isDrained ? [] : stored].flatMap((tensors, isStore): Channel[] => {
    const attributes: Channel['attributes'] = {
      width: { kind: 'bits', value: tensors.reduce((bits, tensor) => bits + tensorBits(tensor), 0) },
      blocking: { kind: 'name', text: 'false' },
      [isStore ? 'consumes' : 'produces']: { kind: 'number', value: 0 },
    };
    const ends = { from: [{ task: name }], to: { task: name } };
    const label = `${name}.${isStore ? 'store' : 'load'}`;
    return tensors.length > 0 ? [{ kind: 'channel', name: label, ...ends, attributes, source }] : [];
  });
}

/** A task without steps takes from all its inputs, runs, and gives to all its outputs. */
function usualBehaviour(task: Task, index: number, queues: Queue[], runs: number): Behaviour {
  const { source } = task;
  const inputs = queues.filter(({ reader, consumes }) => reader === index && consumes > 0);
  const isSource = !inputs.some(({ kind, blocks, writers }) => (blocks || kind !== 'channel') && writers[0] !== index);
  const body: Step[] = [
    ...inputs.map(({ kind, name: channel }): Step =>
      kind === 'channel'
        ? { kind: 'read', channel, source }
        : { kind: 'wait', options: [{ channel, variables: [], body: [] }], source },
    ),
    { kind: 'run', source },
    ...queues
      .filter(({ writers, produces }) => writers.includes(index) && produces > 0)
      .map(({ kind, name: channel }): Step =>
        kind === 'channel'
          ? { kind: 'write', channel, source }
          : { kind: kind === 'event' ? 'notify' : kind, channel, values: [], source },
      ),
  ];
  const count = wholeAttribute(task, 'runs', 1) ?? (isSource ? runs : undefined);
  const loop: Step = count ? { kind: 'for', variable: '', count, body, source } : { kind: 'while', body, source };
  return { variables: [], used: [], steps: [loop] };
}

/** A step names a channel, the interface that it comes through, or the task at its other end. */
function resolverOf(task: Task, channels: Channel[]): Resolve {
  const local = (name = ''): string => {
    const prefix = task.name.slice(0, task.name.lastIndexOf('.') + 1);
    return name.startsWith(prefix) ? name.slice(prefix.length) : name;
  };
  return (name, kinds, isReading, source) => {
    const own = channels.flatMap((channel, index) => {
      const [near, far] = isReading ? [[channel.to], channel.from] : [channel.from, [channel.to]];
      const end = near.find((one) => one.task === task.name);
      if (!end || !kinds.includes(channel.kind)) return [];
      const names = [...(end.aliases ?? []), local(channel.name).replace(/ \(\d+\)$/, '')];
      return { index, full: channel.name, names, peers: far.map((one) => local(one.task)) };
    });
    const found = [
      task.behaviour ? own.filter(({ names }) => names.includes(name)) : own.filter(({ full }) => full === name),
      own.filter(({ peers }) => peers.includes(name)),
    ].find(({ length }) => length > 0);
    if (found) return found.map(({ index }) => index);
    const names = own.flatMap((one) => (one.names[0].includes(' -> ') ? one.peers : one.names[0]));
    const what = `${kinds.join(' or ')} ${name} leads ${isReading ? 'to' : 'from'} ${task.name}`;
    fail('unknown-name', `No ${what}. ${choices(name, names)}`, source);
  };
}

export function applicationOf(workload: Workload, clockHz: number, runs: number): Application {
  const { tasks, channels: all } = flatGraph(taskGraphOf(workload));
  const indexOf = new Map(tasks.map(({ name }, i) => [name, i]));
  // The system's own inputs are always there, and its outputs always taken.
  const closed = all.flatMap((channel): Channel[] => {
    const { from, to, attributes } = channel;
    if (from[0].task && to.task) {
      const joinsLayers =
        channel.kind === 'channel' && [from[0], to].every(({ task }) => tasks[indexOf.get(task!)!].layer);
      return [joinsLayers ? { ...channel, attributes: { capacity: LAYER_BUFFERS, ...attributes } } : channel];
    }
    const end = to.task ? to : from[0];
    if (!end.task || channel.kind !== 'channel') return [];
    const own = { ...end, aliases: [(to.task ? from[0] : to).port!] };
    const open: Channel['attributes'] = {
      blocking: { kind: 'name', text: 'false' },
      [to.task ? 'produces' : 'consumes']: { kind: 'number', value: 0 },
    };
    return [{ ...channel, from: [own], to: own, attributes: { ...attributes, ...open } }];
  });
  const channels = [...closed, ...tasks.flatMap((task) => outsideTraffic(task, closed))];
  const queues = attemptAll(channels, (channel) => queueOf(channel, indexOf));
  const programs = attemptAll(tasks, (task, index) => {
    checkAttributes(task, [...COMMON_ATTRIBUTES.task, ...TRANSACTIONS_ATTRIBUTES.task]);
    const resolve = resolverOf(task, channels);
    if (!task.behaviour) return programOf(usualBehaviour(task, index, queues, runs), queues, resolve, clockHz);
    const requests = queues.flatMap(({ kind, reader }, i) => (kind === 'request' && reader === index ? i : []));
    return programOf(task.behaviour, queues, resolve, clockHz, { requests, runs: wholeAttribute(task, 'runs', 1) });
  });
  const awaited = [...tasks.keys()].filter((i) => !flagAttribute(tasks[i], 'daemon'));
  if (awaited.length === 0)
    fail(
      'range',
      'A run ends when all but the daemons have, so it needs another task. Remove this.',
      tasks[0].attributes.daemon!.source,
    );
  return { tasks, programs, queues, ...(awaited.length < tasks.length && { awaited }) };
}
