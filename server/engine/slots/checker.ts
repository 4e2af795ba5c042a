// The slow twin. It shares no code with the search: it runs a schedule event by event, and says what rule it breaks.
import type { Packing } from './packing.js';

export interface Replay {
  faults: string[];
  makespan: number;
  /** By task. */
  starts: number[];
}

export function replaySlots(packing: Packing, slots: number[][]): Replay {
  const { predecessors, times, needs, capacities, reconfiguration } = packing;
  const [faults, starts, finished]: [string[], number[], Set<number>] = [[], [], new Set()];
  let now = 0;
  for (const [i, tasks] of slots.entries()) {
    if (i > 0) now += reconfiguration;
    for (const [r, capacity] of capacities.entries()) {
      const need = tasks.reduce((sum, task) => sum + needs[task][r], 0);
      if (need > capacity * (1 + 1e-9)) faults.push(`slot ${i + 1} needs ${need} of ${capacity}`);
    }
    for (const task of tasks) if (finished.has(task)) faults.push(`task ${task} runs twice`);
    const [waiting, running] = [new Set(tasks), new Set<number>()];
    for (;;) {
      for (const task of waiting) {
        if (!predecessors[task].every((before) => finished.has(before))) continue;
        starts[task] = now;
        waiting.delete(task);
        running.add(task);
      }
      if (running.size === 0) break;
      const first = [...running].reduce((a, b) => (starts[b] + times[b] < starts[a] + times[a] ? b : a));
      now = starts[first] + times[first];
      running.delete(first);
      finished.add(first);
    }
    for (const task of waiting) faults.push(`task ${task} waits in slot ${i + 1} for one that comes later`);
  }
  for (const task of times.keys()) if (!finished.has(task)) faults.push(`task ${task} never runs`);
  return { faults, makespan: now, starts };
}
