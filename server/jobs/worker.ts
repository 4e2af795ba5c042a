import { parentPort } from 'node:worker_threads';
import { runTask, type AnyTask, type MapTasks, type OutcomeOf } from '../engine/explore/tasks.js';
import { evaluateDesign, type DesignOutcome, type DesignTask } from '../engine/sweep/design.js';
import { SharedResults } from '../engine/sweep/shared.js';

export interface WorkOrder {
  /** One search, or all of a design. */
  task: AnyTask | DesignTask;
  /** In milliseconds since the epoch. */
  deadline: number;
  /** Shared memory: the run sets `stop[0]`, and the worker keeps `spent[0]` at its evaluations so far. */
  stop: Int32Array;
  spent: Float64Array;
}

export type WorkResult = OutcomeOf<AnyTask> | DesignOutcome;

const shared = new SharedResults();

parentPort!.on('message', ({ task, deadline, stop, spent }: WorkOrder) => {
  const isStopped = (): boolean => Atomics.load(stop, 0) !== 0 || Date.now() >= deadline;
  const shouldStop = (evaluations: number): boolean => {
    spent[0] = evaluations;
    return isStopped();
  };
  const here: MapTasks = (tasks) => Promise.resolve(tasks.map((own) => runTask(own, shouldStop)));
  if ('rivals' in task)
    void evaluateDesign(task, here, shared, isStopped).then((outcome) => parentPort!.postMessage(outcome));
  else parentPort!.postMessage(runTask(task, shouldStop));
});
