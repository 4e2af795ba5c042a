// A task's steps as a flat list of instructions.
import type { Behaviour, Step } from '../../../language/model/behaviour.js';
import type { Span } from '../../../language/model/problem.js';
import { compiled, type Varying } from '../../../language/model/varying.js';
import type { Queue } from './application.js';

/** Those up to `delay` take time. */
export const enum Code {
  execute,
  run,
  read,
  write,
  send,
  wait,
  poll,
  delay,
  set,
  draw,
  jump,
  unless,
  enter,
  next,
  end,
}

type Term = (variables: number[]) => number;

export interface Option {
  queue: number;
  slots: number[];
  target: number;
}

export interface Instruction {
  code: Code;
  queue: number;
  terms: Term[];
  /** From the first term to bytes, units or cycles. */
  scale: number;
  /** Whether `execute` counts cycles, and not the processor's units. */
  isTimed: boolean;
  /** The variable that it sets, or -1. */
  slot: number;
  /** The number of its counted loop. */
  loop: number;
  target: number;
  options: Option[];
  /** Whether it lies in a loop without an end, where to wait for ever is no fault. */
  isEndless: boolean;
  source?: Span;
}

export interface Program {
  instructions: Instruction[];
  variables: number;
  loops: number;
}

/** The queues that a step's name stands for. */
export type Resolve = (name: string, kinds: Queue['kind'][], isReading: boolean, source?: Span) => number[];

/** A task is run `runs` times, and once for each of the `requests` that its steps do not wait for themselves. */
export function programOf(
  { variables, used, steps }: Behaviour,
  queues: Queue[],
  resolve: Resolve,
  clockHz: number,
  { requests = [], runs }: { requests?: number[]; runs?: number } = {},
): Program {
  let [instructions, loops, isEndless] = [[] as Instruction[], 0, false];
  const terms = (...all: Varying[]): Term[] => all.map((term) => compiled(term, variables));
  // What nothing reads is not kept, so that it cannot hide a repeating state.
  const slotOf = (name: string): number => (used.includes(name) ? variables.indexOf(name) : -1);
  const emit = (code: Code, source?: Span, own: Partial<Instruction> = {}): Instruction => {
    const { queue = -1, terms = [], scale = 1, isTimed = false, slot = -1, loop = -1, target = -1, options = [] } = own;
    instructions.push({ code, queue, terms, scale, isTimed, slot, loop, target, options, isEndless, source });
    return instructions.at(-1)!;
  };
  const add = (step: Step): void => {
    const { source } = step;
    switch (step.kind) {
      case 'run':
        return void emit(Code.run, source);
      case 'execute':
      case 'delay': {
        const [scale, isTimed] = [step.unit === 'seconds' ? clockHz : 1, step.unit !== 'number'];
        const code = step.kind === 'delay' ? Code.delay : Code.execute;
        return void emit(code, source, { terms: terms(step.amount), scale, isTimed });
      }
      case 'read':
      case 'write':
        for (const queue of resolve(step.channel, ['channel'], step.kind === 'read', source)) {
          const { tokenBytes: scale, consumes, produces } = queues[queue];
          const [code, usual] = step.kind === 'read' ? [Code.read, consumes] : [Code.write, produces];
          emit(code, source, { queue, scale, terms: terms(step.tokens ?? usual) });
        }
        return;
      case 'notify':
      case 'request':
        for (const queue of resolve(step.channel, [step.kind === 'notify' ? 'event' : 'request'], false, source))
          emit(Code.send, source, { queue, terms: terms(...step.values) });
        return;
      case 'notified': {
        const [queue] = resolve(step.channel, ['event', 'request'], true, source);
        return void emit(Code.poll, source, { queue, slot: slotOf(step.variable) });
      }
      case 'wait': {
        const { options } = emit(Code.wait, source);
        const exits = step.options.map((option) => {
          for (const queue of resolve(option.channel, ['event', 'request'], true, option.source))
            options.push({ queue, slots: option.variables.map(slotOf), target: instructions.length });
          option.body.forEach(add);
          return emit(Code.jump, source);
        });
        for (const exit of exits) exit.target = instructions.length;
        return;
      }
      case 'set':
        return void emit(Code.set, source, { slot: slotOf(step.variable), terms: terms(step.value) });
      case 'draw':
        return void emit(Code.draw, source, { slot: slotOf(step.variable), terms: terms(step.low, step.high) });
      case 'if': {
        const test = emit(Code.unless, source, { terms: terms(step.condition) });
        step.body.forEach(add);
        const exit = emit(Code.jump, source);
        test.target = instructions.length;
        step.otherwise.forEach(add);
        exit.target = instructions.length;
        return;
      }
      case 'for': {
        const own = { loop: loops++, slot: slotOf(step.variable) };
        const entry = emit(Code.enter, source, { ...own, terms: terms(step.count) });
        const target = instructions.length;
        step.body.forEach(add);
        emit(Code.next, source, { ...own, target });
        entry.target = instructions.length;
        return;
      }
      case 'while': {
        const [target, outer, { condition }] = [instructions.length, isEndless, step];
        const test = condition === undefined ? undefined : emit(Code.unless, source, { terms: terms(condition) });
        isEndless ||= !test;
        step.body.forEach(add);
        emit(Code.jump, source, { target });
        isEndless = outer;
        if (test) test.target = instructions.length;
      }
    }
  };
  const whole: Step[] = runs ? [{ kind: 'for', variable: '', count: runs, body: steps }] : steps;
  whole.forEach(add);
  const awaited = new Set(instructions.flatMap(({ options }) => options.map(({ queue }) => queue)));
  const served = requests.filter((queue) => !awaited.has(queue));
  if (served.length > 0) {
    [instructions, loops, isEndless] = [[], 0, true];
    emit(Code.wait, queues[served[0]].source, { options: served.map((queue) => ({ queue, slots: [], target: 1 })) });
    whole.forEach(add);
    emit(Code.jump, undefined, { target: 0 });
  }
  emit(Code.end);
  return { instructions, variables: variables.length, loops };
}
