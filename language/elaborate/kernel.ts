import type * as ast from '../generated/ast.js';
import type { KernelStep, Place } from '../model/pipeline.js';
import { attemptAll, fail } from '../model/problem.js';
import { substituted, type Varying } from '../model/varying.js';
import type { Workload } from '../model/workload.js';
import { checkDistinct, spanOf } from './source.js';
import { PLAIN, sameDimension } from './units.js';
import { amountOf, describe, EMPTY, extend, termOf, variable, type Scope, type Value } from './values.js';

/** A kernel is a workload of instructions. Its names of parts are resolved once there is an accelerator. */
export function kernelOf(node: ast.Workload, parameters: Map<string, Value>): Workload {
  const source = spanOf(node, 'name');
  if (node.steps.length === 0)
    fail('empty', `${node.name} has no instructions. Add one, such as "load(data[0]) -> r1".`, source);
  const steps = stepsOf(node.steps, extend(EMPTY, parameters));
  const kernel = { steps, length: lengthOf(steps, new Map()) };
  return { name: node.name, tensors: [], layers: [], notCosted: [], kernel, source };
}

function numberOf(node: ast.Expression, scope: Scope): Varying {
  const amount = amountOf(node, scope);
  if (sameDimension(amount.dimension, PLAIN)) return termOf(amount);
  fail(
    'unit',
    `A kernel needs a plain number here, but this is ${describe(amount)}. Divide it by a unit.`,
    spanOf(node),
  );
}

function placeOf(node: ast.Place, scope: Scope): Place {
  const early = node.selectors.slice(0, -1).find(({ words }) => words);
  if (early) fail('type', 'Only an address can have a number of words. Remove "for" and it.', spanOf(early));
  const { words } = node.selectors.at(-1)!;
  return {
    names: node.selectors.map(({ part }) => part),
    indices: node.selectors.flatMap(({ indices }) => indices.map((index) => numberOf(index, scope))),
    words: words && numberOf(words, scope),
    source: spanOf(node),
  };
}

function stepsOf(nodes: ast.Step[], scope: Scope): KernelStep[] {
  return attemptAll(nodes, (node): KernelStep => {
    if (node.$type === 'Repetition') {
      const { name, size } = node.counter;
      if (scope.lookup(name))
        fail('duplicate', `${name} already has a meaning here. Rename this counter.`, spanOf(node.counter, 'name'));
      const body = stepsOf(node.steps, extend(scope, new Map([[name, variable(name)]])));
      return { kind: 'loop', variable: name, count: numberOf(size, scope), body, source: spanOf(node.counter) };
    }
    checkDistinct(node.immediates, 'immediates');
    return {
      kind: 'instruction',
      operation: node.operation,
      reads: node.reads.map((place) => placeOf(place, scope)),
      writes: node.writes.map((place) => placeOf(place, scope)),
      immediates: node.immediates.map(({ name, value }) => [name, numberOf(value, scope)]),
      unit: node.unit && placeOf(node.unit, scope),
      text: node.$cstNode!.text.replace(/\s+/g, ' '),
      source: spanOf(node),
    };
  });
}

/** A count that depends on an outer counter is taken at the middle of that counter's range. */
function lengthOf(steps: KernelStep[], counters: Map<string, number>): number {
  return steps.reduce((total, step) => {
    if (step.kind === 'instruction') return total + 1;
    const count = Math.max(0, substituted(step.count, (name) => counters.get(name)) as number) || 0;
    return total + count * lengthOf(step.body, new Map([...counters, [step.variable, Math.floor(count / 2)]]));
  }, 0);
}
