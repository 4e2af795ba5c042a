import type { Study } from '../../language/model/study.js';
import { runStudy, type RunOptions } from '../engine/explore/study.js';
import { expectedEvaluations, type AnyTask, type MapTasks, type OutcomeOf } from '../engine/explore/tasks.js';
import type { Report } from '../engine/report/report.js';
import { evaluateDesign, type DesignOutcome, type DesignTask, type RunDesign } from '../engine/sweep/design.js';
import { SharedResults } from '../engine/sweep/shared.js';
import type { WorkerPool } from './pool.js';
import type { StorePlace } from './store/place.js';
import { DesignStore } from './store/store.js';
import type { Finished } from './worker.js';

export interface Progress {
  /** From 0 to 1. */
  done: number;
  evaluations: number;
  /** The designs that came from the store. */
  resumed: number;
  /** Of the programs that are running. */
  instructions?: number;
}

/** Workers on other machines. */
export interface Remote {
  /** Gives nothing if the run stops before a worker answers. */
  run(task: DesignTask): Promise<Finished<DesignOutcome> | undefined>;
  /** Asks the workers for their best so far. */
  stop(): void;
  /** How many designs they could take at once when the run began. */
  threads: number;
}

export interface Note {
  severity: 'info' | 'warning';
  message: string;
}

export interface RunControl {
  seconds?: number;
  /** Aborting ends the searches, each with its best so far. */
  signal?: AbortSignal;
  onProgress?(progress: Progress): void;
  /** Called with what the user should know of the run, beyond its report. */
  onNote?(note: Note): void;
  /** Where a sweep's finished designs are looked up and kept. */
  store?: StorePlace;
  /** Runs a sweep's designs in place of the pool. */
  remote?: Remote;
}

const PROGRESS_MS = 200;
/** So many designs for each thread are under way at once, since most are quick and a few are slow. */
const LANES_PER_THREAD = 6;
/** Up to this many threads, the sweep's own number is enough. */
const MOST_FEW_THREADS = 4;

/** Calls `work` with a way to run searches in the pool under one clock, one stop flag and one progress count. */
export async function withSearches<T>(
  pool: WorkerPool,
  { seconds = Infinity, signal, onProgress, onNote, store: place, remote }: RunControl,
  work: (mapTasks: MapTasks, isStopped: () => boolean, runDesign: RunDesign) => Promise<T>,
): Promise<T> {
  const stop = new Int32Array(new SharedArrayBuffer(4));
  const halt = (): void => {
    Atomics.store(stop, 0, 1);
    remote?.stop();
  };
  signal?.addEventListener('abort', halt);
  if (signal?.aborted) halt();
  const end = Date.now() + seconds * 1000;
  const active = new Set<{ task: AnyTask; share: number; spent: Float64Array }>();
  const finished = { done: 0, evaluations: 0 };
  const warn = (message: string): void => onNote?.({ severity: 'warning', message });
  const store = place && new DesignStore(place, () => pool.engine, warn);
  let unstarted = 1;

  const runTask = async <T extends AnyTask>(task: T, share: number, onCut?: () => void): Promise<OutcomeOf<T>> => {
    const entry = { task, share, spent: new Float64Array(new SharedArrayBuffer(8)) };
    const { outcome, isWhole } = (await pool.run(() => {
      // A task gets its share of the time that is left, so that those after it are not starved.
      const part = Math.min(1, (share * pool.size) / Math.max(share, unstarted));
      unstarted -= share;
      active.add(entry);
      return { task, stop, spent: entry.spent, deadline: Date.now() + (end - Date.now()) * part };
    })) as Finished<OutcomeOf<T>>;
    if (!isWhole) onCut?.();
    active.delete(entry);
    finished.done += share;
    finished.evaluations += outcome.evaluations;
    return outcome;
  };
  const tell = (): void => {
    let { done, evaluations } = finished;
    let instructions: number | undefined;
    for (const { task, share, spent } of active) {
      if (task.kind === 'schedule' && task.study.method?.kind === 'program') {
        instructions = (instructions ?? 0) + spent[0];
        continue;
      }
      done += share * Math.min(1, spent[0] / expectedEvaluations(task));
      evaluations += spent[0];
    }
    onProgress?.({ done: Math.min(1, done), evaluations, resumed: store?.resumed ?? 0, instructions });
  };
  const mapTasksWith =
    (onCut?: () => void): MapTasks =>
    (tasks, share) =>
      Promise.all(tasks.map((task) => runTask(task, share / tasks.length, onCut)));
  const isStopped = (): boolean => stop[0] !== 0 || Date.now() >= end;
  const shared = new SharedResults();
  /** One of a few designs has its searches side by side, and they count for the progress themselves. */
  const runSpread = async (task: DesignTask): Promise<Finished<DesignOutcome>> => {
    let isWhole = true;
    const mapTasks = mapTasksWith(() => (isWhole = false));
    const outcome = await evaluateDesign(task, mapTasks, shared, isStopped);
    return { outcome, isWhole: isWhole && outcome.status !== 'untried' };
  };
  const runInOnePiece = async (task: DesignTask): Promise<Finished<DesignOutcome>> => {
    const spent = new Float64Array(new SharedArrayBuffer(8));
    const result =
      (await remote?.run(task)) ??
      ((await pool.run(() => ({ task, stop, spent, deadline: end }))) as Finished<DesignOutcome>);
    if (result.outcome.status === 'mapped') finished.evaluations += result.outcome.search.evaluations;
    return result;
  };
  const runDesign: RunDesign = async (task) => {
    let isSpread = false;
    const run = (): Promise<Finished<DesignOutcome>> => {
      isSpread = !task.isOfMany && !remote;
      return isSpread ? runSpread(task) : runInOnePiece(task);
    };
    const outcome = store ? await store.recall(task, run) : (await run()).outcome;
    if (!isSpread) {
      finished.done += task.share;
      if (!task.isOfMany) unstarted -= task.share;
    }
    return outcome;
  };
  // Other machines have other clocks, so they get no deadline but are told when it has come.
  const timer = setInterval(() => {
    if (isStopped()) halt();
    tell();
  }, PROGRESS_MS).unref();
  try {
    return await work(mapTasksWith(), isStopped, runDesign);
  } finally {
    if (store?.summary) onNote?.({ severity: 'info', message: store.summary });
    halt();
    clearInterval(timer);
    signal?.removeEventListener('abort', halt);
  }
}

/** Runs a study with its searches in worker threads. */
export function runInPool(study: Study, pool: WorkerPool, options: RunControl & RunOptions): Promise<Report> {
  const threads = Math.max(pool.size, options.remote?.threads ?? 0);
  const isWide = options.remote ?? threads > MOST_FEW_THREADS;
  const lanes = isWide ? LANES_PER_THREAD * Math.max(threads, MOST_FEW_THREADS) : undefined;
  return withSearches(pool, options, (mapTasks, isStopped, runDesign) =>
    runStudy(study, { lanes, ...options, mapTasks, isStopped, runDesign }),
  );
}
