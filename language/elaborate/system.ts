import type { AstNode } from 'langium';
import * as ast from '../generated/ast.js';
import { checkLimit, LIMITS } from '../model/limits.js';
import { attemptAll, choices, fail } from '../model/problem.js';
import { taskGraphOf, type Channel, type Datum, type End, type Task, type TaskGraph } from '../model/tasks.js';
import type { Workload } from '../model/workload.js';
import { behaviourOf } from './behaviour.js';
import { checkDistinct, nameOf, spanOf } from './source.js';
import { MEASURES, sameDimension, tidy, type Dimension } from './units.js';
import { describe, EMPTY, evaluate, extend, type Scope, type Value } from './values.js';

const KINDS: [Extract<Datum, { value: number }>['kind'], Dimension][] = [
  ['number', MEASURES.number.dimension],
  ['bits', MEASURES.size.dimension],
  ['cycles', MEASURES.duration.dimension],
  ['seconds', [0, 0, 1, 0, 0]],
  ['pj', MEASURES.energy.dimension],
  ['hertz', MEASURES.frequency.dimension],
  ['bitsPerSecond', [1, 0, -1, 0, 0]],
  ['pjPerSecond', [0, 0, -1, 1, 0]],
];

function datumOf(value: Value, at: AstNode): Datum {
  const source = spanOf(at);
  if (value.kind === 'list')
    return {
      kind: 'list',
      items: value.items.map((item, i) => datumOf(item, ast.isList(at) ? at.items[i] : at)),
      source,
    };
  if (value.kind !== 'amount') return { kind: 'name', text: value.text, source };
  const [kind] = KINDS.find(([, dimension]) => sameDimension(dimension, value.dimension)) ?? [];
  if (!kind)
    fail('unit', `This is ${describe(value)}. Give a number, a size, a duration, an energy or a rate.`, source);
  if (value.value < 0) fail('range', 'This cannot be negative. Raise it.', source);
  return { kind, value: tidy(value.value), source };
}

/** The attributes of a task, a channel or a placement. */
export function attributesOf(settings: ast.Assignment[], scope: Scope): Task['attributes'] {
  const names = settings.map(({ target }) => nameOf(target));
  const again = names.find(({ text }, i) => names.findIndex((name) => name.text === text) < i);
  if (again) fail('duplicate', `${again.text} is set twice. Remove one.`, again.source);
  return Object.fromEntries(
    attemptAll(settings, ({ value }, i) => [names[i].text, datumOf(evaluate(value, scope), value)]),
  );
}

function endOf(
  path: ast.Path,
  isSource: boolean,
  owner: string,
  tasks: Map<string, Task>,
  own: TaskGraph['interfaces'],
): End {
  const [[first, ...rest], source] = [path.parts, spanOf(path)];
  const task = tasks.get(first);
  // The graph's own inputs are sources, and a task's are targets.
  const [interfaces, port, isInput] = task
    ? [task.inner?.interfaces ?? [], rest.join('.'), !isSource]
    : [own, path.parts.join('.'), isSource];
  if (task && rest.length === 0) return { task: first, source };
  const wanted = isInput ? 'input' : 'output';
  const names = interfaces.filter(({ direction }) => direction === wanted).map(({ name }) => name);
  if (names.includes(port)) return { task: task?.name, port, source };
  const message = task
    ? `${first} has no ${wanted} ${port}. ${choices(port, names)}`
    : `${owner} has no task or ${wanted} ${port}. ${choices(port, [...tasks.keys(), ...names])}`;
  fail('unknown-name', message, source);
}

const extents = new WeakMap<Task[], [number, number]>();

/** The tasks with all those inside them, and how deep they lie. Systems share their inner ones, so each is counted once. */
function extentOf(tasks: Task[]): [count: number, depth: number] {
  if (!extents.has(tasks)) {
    const all = tasks.map(({ inner }) => (inner ? extentOf(inner.tasks) : [1, 0]));
    extents.set(
      tasks,
      all.reduce<[number, number]>(([a, b], [count, depth]) => [a + count, Math.max(b, depth + 1)], [0, 0]),
    );
  }
  return extents.get(tasks)!;
}

/** `workloadOf` builds what a task stands for. */
export function systemOf(
  node: ast.Workload,
  parameters: Map<string, Value>,
  workloadOf: (use: ast.WorkloadUse, scope: Scope) => Workload,
): Workload {
  const [scope, source, { members }] = [extend(EMPTY, parameters), spanOf(node, 'name'), node];
  checkDistinct(
    members.filter((member) => !ast.isDependency(member)),
    'tasks, channels and interfaces',
  );
  const tasks = attemptAll(members.filter(ast.isTask), (own): Task => {
    const used = own.use && workloadOf(own.use, scope);
    const [inner, program] = used?.program ? [undefined, used.program] : [used];
    if (inner?.kernel)
      fail(
        'type',
        `${inner.name} is a kernel. A task can stand for a system, a network or a program.`,
        spanOf(own.use!),
      );
    if (inner && own.actions.length > 0)
      fail(
        'type',
        `${own.name} stands for ${inner.name}, so it has no steps of its own. Remove this.`,
        spanOf(own.actions[0]),
      );
    return {
      name: own.name,
      attributes: attributesOf(own.settings, scope),
      behaviour: behaviourOf(own, scope),
      inner: inner && taskGraphOf(inner),
      program,
      source: spanOf(own),
    };
  });
  const [count, depth] = extentOf(tasks);
  checkLimit(count, LIMITS.tasks, `tasks in ${node.name}. Use rates for copies.`, () => source);
  checkLimit(depth, LIMITS.depth, 'systems inside each other. Join some.', () => source);
  if (tasks.length === 0)
    fail('empty', `${node.name} has no tasks. Add one, such as "task a { time = 2 ms }".`, source);
  const interfaces = members
    .filter(ast.isInterface)
    .map((own) => ({ name: own.name, direction: own.direction, source: spanOf(own) }));
  const byName = new Map(tasks.map((task) => [task.name, task]));
  const end = (path: ast.Path, isSource: boolean): End => endOf(path, isSource, node.name, byName, interfaces);
  const channels = attemptAll(members, (own): Channel[] => {
    if (ast.isTask(own) || ast.isInterface(own)) return [];
    const common = { attributes: attributesOf(own.settings, scope), source: spanOf(own) };
    if (ast.isDependency(own)) {
      return own.ends.slice(1).map((to, i) => {
        const name = `${nameOf(own.ends[i]).text} -> ${nameOf(to).text}`;
        return { ...common, kind: 'channel', name, from: [end(own.ends[i], true)], to: end(to, false) };
      });
    }
    if (own.from.length > 1 && own.kind !== 'request')
      fail('type', `Only a request has several senders. Give each its own ${own.kind}.`, spanOf(own.from[1]));
    return [
      {
        ...common,
        kind: own.kind,
        name: own.name,
        from: own.from.map((path) => end(path, true)),
        to: end(own.to, false),
      },
    ];
  }).flat();
  return { name: node.name, tensors: [], layers: [], notCosted: [], system: { tasks, channels, interfaces }, source };
}
