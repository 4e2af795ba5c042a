// The plain twin of `engine.ts`. It visits every cycle, asks every task and device anew, and counts work as it is done.
import { formatCount } from '../../../language/model/figures.js';
import { fail } from '../../../language/model/problem.js';
import type { Deployment } from './deployment.js';
import { lengthOf } from './execution.js';
import { busTally, queueTally, runnersOf, taskTally } from './outcome.js';
import type { Outcome, RunOptions, Transaction } from './outcome.js';
import { Code } from './program.js';
import { bytesWithin, transferCycles, type Route } from './routes.js';

const MOST_CYCLES = 100_000_000;

interface Job extends Omit<Transaction, 'end'> {
  route?: Route;
  /** Absent until it has its buses. */
  length?: number;
  elapsed: number;
  isInterrupted?: boolean;
}

interface Core {
  processor: number;
  index: number;
  job?: Job;
  last?: number;
  idle: number;
  used: number;
  hasPort?: boolean;
}

/** The first of those whose keys come first. */
function least<T>(items: T[], keyOf: (item: T) => number[]): T | undefined {
  const order = (a: number[], b: number[]): number => a.map((value, i) => value - b[i]).find(Boolean) ?? 0;
  return items.length > 1 ? items.toSorted((a, b) => order(keyOf(a), keyOf(b)))[0] : items[0];
}

export function stepCycles(deployment: Deployment, options: RunOptions): Outcome {
  const { platform, placed, stored } = deployment;
  const tasks = runnersOf(deployment, options.seed).map((runner, index) => {
    const own = { phase: 'blocked', waited: 0, hasRun: false, offer: 0, sleep: 0, endCycle: 0 };
    const { processor, priority } = placed[index];
    const rank = platform.processors[processor].scheduling === 'priority' ? priority : 0;
    return { ...own, index, runner, processor, rank, tally: taskTally() };
  });
  type Task = (typeof tasks)[number];
  const queues = deployment.queues.map((own) => {
    const entries = Array.from({ length: own.kind === 'channel' ? 0 : own.initial }, (): number[] => []);
    return { own, content: own.initial, peak: own.initial, entries, tally: queueTally() };
  });
  const buses = platform.buses.map((own) => ({ own, holder: -1, busy: 0, idle: 1, used: 0, tally: busTally() }));
  const clusters = platform.processors.map(({ cores }, processor) =>
    Array.from({ length: cores }, (_, index): Core => ({ processor, index, idle: 0, used: 0 })),
  );
  const [cores, trace] = [clusters.flat(), [] as Transaction[]];
  let now = 0;

  const movable = ({ runner }: Task): number => {
    const { code, queue } = runner.instruction;
    const { own, content } = queues[queue];
    if (!own.blocks) return runner.remaining;
    const left = (task: number, wanted: Code): number => {
      const { instruction, remaining } = tasks[task].runner;
      return instruction.code === wanted && instruction.queue === queue ? remaining : 0;
    };
    const [w, r, free] = [left(own.writers[0], Code.write), left(own.reader, Code.read), own.capacity - content];
    if (code === Code.write) return Math.min(w, free, r > content ? r - content : w);
    return Math.min(r, content, w > free ? w - free : r);
  };

  const prepare = (task: Task): void => {
    const { code, queue, options: awaited } = task.runner.instruction;
    if (code === Code.end) task.phase = 'done';
    else if (code === Code.delay) [task.phase, task.sleep] = ['asleep', task.runner.remaining];
    else {
      if (code === Code.read || code === Code.write) task.offer = movable(task);
      else if (code === Code.wait) task.offer = 1 + awaited.findIndex((own) => queues[own.queue].content > 0);
      else if (code !== Code.send || !queues[queue].own.blocks) task.offer = 1;
      else task.offer = Number(queues[queue].content < queues[queue].own.capacity);
      if (task.offer > 0) [task.phase, task.waited, task.hasRun] = ['ready', 0, now > 0 && task.endCycle === now];
    }
  };

  const begin = (core: Core, task: Task): void => {
    const [own, { instruction, remaining, cyclesPerUnit }] = [platform.processors[core.processor], task.runner];
    const { code } = instruction;
    let [from, penalty] = [now, 0];
    while (from % own.clockDivider > 0) from++;
    if (core.last !== undefined && core.last !== task.index) penalty += own.switchCycles;
    if (core.last !== undefined && core.idle >= own.idleAfterCycles) penalty += own.wakeCycles;
    from += penalty;
    const queue = code === Code.wait ? instruction.options[task.offer - 1].queue : instruction.queue;
    const ids = { task: task.index, core: core.index, queue };
    const job: Job = { ...ids, instruction, amount: 1, buses: [], penalty, from, start: from, elapsed: 0 };
    if (code === Code.write || code === Code.send) job.route = stored[queue].writes[core.processor];
    if (code === Code.read || code === Code.wait) job.route = stored[queue].read;
    if (queue < 0) {
      job.amount = Math.min(remaining, Math.max(1, Math.floor((own.sliceCycles - core.used) / cyclesPerUnit)));
      job.length = lengthOf(job.amount, cyclesPerUnit);
    } else if (!job.route) {
      if (code === Code.read || code === Code.write) job.amount = Math.min(task.offer, movable(task));
      job.length = lengthOf(Math.ceil(job.amount / own.copyBytes) || 1, cyclesPerUnit);
    }
    task.tally.processorWaitCycles += task.waited;
    [core.job, core.last, task.phase] = [job, task.index, 'running'];
  };

  const schedule = (own: Core[], processor: number): void => {
    const { sliceCycles, isPreemptive } = platform.processors[processor];
    const first = (): Task | undefined =>
      least(
        tasks.filter((task) => task.processor === processor && task.phase === 'ready'),
        ({ rank, waited, hasRun }) => [rank, -waited, Number(hasRun)],
      );
    for (const core of own.filter(({ job }) => !job)) {
      const last = core.last === undefined || core.idle > 0 ? undefined : tasks[core.last];
      const canGoOn = last?.phase === 'ready' && core.used < sliceCycles;
      if (canGoOn && (!isPreemptive || last.rank <= first()!.rank)) begin(core, last);
      else core.hasPort = false;
    }
    for (let task = first(); task; task = first()) {
      const core = least(own, ({ job }) => (job ? [1, -tasks[job.task].rank] : [0, 0]))!;
      const { job } = core;
      if (job) {
        const other = tasks[job.task];
        if (!isPreemptive || other.rank <= task.rank) return;
        job.isInterrupted = job.queue < 0;
        if (job.length !== undefined || job.from > now) return;
        other.tally.penaltyCycles += job.penalty;
        other.tally.busWaitCycles += now - job.from;
        [other.phase, other.waited, other.hasRun, core.idle, core.hasPort] = ['ready', 0, true, 0, false];
      }
      core.used = 0;
      begin(core, task);
    }
  };

  const arbitrate = (): void => {
    const asks = ({ job }: Core): boolean => job !== undefined && job.length === undefined && job.from <= now;
    for (const own of clusters) {
      const next = least(own.filter(asks), ({ job }) => [job!.from]);
      if (next && !own.some(({ hasPort }) => hasPort)) next.hasPort = true;
    }
    for (const [index, bus] of buses.entries()) {
      const keeps = ({ processor }: Core, { holder, idle, used, own } = bus): boolean =>
        holder === processor && idle === 0 && used < own.sliceCycles;
      const isFree = ({ indices }: Route): boolean => indices.includes(index) && indices.every((i) => !buses[i].busy);
      const core = least(
        cores.filter((own) => asks(own) && own.hasPort && isFree(own.job!.route!)),
        (own) => [
          bus.own.arbitration === 'priority' ? platform.processors[own.processor].busPriority : 0,
          Number(!keeps(own)),
          own.job!.from,
          Number(bus.holder !== own.processor),
        ],
      );
      if (!core) continue;
      const [job, route] = [core.job!, core.job!.route!];
      const [held, task, { kind, tokenBytes }] = [
        route.indices.map((i) => buses[i]),
        tasks[job.task],
        queues[job.queue].own,
      ];
      for (const one of held) if (!keeps(core, one)) one.used = 0;
      const limits = held.flatMap(({ own, used }) => [
        bytesWithin(own, platform.processors[core.processor].sliceCycles - core.used),
        own.sliceCycles > 0 ? bytesWithin(own, own.sliceCycles - used) : Infinity,
      ]);
      job.amount = kind === 'channel' ? Math.min(task.offer, movable(task), route.burstBytes, ...limits) : tokenBytes;
      [job.start, job.length, job.buses] = [now, transferCycles(route, job.amount), route.indices];
      for (const one of held) [one.holder, one.busy, one.idle] = [core.processor, job.length, 0];
    }
  };

  /** An interrupted execution ends in the first cycle in which a unit does. */
  const isOver = ({ job }: Core): boolean => {
    if (job?.isInterrupted && job.elapsed > 0) {
      const { cyclesPerUnit } = tasks[job.task].runner;
      let units = Math.min(job.amount, Math.ceil((job.elapsed + 1) / cyclesPerUnit));
      while (units > 0 && lengthOf(units, cyclesPerUnit) > job.elapsed) units--;
      if (units > 0 && lengthOf(units, cyclesPerUnit) === job.elapsed) [job.amount, job.length] = [units, job.elapsed];
    }
    return job !== undefined && job.elapsed === job.length;
  };

  const commit = (core: Core): void => {
    const { task: index, instruction, queue: at, amount, buses: held, penalty, from, start, elapsed } = core.job!;
    const [task, queue, { code }] = [tasks[index], queues[at], instruction];
    const { runner, tally } = task;
    const ids = { task: index, core: core.index, queue: at };
    if (trace.length < options.traceLength)
      trace.push({ ...ids, instruction, amount, buses: held, penalty, from, start, end: now });
    tally.transactions++;
    tally.penaltyCycles += penalty;
    tally.busWaitCycles += start - from;
    tally[at < 0 ? 'executeCycles' : 'transferCycles'] += elapsed;
    for (const { tally: own } of held.map((i) => buses[i])) {
      own.transfers++;
      own.bytes += amount;
      own.busyCycles += elapsed;
      own.waitCycles += start - from;
    }
    [core.job, core.idle, task.phase, task.endCycle] = [undefined, 0, 'blocked', now];
    let next = runner.at + 1;
    if (code === Code.read || code === Code.write) {
      queue.tally[code === Code.read ? 'read' : 'written'] += amount;
      if (queue.own.blocks) queue.content += code === Code.read ? -amount : amount;
    } else if (code === Code.poll) runner.assign(instruction.slot, queue.content);
    else if (code === Code.send) {
      queue.tally.written++;
      if (queue.entries.push(runner.values()) > queue.own.capacity && queue.entries.shift()) queue.tally.dropped++;
    } else if (code === Code.wait) {
      const [{ slots, target }, values] = [instruction.options[task.offer - 1], queue.entries.shift()!];
      slots.forEach((slot, i) => runner.assign(slot, values.at(i) ?? 0));
      queue.tally.read++;
      next = target;
    }
    if (at >= 0 && queue.own.kind !== 'channel') queue.content = queue.entries.length;
    if (at >= 0) queue.peak = Math.max(queue.peak, queue.content);
    runner.remaining -= at >= 0 && queue.own.kind !== 'channel' ? 1 : amount;
    if (runner.remaining > 0) return;
    if (code === Code.run) tally.runs++;
    runner.advance(next);
  };

  const isLeftToDaemons = (): boolean => deployment.awaited?.every((i) => tasks[i].phase === 'done') ?? false;
  const isLive = (): boolean =>
    !isLeftToDaemons() && tasks.some(({ phase }) => phase === 'running' || phase === 'asleep');
  for (; ; now++) {
    do {
      cores.filter(isOver).forEach(commit);
      for (const task of tasks.filter(({ phase, sleep }) => phase === 'asleep' && sleep === 0)) {
        task.phase = 'blocked';
        task.runner.advance(task.runner.at + 1);
      }
      tasks.filter(({ phase }) => phase === 'blocked').forEach(prepare);
      if (isLeftToDaemons()) break;
      clusters.forEach(schedule);
      arbitrate();
    } while (cores.some(isOver));
    if (!isLive() || now >= options.horizonCycles) break;
    if (now >= MOST_CYCLES || (now % 4096 === 0 && options.shouldStop?.())) {
      const message = `The tasks have not ended after ${formatCount(now)} cycles, taken one by one. Set a horizon, or do not simulate.`;
      fail('too-large', message, options.source);
    }
    for (const core of cores) {
      if (!core.job) core.idle++;
      else if (core.job.length !== undefined && now >= core.job.start)
        [core.job.elapsed, core.used] = [core.job.elapsed + 1, core.used + 1];
    }
    for (const bus of buses) {
      if (bus.busy > 0) [bus.busy, bus.used] = [bus.busy - 1, bus.used + 1];
      else bus.idle++;
    }
    for (const task of tasks) [task.waited, task.sleep] = [task.waited + 1, task.sleep - 1];
  }
  return {
    endCycle: now,
    isCut: isLive(),
    skipped: 0,
    tasks: tasks.map(({ tally, endCycle, runner }) => ({ ...tally, endCycle, at: runner.at })),
    buses: buses.map(({ tally }) => tally),
    queues: queues.map(({ tally, peak }) => ({ ...tally, peak })),
    trace,
  };
}
