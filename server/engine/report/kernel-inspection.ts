import type { Kernel, KernelInstruction, KernelStep } from '../../../language/model/pipeline.js';
import { fail } from '../../../language/model/problem.js';
import { nearWhole, substituted, variablesOf } from '../../../language/model/varying.js';
import type { InspectedInstruction } from './inspected.js';

const MOST_TURNS = 1_000_000;

const setsCounts = (counter: string, steps: KernelStep[]): boolean =>
  steps.some(
    (step) => step.kind === 'loop' && (variablesOf(step.count).includes(counter) || setsCounts(counter, step.body)),
  );

const instructionsIn = (steps: KernelStep[]): KernelInstruction[] =>
  steps.flatMap((step) => (step.kind === 'loop' ? instructionsIn(step.body) : step));

/** How often each written instruction is executed. That needs no accelerator. */
export function inspectKernel(kernel: Kernel): InspectedInstruction[] {
  const counts = new Map(instructionsIn(kernel.steps).map((step) => [step, 0]));
  let turns = 0;
  const visit = (steps: KernelStep[], times: number, values: Map<string, number>): void => {
    for (const step of steps) {
      if (step.kind === 'instruction') {
        counts.set(step, counts.get(step)! + times);
        continue;
      }
      const { variable, body, source } = step;
      const count = nearWhole(substituted(step.count, (name) => values.get(name)) as number);
      if (!Number.isSafeInteger(count) || count < 0)
        fail('range', `A count must be a whole number from 0, but is ${count}.`, source);
      if (!setsCounts(variable, body)) visit(body, times * count, values);
      else if ((turns += count) > MOST_TURNS)
        fail('too-large', `${variable} sets an inner loop's count, and has too many turns. Shorten its loop.`, source);
      else for (let i = 0; i < count; i++) visit(body, times, new Map([...values, [variable, i]]));
    }
  };
  visit(kernel.steps, 1, new Map());
  return [...counts].map(([{ operation, text }, count]) => ({ operation, text, count }));
}
