import type { Study } from '../../language/model/study.js';
import { runStudy, type RunOptions } from '../engine/explore/study.js';
import { expectedEvaluations, type AnyTask, type MapTasks, type OutcomeOf } from '../engine/explore/tasks.js';
import type { Report } from '../engine/report/report.js';
import { evaluateDesign, type DesignOutcome, type RunDesign } from '../engine/sweep/design.js';
import { SharedResults } from '../engine/sweep/shared.js';
import type { WorkerPool } from './pool.js';

export interface Progress {
  /** From 0 to 1. */
  done: number;
  evaluations: number;
}

export interface RunControl {
  seconds?: number;
  /** Aborting ends the searches, each with its best so far. */
  signal?: AbortSignal;
  onProgress?(progress: Progress): void;
}

const PROGRESS_MS = 200;

/** Calls `work` with a way to run searches in the pool under one clock, one stop flag and one progress count. */
export async function withSearches<T>(
  pool: WorkerPool,
  { seconds = Infinity, signal, onProgress }: RunControl,
  work: (mapTasks: MapTasks, isStopped: () => boolean, runDesign: RunDesign) => Promise<T>,
): Promise<T> {
  const stop = new Int32Array(new SharedArrayBuffer(4));
  const halt = (): void => void Atomics.store(stop, 0, 1);
  signal?.addEventListener('abort', halt);
  if (signal?.aborted) halt();
  const end = Date.now() + seconds * 1000;
  const active = new Set<{ share: number; budget: number; spent: Float64Array }>();
  const finished: Progress = { done: 0, evaluations: 0 };
  let unstarted = 1;

  const runTask = async <T extends AnyTask>(task: T, share: number): Promise<OutcomeOf<T>> => {
    const entry = { share, budget: expectedEvaluations(task), spent: new Float64Array(new SharedArrayBuffer(8)) };
    const outcome = (await pool.run(() => {
      // A task gets its share of the time that is left, so that those after it are not starved.
      const part = Math.min(1, (share * pool.size) / Math.max(share, unstarted));
      unstarted -= share;
      active.add(entry);
      return { task, stop, spent: entry.spent, deadline: Date.now() + (end - Date.now()) * part };
    })) as OutcomeOf<T>;
    active.delete(entry);
    finished.done += share;
    finished.evaluations += outcome.evaluations;
    return outcome;
  };
  const tell = (): void => {
    let { done, evaluations } = finished;
    for (const { share, budget, spent } of active) {
      done += share * Math.min(1, spent[0] / budget);
      evaluations += spent[0];
    }
    onProgress?.({ done: Math.min(1, done), evaluations });
  };
  const mapTasks: MapTasks = (tasks, share) => Promise.all(tasks.map((task) => runTask(task, share / tasks.length)));
  const isStopped = (): boolean => stop[0] !== 0 || Date.now() >= end;
  const shared = new SharedResults();
  const runDesign: RunDesign = async (task) => {
    if (!task.isOfMany) return evaluateDesign(task, mapTasks, shared, isStopped);
    const spent = new Float64Array(new SharedArrayBuffer(8));
    const outcome = (await pool.run(() => ({ task, stop, spent, deadline: end }))) as DesignOutcome;
    finished.done += task.share;
    if (outcome.status === 'mapped') finished.evaluations += outcome.search.evaluations;
    return outcome;
  };
  const timer = onProgress && setInterval(tell, PROGRESS_MS).unref();
  try {
    return await work(mapTasks, isStopped, runDesign);
  } finally {
    halt();
    clearInterval(timer);
    signal?.removeEventListener('abort', halt);
  }
}

/** Runs a study with its searches in worker threads. */
export function runInPool(study: Study, pool: WorkerPool, options: RunControl & RunOptions): Promise<Report> {
  return withSearches(pool, options, (mapTasks, isStopped, runDesign) =>
    runStudy(study, { ...options, mapTasks, isStopped, runDesign }),
  );
}
