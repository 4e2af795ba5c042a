import { parentPort } from 'node:worker_threads';
import { mapLayer, type Task } from '../engine/mapper/mapper.js';

export interface WorkOrder {
  task: Task;
  /** In milliseconds since the epoch. */
  deadline: number;
  /** Shared memory: the run sets `stop[0]`, and the worker keeps `spent[0]` at its evaluations so far. */
  stop: Int32Array;
  spent: Float64Array;
}

parentPort!.on('message', ({ task, deadline, stop, spent }: WorkOrder) => {
  const outcome = mapLayer(task, (evaluations) => {
    spent[0] = evaluations;
    return Atomics.load(stop, 0) !== 0 || Date.now() >= deadline;
  });
  parentPort!.postMessage(outcome);
});
