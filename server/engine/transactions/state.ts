// The state of the transaction engine.
import type { Bus, Processor } from '../../../language/model/platform.js';
import type { Queue } from './application.js';
import type { Deployment, Stored } from './deployment.js';
import { busTally, queueTally, runnersOf, taskTally } from './outcome.js';
import type { Route } from './routes.js';
import type { Runner } from './runner.js';

export const enum Phase {
  blocked,
  ready,
  running,
  asleep,
  done,
}

export class TaskState {
  phase = Phase.blocked;
  /** Twice the cycle since which it is ready, and 1 more if it ran until then. Asleep, the cycle of its waking. */
  since = 0;
  /** The bytes that it could move when it became ready. For a `wait`, 1 more than the option that it takes. */
  offer = 0;
  endCycle = 0;
  readonly tally = taskTally();
  readonly priority: number;

  constructor(
    readonly index: number,
    readonly runner: Runner,
    readonly host: ProcessorState,
  ) {
    this.priority = host.own.scheduling === 'priority' ? runner.placed.priority : 0;
  }
}

export class CoreState {
  task: TaskState | undefined = undefined;
  /** The last task that it was given, and when it was last in use. */
  last: TaskState | undefined = undefined;
  freeSince = -1;
  /** Of the last task's slice. */
  used = 0;
  queue: QueueState | undefined = undefined;
  route: Route | undefined = undefined;
  amount = 0;
  penalty = 0;
  from = 0;
  start = 0;
  /** Infinity while it is free or waits for a bus. */
  end = Infinity;

  constructor(
    readonly index: number,
    readonly host: ProcessorState,
  ) {}
}

export class ProcessorState {
  readonly cores: CoreState[];
  readonly tasks: TaskState[] = [];
  readonly isPreemptive: boolean;
  ready = 0;
  /** With several cores: the one that has the bus port. */
  port: CoreState | undefined = undefined;

  constructor(
    readonly index: number,
    readonly own: Processor,
  ) {
    this.cores = Array.from({ length: own.cores }, (_, i) => new CoreState(i, this));
    this.isPreemptive = own.scheduling === 'priority' && own.isPreemptive;
  }
}

export class BusState {
  holder = -1;
  end = -1;
  used = 0;
  readonly tally = busTally();

  constructor(readonly own: Bus) {}
}

export class QueueState {
  content: number;
  peak: number;
  /** Of a signal: the values of its entries, from `head` on. */
  entries: number[][];
  head = 0;
  readonly tally = queueTally();

  constructor(
    readonly index: number,
    readonly own: Queue,
    readonly stored: Stored,
    readonly writer: TaskState,
    readonly reader: TaskState,
  ) {
    this.content = this.peak = own.initial;
    this.entries = Array.from({ length: own.kind === 'channel' ? 0 : own.initial }, () => []);
  }

  take(): number[] {
    const values = this.entries[this.head++];
    if (this.head > --this.content + 1024) [this.entries, this.head] = [this.entries.slice(this.head), 0];
    return values;
  }
}

export class State {
  now = 0;
  readonly processors: ProcessorState[];
  readonly cores: CoreState[];
  readonly tasks: TaskState[];
  readonly buses: BusState[];
  readonly queues: QueueState[];

  constructor(deployment: Deployment, seed: number) {
    const { platform, queues, stored } = deployment;
    const processors = platform.processors.map((own, i) => new ProcessorState(i, own));
    this.tasks = runnersOf(deployment, seed).map((own, i) => new TaskState(i, own, processors[own.placed.processor]));
    for (const task of this.tasks) task.host.tasks.push(task);
    this.processors = processors.filter(({ tasks }) => tasks.length > 0);
    this.cores = this.processors.flatMap(({ cores }) => cores);
    this.buses = platform.buses.map((own) => new BusState(own));
    this.queues = queues.map(
      (own, i) => new QueueState(i, own, stored[i], this.tasks[own.writers[0]], this.tasks[own.reader]),
    );
  }
}
