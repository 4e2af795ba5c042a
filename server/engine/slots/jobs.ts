// A system as the two schedules in slots see it: flat, unrolled over its periods, and in topological order.
import { attemptAll, choices, fail } from '../../../language/model/problem.js';
import { SLOTS_ATTRIBUTES, type Slotted, type WrittenTask } from '../../../language/model/slots.js';
import type { Name } from '../../../language/model/study.js';
import { checkAttributes, COMMON_ATTRIBUTES, flatGraph, taskGraphOf } from '../../../language/model/tasks.js';
import { flagAttribute, wholeAttribute, type Channel, type Task } from '../../../language/model/tasks.js';
import { cycleBeyond, kahnOrder } from '../../../language/model/topological.js';
import type { Workload } from '../../../language/model/workload.js';
import { mentionsOf, type Mention } from '../report/mentions.js';

/** One run of a task, or of several that are pipelined and so work as one. */
export interface Job {
  name: string;
  tasks: Task[];
  predecessors: number[];
}

/** A channel in one period. An end that is absent lies outside the schedule. */
export interface Link {
  from?: number;
  to?: number;
  /** The task or the input that the data comes from. */
  value: string;
  channel: Channel;
}

export interface Jobs {
  jobs: Job[];
  links: Link[];
  /** By the name of each task. */
  numbers: Map<string, number>;
}

const MOST_JOBS = 4096;

/** How many periods later the channel's data is used. */
function delayOf(channel: Channel): number {
  const [produces, consumes] = ['produces', 'consumes'].map((name) => wholeAttribute(channel, name, 1) ?? 1);
  if (channel.kind !== 'channel' || produces !== consumes) {
    const message = `In slots each task runs once a period, so ${channel.name} must be a channel that consumes what it produces. Change it.`;
    fail('slots', message, channel.source);
  }
  return Math.floor((wholeAttribute(channel, 'tokens', 0) ?? 0) / consumes);
}

export function jobsOf(workload: Workload, periods: number, kind: 'slots' | 'datapath'): Jobs {
  const graph = flatGraph(taskGraphOf(workload));
  if (graph.tasks.length * periods > MOST_JOBS)
    fail('too-large', `Slots take up to ${MOST_JOBS} runs of tasks. Merge tasks, or lower periods.`, workload.source);
  const stepped = graph.tasks.find(({ behaviour }) => behaviour);
  if (stepped) fail('slots', `In slots a task has no steps. Remove those of ${stepped.name}.`, stepped.source);
  const named = (name: string, period: number): string => (periods > 1 || period < 0 ? `${name}#${period + 1}` : name);
  const tasks = Array.from({ length: periods }, (_, period) =>
    graph.tasks.map((task) => ({ ...task, name: named(task.name, period) })),
  ).flat();
  const indices = new Map(graph.tasks.map(({ name }, i) => [name, i]));
  const indexOf = (name: string | undefined, period: number): number | undefined =>
    name === undefined || period < 0 || period >= periods ? undefined : period * indices.size + indices.get(name)!;
  const links = attemptAll(graph.channels, (channel) => {
    checkAttributes(channel, [...COMMON_ATTRIBUTES.channel, ...(kind === 'slots' ? SLOTS_ATTRIBUTES.channel : [])]);
    const [delay, [from]] = [Math.min(periods, delayOf(channel)), channel.from];
    return Array.from({ length: periods + delay }, (_, period): Link => {
      const value = named(from.task ?? from.port!, period - delay);
      return { from: indexOf(from.task, period - delay), to: indexOf(channel.to.task, period), value, channel };
    });
  }).flat();
  const inner = links.filter((link): link is Required<Link> => link.from !== undefined && link.to !== undefined);

  const groupOf = tasks.map((_, i) => [i]);
  for (const { from, to } of inner.filter(({ channel }) => flagAttribute(channel, 'pipelined'))) {
    const union = [...new Set([...groupOf[from], ...groupOf[to]])].sort((a, b) => a - b);
    for (const member of union) groupOf[member] = union;
  }
  const groups = [...new Set(groupOf)];
  const owners = groupOf.map((group) => groups.indexOf(group));
  const before = groups.map((): number[] => []);
  for (const { from, to } of inner)
    if (from === to || owners[from] !== owners[to]) before[owners[to]].push(owners[from]);
  const nameOf = (group: number): string => groups[group].map((i) => tasks[i].name).join(' + ');
  const order = kahnOrder(before, kind === 'datapath');
  if (order.length < groups.length) {
    const cycle = cycleBeyond(before, order);
    const message = `${cycle.map(nameOf).join(' -> ')} is a cycle. Remove a channel, or give it "tokens = 1" to lead to the next period.`;
    fail('cycle', message, tasks[groups[cycle[0]][0]].source);
  }
  const ranks = new Map(order.map((group, i) => [group, i]));
  const numberOf = (task?: number): number | undefined => (task === undefined ? task : ranks.get(owners[task]));
  return {
    jobs: order.map((group) => ({
      name: nameOf(group),
      tasks: groups[group].map((i) => tasks[i]),
      predecessors: [...new Set(before[group])].map((other) => ranks.get(other)!),
    })),
    links: links.map((link) => ({ ...link, from: numberOf(link.from), to: numberOf(link.to) })),
    numbers: new Map(tasks.map(({ name }, i) => [name, numberOf(i)!])),
  };
}

export function jobNamed({ numbers }: Jobs, { text, source }: Name): number {
  return (
    numbers.get(text) ?? fail('unknown-name', `There is no task ${text}. ${choices(text, numbers.keys())}`, source)
  );
}

/** The jobs of each written slot, in rising order. Each must come once, and not before one that it needs. */
export function writtenSlots(graph: Jobs, { slots, isOpen }: Slotted): number[][] {
  const [slotOf, seen] = [new Map<number, number>(), new Set<string>()];
  const written = slots.flatMap(({ tasks }, slot) => tasks.map(({ task }) => ({ task, slot })));
  attemptAll(written, ({ task, slot }) => {
    const job = jobNamed(graph, task);
    if (seen.has(task.text)) fail('duplicate', `${task.text} is listed twice. Remove one.`, task.source);
    if ((slotOf.get(job) ?? slot) !== slot)
      fail('slots', `${graph.jobs[job].name} are pipelined. Put them in one slot.`, task.source);
    seen.add(task.text);
    slotOf.set(job, slot);
  });
  const missing = graph.jobs.filter((_, job) => !slotOf.has(job)).map(({ name }) => name);
  if (!isOpen && missing.length > 0) {
    const names = missing.slice(0, 5).join(', ') + (missing.length > 5 ? ` and ${missing.length - 5} more` : '');
    fail('incomplete', `No slot has ${names}. List every task, or end with "auto".`, slots.at(-1)!.source);
  }
  attemptAll(written, ({ task, slot }) => {
    const late = graph.jobs[jobNamed(graph, task)].predecessors.find((job) => (slotOf.get(job) ?? Infinity) > slot);
    if (late === undefined) return;
    const message = `${task.text} is in slot ${slot + 1}, but needs ${graph.jobs[late].name}, which comes later. Move one of them.`;
    fail('slots', message, task.source);
  });
  return slots.map((_, slot) => [...graph.jobs.keys()].filter((job) => slotOf.get(job) === slot));
}

/** Where the jobs are declared, alone or inside other tasks, and where the mapping names them. */
export function jobMentions(graph: Jobs, { slots }: Slotted, pins: WrittenTask[] = []): Mention[] {
  const written = [...slots.flatMap(({ tasks }) => tasks), ...pins];
  return mentionsOf([
    ...graph.jobs.flatMap(({ name, tasks }) =>
      tasks.map(({ source, owners = [] }) => ({ name, sources: [source, ...owners] })),
    ),
    ...written.map(({ task }) => ({ name: graph.jobs[jobNamed(graph, task)].name, sources: [task.source] })),
  ]);
}
