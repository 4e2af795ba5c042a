// From a walk over a tensor, and the tensor's place in a memory, to the descriptors that emit its addresses on time.
import { cyclesOf, type Burst, type ProgramStep } from '../report/descriptors.js';
import type { Counter, Walk } from '../report/streams.js';

/** An element's address is `origin` plus each index times its stride. A stride of 0 reuses the same words. */
export interface Layout {
  origin: number;
  strides: number[];
}

export interface TimedCounter extends Counter {
  /** The cycles of each step, which waits out what the counters inside leave of them. If absent, nothing waits. */
  period?: number;
  /** One more wait, before the step with this number. */
  pause?: { before: number; cycles: number };
}

export interface TimedWalk extends Pick<Walk, 'base'> {
  counters: TimedCounter[];
}

/** One after the other, with neighbouring waits as one. */
function joined(...steps: ProgramStep[]): ProgramStep[] {
  const all: ProgramStep[] = [];
  for (const step of steps) {
    const last = all.at(-1);
    if (step.kind === 'wait' && last?.kind === 'wait') all[all.length - 1] = wait(last.cycles + step.cycles);
    else if (step.kind !== 'wait' || step.cycles > 0) all.push(step);
  }
  return all;
}

const wait = (cycles: number): ProgramStep => ({ kind: 'wait', cycles });

function moved(steps: ProgramStep[], by: number): ProgramStep[] {
  return steps.map((step) => {
    if (step.kind === 'repeat') return { ...step, body: moved(step.body, by) };
    return 'start' in step ? { ...step, start: step.start + by } : step;
  });
}

/** `count` copies of a burst, `step` addresses apart and each followed by a gap, if one descriptor can say that. */
function widened(burst: Burst, count: number, step: number, gap: number): Burst | undefined {
  const { kind, xCount, yCount, yModify } = burst;
  const xModify = xCount * yCount === 1 ? step : burst.xModify;
  const run = xCount * xModify;
  if (yCount > 1) {
    const follows = step === yCount * (run + (kind === 'generate' ? yModify : 0));
    return follows && gap === 0 ? { ...burst, yCount: yCount * count } : undefined;
  }
  if (gap > 0) return step === run ? { ...burst, kind: 'stutter', xModify, yCount: count, yModify: gap } : undefined;
  return step === run
    ? { ...burst, xModify, xCount: xCount * count }
    : { ...burst, yCount: count, yModify: step - run };
}

function repeated(body: ProgramStep[], count: number, step: number, gap: number): ProgramStep[] {
  if (count === 0) return [];
  const [first, padded] = [body[0], joined(...body, wait(gap))];
  if (count === 1) return padded;
  const burst = body.length === 1 && 'start' in first && widened(first, count, step, gap);
  return [burst || { kind: 'repeat', count, step, body: padded }];
}

/** The program that waits for `delay` cycles, emits the walk's addresses and suspends. */
export function programOf({ base, counters }: TimedWalk, { origin, strides }: Layout, delay = 0): ProgramStep[] {
  const start = base.reduce((sum, index, i) => sum + index * strides[i], origin);
  let body: ProgramStep[] = [{ kind: 'generate', start, xCount: 1, xModify: 1, yCount: 1, yModify: 0 }];
  for (const { dimension, count, stride, period, pause } of counters.toReversed()) {
    const step = dimension === null ? 0 : stride * strides[dimension];
    const gap = period === undefined ? 0 : period - cyclesOf(body);
    if (gap < 0) throw new RangeError(`A step of ${cyclesOf(body)} cycles does not fit in a period of ${period}.`);
    body =
      pause && pause.cycles > 0 && pause.before < count
        ? joined(
            ...repeated(body, pause.before, step, gap),
            wait(pause.cycles),
            ...repeated(moved(body, pause.before * step), count - pause.before, step, gap),
          )
        : repeated(body, count, step, gap);
  }
  return joined(wait(delay), ...body, { kind: 'suspend' });
}
