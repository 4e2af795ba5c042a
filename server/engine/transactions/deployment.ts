// From `place` lines to the choices that they leave, and from a choice to a system that can be simulated.
import type { Device, Platform, SharedMemory } from '../../../language/model/platform.js';
import { attemptAll, choices, fail, type Span } from '../../../language/model/problem.js';
import type { Name } from '../../../language/model/study.js';
import { wholeAttribute } from '../../../language/model/tasks.js';
import type { Pin } from '../../../language/model/transactions.js';
import type { Application, Queue } from './application.js';
import type { Execution, Executions } from './execution.js';
import { routeOf, type Route } from './routes.js';

export interface Placed {
  name: string;
  processor: number;
  priority: number;
  execution: Execution;
  /** The `place` line's name for it. */
  source?: Span;
}

/** Without a memory, a queue uses no bus. */
export interface Stored {
  memory?: SharedMemory;
  /** By the writer's processor. */
  writes: (Route | undefined)[];
  read?: Route;
}

export interface Deployment extends Application {
  platform: Platform;
  placed: Placed[];
  stored: Stored[];
}

interface QueuePin {
  /** None if it is placed on a processor. */
  memories: SharedMemory[];
  via: string[];
  source?: Span;
}

const named = <T extends Device>(devices: T[], { text }: Name): T[] =>
  devices.filter(({ name, path }) => name === text || path === text);

/** The placements that the `place` lines allow. Of two lines, that with the longer name holds. */
export class Placements {
  /** By task. */
  readonly options: Placed[][];
  readonly queuePins: (QueuePin | undefined)[];
  private readonly stores = new Map<string, Stored | undefined>();

  constructor(
    readonly application: Application,
    readonly platform: Platform,
    pins: Pin[],
    executions: Executions,
  ) {
    const taskPins = new Map<number, { pin: Pin; subject: Name }>();
    this.queuePins = application.queues.map(() => undefined);
    const all = pins.flatMap((pin) => pin.subjects.map((subject) => ({ pin, subject })));
    const seen = new Set<string>();
    const isQueue = ({ subject }: (typeof all)[number]): number =>
      Number(application.queues.some(({ name }) => name === subject.text));
    all.sort((a, b) => isQueue(a) - isQueue(b) || a.subject.text.length - b.subject.text.length);
    attemptAll(all, ({ pin, subject }) => {
      const { tasks, queues, memories, via } = this.resolve(pin, subject);
      const key = `${tasks.length > 0} ${subject.text}`;
      if (seen.has(key)) fail('duplicate', `${subject.text} is placed twice. Remove one.`, subject.source);
      seen.add(key);
      for (const task of tasks) taskPins.set(task, { pin, subject });
      for (const queue of queues) this.queuePins[queue] = { memories, via, source: subject.source };
    });
    this.options = attemptAll(application.tasks, (task, i) => {
      const { pin, subject } = taskPins.get(i) ?? {};
      const priority = pin?.priority ?? wholeAttribute(task, 'priority', 0) ?? 0;
      let refusal = '';
      const options = (pin ? named(platform.processors, pin.target) : platform.processors).flatMap((own): Placed[] => {
        const [execution, processor] = [executions.of(task, own), platform.processors.indexOf(own)];
        if (typeof execution !== 'string')
          return [{ name: task.name, processor, priority, execution, source: subject?.source }];
        refusal = execution;
        return [];
      });
      if (options.length > 0) return options;
      fail('missing-operation', `${task.name} has nowhere to run: ${refusal}`, subject?.source ?? task.source);
    });
  }

  /** Throws if a channel has no route. */
  deploy(placed: Placed[]): Deployment {
    const stored = this.application.queues.map((queue, i) => this.storeOf(i, placed) ?? this.explain(queue, i, placed));
    return { ...this.application, platform: this.platform, placed, stored };
  }

  /** The nearest memory that all its ends reach. Nothing if there is none, but there should be. */
  storeOf(index: number, placed: Placed[]): Stored | undefined {
    const [{ writers, reader, hasData }, pin, { platform }] = [
      this.application.queues[index],
      this.queuePins[index],
      this,
    ];
    const [from, to] = [writers.map((task) => placed[task].processor), placed[reader].processor];
    const key = `${index} ${to} ${from.join()}`;
    if (this.stores.has(key)) return this.stores.get(key);
    const memories = pin?.memories ?? (hasData ? platform.memories : []);
    const stores = memories.flatMap((memory): Stored[] => {
      const route = (at: number, isWrite: boolean): Route | undefined =>
        routeOf(platform, platform.processors[at], memory, isWrite, pin?.via ?? []);
      const [read, writes] = [route(to, false), [] as Stored['writes']];
      return read && from.every((at) => (writes[at] = route(at, true))) ? [{ memory, writes, read }] : [];
    });
    const hops = ({ read, writes }: Stored): number => read!.buses.length + writes[from[0]]!.buses.length;
    const isLocal = memories.length === 0 || (!pin && from.every((at) => at === to));
    const store = stores.sort((a, b) => hops(a) - hops(b)).at(0) ?? (isLocal ? { writes: [] } : undefined);
    this.stores.set(key, store);
    return store;
  }

  private explain({ name, writers, reader, source }: Queue, index: number, placed: Placed[]): never {
    const pin = this.queuePins[index];
    const ends = new Set([...writers, reader].map((task) => this.platform.processors[placed[task].processor].name));
    const goal = pin ? pin.memories[0].path + (pin.via.length > 0 ? ` via ${pin.via.join(', ')}` : '') : 'one memory';
    const message = `${name} needs buses from ${[...ends].join(' and ')} to ${goal}. Join them, or place it or its tasks elsewhere.`;
    fail('no-route', message, pin?.source ?? source);
  }

  /** On a memory, a task's name stands for the channels that it writes. */
  private resolve(pin: Pin, { text, source }: Name): QueuePin & { tasks: number[]; queues: number[] } {
    const [{ processors, buses, bridges }, { target }, { application }] = [this.platform, pin, this];
    const memories = named(this.platform.memories, target);
    const unknown = (name: Name, what: string, devices: Device[]): never => {
      const names = devices.map((device) => device.name);
      fail('unknown-name', `There is no ${what} ${name.text}. ${choices(name.text, names)}`, name.source);
    };
    if (memories.length + named(processors, target).length === 0)
      unknown(target, 'processor, or memory on a bus, named', [...processors, ...this.platform.memories]);
    const via = pin.via.flatMap((name) => {
      if (memories.length === 0) fail('type', 'Only the way to a memory has a route. Remove "via".', name.source);
      const found = named<Device>([...buses, ...bridges], name);
      return found.length > 0 ? found.map((own) => own.name) : unknown(name, 'bus or bridge', [...buses, ...bridges]);
    });
    const tasks = application.tasks.flatMap(({ name }, i) => (name === text || name.startsWith(`${text}.`) ? i : []));
    const queues = application.queues.flatMap(({ name, kind, writers }, i) => {
      const isWritten = memories.length > 0 && kind === 'channel' && tasks.includes(writers[0]);
      return isWritten || name === text || name.startsWith(`${text} (`) ? i : [];
    });
    if (tasks.length + queues.length === 0) {
      const names = [...application.tasks, ...application.queues].map(({ name }) => name);
      fail('unknown-name', `There is no task or channel ${text}. ${choices(text, names)}`, source);
    }
    if (pin.priority !== undefined && (memories.length > 0 || tasks.length === 0))
      fail('type', 'Only a task on a processor has a priority. Remove it.', source);
    return { tasks: memories.length > 0 ? [] : tasks, queues, memories, via };
  }
}
