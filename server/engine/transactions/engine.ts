// Simulation by transactions: time jumps to the end of the one that ends first. After Knorreck, Apvrille and Pacalet,
// "Fast Simulation Techniques for Design Space Exploration", sections 3 and 4. `stepping.ts` is its plain twin.
import { fail } from '../../../language/model/problem.js';
import type { Deployment } from './deployment.js';
import { lengthOf } from './execution.js';
import { limitText, type Outcome, type RunOptions, type Transaction } from './outcome.js';
import { Periods } from './periods.js';
import { Code } from './program.js';
import { bytesWithin, transferCycles } from './routes.js';
import { Phase, State, type BusState, type CoreState, type ProcessorState } from './state.js';
import type { QueueState, TaskState } from './state.js';

const POLL_INTERVAL = 1 << 16;

/** The bytes that a task can read or write now. It stops where that lets the other end finish (section 4.3). */
function movable({ runner }: TaskState, { own, content, index, reader, writer }: QueueState): number {
  if (!own.blocks) return runner.remaining;
  const [isWrite, free] = [runner.instruction.code === Code.write, own.capacity - content];
  const other = (isWrite ? reader : writer).runner;
  const lack = other !== runner && other.instruction.queue === index ? other.remaining - (isWrite ? content : free) : 0;
  return Math.min(runner.remaining, isWrite ? free : content, lack > 0 ? lack : Infinity);
}

class Engine extends State {
  readonly trace: Transaction[] = [];
  transactions = 0;
  /** The first `touches` are the tasks that may have become ready. */
  private readonly touched = [...this.tasks];
  private touches = this.tasks.length;
  private readonly sleepers: TaskState[] = [];
  private requests = 0;
  private readonly awaited?: TaskState[];

  constructor(
    deployment: Deployment,
    private readonly options: RunOptions,
  ) {
    super(deployment, options.seed);
    this.awaited = deployment.awaited?.map((i) => this.tasks[i]);
  }

  /** Starts all that can start now, and gives the cycle of the next change. */
  settle(): number {
    const { now, touched } = this;
    for (let i = 0; i < this.touches; i++) if (touched[i].phase === Phase.blocked) this.prepare(touched[i]);
    this.touches = 0;
    if (this.awaited?.every(({ phase }) => phase === Phase.done)) return Infinity;
    for (const processor of this.processors) if (processor.ready > 0 || processor.port) this.schedule(processor);
    if (this.requests > 0) this.arbitrate();
    let next = Infinity;
    for (const { task, from, end } of this.cores) {
      const due = task && end === Infinity && from > now ? from : end;
      if (due < next) next = due;
    }
    for (const { since } of this.sleepers) if (since < next) next = since;
    return next;
  }

  moveTo(now: number): void {
    this.now = now;
    for (const core of this.cores) if (core.end === now) this.commit(core);
    for (let i = this.sleepers.length - 1; i >= 0; i--) {
      const task = this.sleepers[i];
      if (task.since > now) continue;
      this.sleepers.splice(i, 1);
      task.phase = Phase.blocked;
      task.runner.advance(task.runner.at + 1);
      this.touched[this.touches++] = task;
    }
  }

  private prepare(task: TaskState): void {
    const { instruction, remaining } = task.runner;
    switch (instruction.code) {
      case Code.end:
        task.phase = Phase.done;
        return;
      case Code.delay:
        task.phase = Phase.asleep;
        task.since = this.now + remaining;
        return void this.sleepers.push(task);
      case Code.read:
      case Code.write:
        task.offer = movable(task, this.queues[instruction.queue]);
        break;
      case Code.send: {
        const { own, content } = this.queues[instruction.queue];
        task.offer = own.blocks && content >= own.capacity ? 0 : 1;
        break;
      }
      case Code.wait:
        task.offer = 0;
        for (let i = instruction.options.length; i > 0; i--)
          if (this.queues[instruction.options[i - 1].queue].content > 0) task.offer = i;
        break;
      default:
        task.offer = 1;
    }
    if (task.offer === 0) return;
    task.phase = Phase.ready;
    task.since = 2 * this.now + (task.endCycle === this.now && this.now > 0 ? 1 : 0);
    task.host.ready++;
  }

  private first({ tasks }: ProcessorState): TaskState {
    let best: TaskState | undefined;
    for (const task of tasks) {
      if (task.phase !== Phase.ready) continue;
      if (!best || task.priority < best.priority || (task.priority === best.priority && task.since < best.since))
        best = task;
    }
    return best!;
  }

  private schedule(processor: ProcessorState): void {
    const { cores, own, isPreemptive } = processor;
    for (const core of cores) {
      if (core.task) continue;
      const { last } = core;
      const goesOn = core.freeSince === this.now && last!.phase === Phase.ready && core.used < own.sliceCycles;
      if (goesOn && !(isPreemptive && this.first(processor).priority < last!.priority)) this.begin(core, last!);
      else if (processor.port === core) processor.port = undefined;
    }
    while (processor.ready > 0) {
      let core: CoreState | undefined;
      for (const other of cores)
        if (!core || (core.task && (!other.task || other.task.priority > core.task.priority))) core = other;
      if (core!.task && !(isPreemptive && this.interrupt(core!, this.first(processor)))) return;
      core!.used = 0;
      this.begin(core!, this.first(processor));
    }
  }

  /** Truncates an execution to the unit under way. A transfer that has no bus yet gives way, which frees the core. */
  private interrupt(core: CoreState, by: TaskState): boolean {
    const [task, { now }] = [core.task!, this];
    if (by.priority >= task.priority) return false;
    const { instruction, cyclesPerUnit } = task.runner;
    if (instruction.code <= Code.run) {
      let units = Math.max(1, Math.floor((now - core.start - 1) / cyclesPerUnit));
      while (units < core.amount && core.start + lengthOf(units, cyclesPerUnit) < now) units++;
      const length = lengthOf(units, cyclesPerUnit);
      while (units < core.amount && lengthOf(units + 1, cyclesPerUnit) === length) units++;
      if (units < core.amount) [core.amount, core.end] = [units, core.start + length];
    }
    if (core.end < Infinity || core.from > now) return false;
    task.tally.penaltyCycles += core.penalty;
    task.tally.busWaitCycles += now - core.from;
    [task.phase, task.since, core.task, core.freeSince] = [Phase.ready, 2 * now + 1, undefined, now];
    if (core.host.port === core) core.host.port = undefined;
    core.host.ready++;
    this.requests--;
    return true;
  }

  private begin(core: CoreState, task: TaskState): void {
    const { now } = this;
    const { own } = core.host;
    const { instruction, remaining, cyclesPerUnit } = task.runner;
    const { code } = instruction;
    task.phase = Phase.running;
    task.tally.processorWaitCycles += now - Math.floor(task.since / 2);
    core.host.ready--;
    const edge = own.clockDivider > 1 ? Math.ceil(now / own.clockDivider) * own.clockDivider : now;
    core.penalty = core.last
      ? (core.last === task ? 0 : own.switchCycles) + (now - core.freeSince >= own.idleAfterCycles ? own.wakeCycles : 0)
      : 0;
    core.task = core.last = task;
    core.from = core.start = edge + core.penalty;
    if (code <= Code.run) {
      core.queue = core.route = undefined;
      core.amount = Math.min(remaining, Math.max(1, Math.floor((own.sliceCycles - core.used) / cyclesPerUnit)));
      core.end = core.start + lengthOf(core.amount, cyclesPerUnit);
      return;
    }
    const queue = this.queues[code === Code.wait ? instruction.options[task.offer - 1].queue : instruction.queue];
    const isOutward = code === Code.write || code === Code.send;
    core.queue = queue;
    core.route = code === Code.poll ? undefined : isOutward ? queue.stored.writes[core.host.index] : queue.stored.read;
    if (core.route) return void this.requests++;
    core.amount = code <= Code.write ? Math.min(task.offer, movable(task, queue)) : 1;
    core.end = core.start + lengthOf(Math.max(1, Math.ceil(core.amount / own.copyBytes)), cyclesPerUnit);
  }

  private arbitrate(): void {
    const { now, buses, cores } = this;
    for (const core of cores) {
      const { host } = core;
      if (host.own.cores === 1 || host.port) continue;
      for (const own of host.cores)
        if (own.task && own.end === Infinity && own.from <= now && own.from < (host.port?.from ?? Infinity))
          host.port = own;
    }
    for (let index = 0; index < buses.length; index++) {
      const bus = buses[index];
      if (bus.end > now) continue;
      let best: CoreState | undefined;
      for (const core of cores)
        if (core.task && core.end === Infinity && this.canCross(core, index) && (!best || this.beats(core, best, bus)))
          best = core;
      if (best) this.grant(best);
    }
  }

  private canCross(core: CoreState, bus: number): boolean {
    if (core.from > this.now || (core.host.own.cores > 1 && core.host.port !== core)) return false;
    let isOnRoute = false;
    for (const index of core.route!.indices) {
      if (this.buses[index].end > this.now) return false;
      if (index === bus) isOnRoute = true;
    }
    return isOnRoute;
  }

  private keeps(core: CoreState, bus: BusState): boolean {
    return bus.holder === core.host.index && bus.end === this.now && bus.used < bus.own.sliceCycles;
  }

  private beats(core: CoreState, other: CoreState, bus: BusState): boolean {
    const lead = bus.own.arbitration === 'priority' ? other.host.own.busPriority - core.host.own.busPriority : 0;
    if (lead !== 0) return lead > 0;
    if (this.keeps(other, bus)) return false;
    if (this.keeps(core, bus)) return true;
    return core.from === other.from ? bus.holder === core.host.index : core.from < other.from;
  }

  private grant(core: CoreState): void {
    const { now, buses } = this;
    const task = core.task!;
    const route = core.route!;
    const queue = core.queue!;
    let bytes = Math.min(task.offer, route.burstBytes);
    for (const index of route.indices) {
      const bus = buses[index];
      if (!this.keeps(core, bus)) bus.used = 0;
      const left = Math.min(core.host.own.sliceCycles - core.used, (bus.own.sliceCycles || Infinity) - bus.used);
      if (left < Infinity) bytes = Math.min(bytes, bytesWithin(bus.own, left));
    }
    core.amount = queue.own.kind === 'channel' ? Math.min(bytes, movable(task, queue)) : queue.own.tokenBytes;
    core.start = now;
    core.end = now + transferCycles(route, core.amount);
    for (const index of route.indices) {
      const bus = buses[index];
      bus.holder = core.host.index;
      bus.end = core.end;
      if (bus.own.sliceCycles > 0) bus.used += core.end - now;
    }
    this.requests--;
  }

  private commit(core: CoreState): void {
    const { queue, route, amount, penalty, from, start, end } = core;
    const task = core.task!;
    const { runner, tally } = task;
    const { instruction } = runner;
    if (this.trace.length < this.options.traceLength) {
      const [buses, ids] = [route?.indices ?? [], { task: task.index, core: core.index, queue: queue?.index ?? -1 }];
      this.trace.push({ ...ids, instruction, amount, buses, penalty, from, start, end });
    }
    this.transactions++;
    tally.transactions++;
    tally.penaltyCycles += penalty;
    tally.busWaitCycles += start - from;
    if (queue) tally.transferCycles += end - start;
    else tally.executeCycles += end - start;
    if (route)
      for (const index of route.indices) {
        const bus = this.buses[index].tally;
        bus.transfers++;
        bus.bytes += amount;
        bus.busyCycles += end - start;
        bus.waitCycles += start - from;
      }
    if (core.host.own.sliceCycles < Infinity) core.used += end - start;
    core.freeSince = task.endCycle = end;
    core.task = undefined;
    core.end = Infinity;
    task.phase = Phase.blocked;
    this.touched[this.touches++] = task;
    const next = queue ? this.exchange(task, queue, amount) : runner.at + 1;
    if (instruction.code <= Code.write && (runner.remaining -= amount) > 0) return;
    if (instruction.code === Code.run) tally.runs++;
    runner.advance(next);
  }

  /** Gives the instruction that follows. */
  private exchange({ runner, offer }: TaskState, queue: QueueState, bytes: number): number {
    const { own, tally } = queue;
    const { code, options, slot } = runner.instruction;
    this.touched[this.touches++] = code === Code.write || code === Code.send ? queue.reader : queue.writer;
    if (code === Code.write) {
      tally.written += bytes;
      if (own.blocks) queue.content += bytes;
    } else if (code === Code.read) {
      tally.read += bytes;
      if (own.blocks) queue.content -= bytes;
    } else if (code === Code.send) {
      tally.written++;
      queue.entries.push(runner.values());
      if (++queue.content > own.capacity) {
        tally.dropped++;
        queue.take();
      }
    } else if (code === Code.wait) {
      const [{ slots, target }, values] = [options[offer - 1], queue.take()];
      for (let i = 0; i < slots.length; i++) runner.assign(slots[i], values.at(i) ?? 0);
      tally.read++;
      return target;
    } else runner.assign(slot, queue.content);
    if (queue.content > queue.peak) queue.peak = queue.content;
    return runner.at + 1;
  }
}

export function runTransactions(deployment: Deployment, options: RunOptions): Outcome {
  const { horizonCycles, transactionLimit, traceLength, source } = options;
  const engine = new Engine(deployment, options);
  const periods = options.skipsPeriods ? new Periods(engine, options) : undefined;
  let next = engine.settle();
  for (let instants = 1; next <= horizonCycles && next < Infinity; instants++) {
    engine.moveTo(next);
    next = engine.settle();
    if (periods && next < Infinity && (engine.trace.length >= traceLength || instants > 4 * traceLength))
      next += periods.skip();
    if (engine.transactions > transactionLimit || instants > 4 * transactionLimit)
      fail('endless', limitText(transactionLimit), source);
    if (instants % POLL_INTERVAL === 0 && options.shouldStop?.())
      fail(
        'out-of-time',
        'The simulation was stopped before the tasks ended. Allow more time, or set a horizon.',
        source,
      );
  }
  if (engine.now > 2 ** 52) fail('too-large', 'The tasks take more than 2^52 cycles. Shorten them.', source);
  const tasks = engine.tasks.map(({ tally, endCycle, runner }) => ({ ...tally, endCycle, at: runner.at }));
  return {
    endCycle: next < Infinity ? horizonCycles : engine.now,
    isCut: next < Infinity,
    skipped: tasks.reduce((sum, { transactions }) => sum + transactions, 0) - engine.transactions,
    tasks,
    buses: engine.buses.map(({ tally }) => tally),
    queues: engine.queues.map(({ tally, peak }) => ({ ...tally, peak })),
    trace: engine.trace,
  };
}
