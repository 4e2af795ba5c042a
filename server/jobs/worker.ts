import { parentPort } from 'node:worker_threads';
import { runTaskWith, type AnyTask, type MapTasks, type OutcomeOf } from '../engine/explore/tasks.js';
import { evaluateDesign, type DesignOutcome, type DesignTask } from '../engine/sweep/design.js';
import { SharedResults } from '../engine/sweep/shared.js';
import { loadSolver } from './solver.js';

export interface WorkOrder {
  /** One search, or all of a design. */
  task: AnyTask | DesignTask;
  /** In milliseconds since the epoch. */
  deadline: number;
  /** Shared memory: the run sets `stop[0]`, and the worker keeps `spent[0]` at its evaluations so far. */
  stop: Int32Array;
  spent: Float64Array;
}

export interface Finished<T> {
  outcome: T;
  /** False if it was told to stop, so that more time might have given another outcome. */
  isWhole: boolean;
}

export type WorkResult = Finished<OutcomeOf<AnyTask> | DesignOutcome>;

const shared = new SharedResults();

parentPort!.on('message', ({ task, deadline, stop, spent }: WorkOrder) => {
  let wasStopped = false;
  const isStopped = (): boolean => (wasStopped ||= Atomics.load(stop, 0) !== 0 || Date.now() >= deadline);
  const answer = (outcome: WorkResult['outcome']): void =>
    parentPort!.postMessage({ outcome, isWhole: !wasStopped } satisfies WorkResult);
  const shouldStop = (evaluations: number): boolean => {
    spent[0] = evaluations;
    return isStopped();
  };
  const here: MapTasks = (tasks) => Promise.all(tasks.map((own) => runTaskWith(loadSolver, own, shouldStop)));
  const work =
    'rivals' in task ? evaluateDesign(task, here, shared, isStopped) : runTaskWith(loadSolver, task, shouldStop);
  void work.then(answer);
});
