import { problemsOf, reportOf, studyOf } from './sources.js';

/** Two memories without limits of time, and units that do anything, so that only the mapping decides the counts. */
export const PLAIN = `accelerator Plain(bufferSize = 1 GiB) {
  dram: Memory
  buffer: Memory { size = bufferSize }
  unit[row < 16, col < 16]: FunctionalUnit { operations = [mac, max, sub, exp, add, div, mul] }
  dram <-> buffer <-> unit
}`;

const filesOf = (workload, tree, parameters = '') => ({
  'plain.acc': PLAIN,
  'main.map': `import "./plain.acc"
    workload W { ${workload} }
    mapping M: W on Plain(${parameters}) { ${tree} }`,
});

/** The report of a loop tree for a workload's body, on the plain accelerator. */
export const plainReport = (workload, tree) => reportOf(filesOf(workload, tree));
export const plainStudy = (workload, tree) => studyOf(filesOf(workload, tree));
export const plainProblems = (workload, tree, parameters) => problemsOf(filesOf(workload, tree, parameters));

export const computing = (layers) => layers.map((layer) => `compute ${layer} on unit`).join('\n');

/** The elements that a memory reads and is updated with, over all tensors. */
export function trafficOf({ tensors }) {
  const total = (action) => Object.values(tensors).reduce((sum, counts) => sum + counts[action], 0);
  return { reads: total('reads'), updates: total('updates') };
}
