import { readFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { kahnOrder } from '../../language/model/topological.js';
import { reference } from './reference.js';

export const CAPACITIES = [23360, 80, 45];

export const slotInstances = () =>
  gunzipSync(readFileSync(reference('fpga-slots', 'all.jsonl.gz')))
    .toString()
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));

/** An instance without its dummy source and sink, in cycles of 1 ns. Its durations, and `reconfiguration`, are in ms. */
export function packingOf({ task, adjacency }, reconfiguration) {
  const before = task.map(() => []);
  adjacency.forEach((list, from) => list.forEach((to) => before[to].push(from)));
  const order = kahnOrder(before).filter((i) => i > 0 && i < task.length - 1);
  return {
    predecessors: order.map((i) => before[i].filter((other) => other > 0).map((other) => order.indexOf(other))),
    times: order.map((i) => Math.round(task[i].duration * 1e6)),
    needs: order.map((i) => task[i].resource),
    capacities: CAPACITIES,
    reconfiguration: reconfiguration * 1e6,
  };
}

/** Tasks of 10 to 50 cycles, each with needs of 10 to 50% and some of the earlier tasks before it. */
export function randomPacking(random, size, density = 0.25) {
  const tasks = Array.from({ length: size }, (_, i) => i);
  return {
    predecessors: tasks.map((task) => tasks.filter((other) => other < task && random.chance(density))),
    times: tasks.map(() => random.int(10, 50)),
    needs: tasks.map(() => [random.int(10, 50), random.int(10, 50), random.int(10, 50)]),
    capacities: [100, 100, 100],
    reconfiguration: random.pick([0, 5, 40]),
  };
}
