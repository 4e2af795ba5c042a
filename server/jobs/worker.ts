import { parentPort } from 'node:worker_threads';
import { runTask, type AnyTask } from '../engine/explore/tasks.js';

export interface WorkOrder {
  task: AnyTask;
  /** In milliseconds since the epoch. */
  deadline: number;
  /** Shared memory: the run sets `stop[0]`, and the worker keeps `spent[0]` at its evaluations so far. */
  stop: Int32Array;
  spent: Float64Array;
}

parentPort!.on('message', ({ task, deadline, stop, spent }: WorkOrder) => {
  const outcome = runTask(task, (evaluations) => {
    spent[0] = evaluations;
    return Atomics.load(stop, 0) !== 0 || Date.now() >= deadline;
  });
  parentPort!.postMessage(outcome);
});
