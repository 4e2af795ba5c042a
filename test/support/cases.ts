// Building the parsers takes far longer than a small case does, so these cases are folders of one project.
import { evaluateStudy } from '../../server/engine/explore/study.js';
import { NPU, projectOf } from './sources.js';

const texts = {};
const project = projectOf(texts);
let folders = 0;

function pathOf(files) {
  folders++;
  for (const [name, text] of Object.entries({ 'npu.acc': NPU, ...files })) texts[`${folders}/${name}`] = text;
  return `/texts/${folders}/main.map`;
}

export const layersOf = (files) => project.workload(pathOf(files)).layers;

/** The report of a mapping that leaves nothing open, and its layers and groups. */
export function resolved(files, name = undefined, options = {}) {
  let parts;
  const report = evaluateStudy(project.study(pathOf(files), name), { ...options, onParts: (found) => (parts = found) });
  return { report, parts };
}

const CHIP = `accelerator Chip {
  dram: Memory { bandwidth = 2 B/cycle, readEnergy = 8 pJ/bit, writeEnergy = 8 pJ/bit }
  global: Memory { size = 64 KiB, bandwidth = 8 B/cycle, readEnergy = 1 pJ/bit, writeEnergy = 1 pJ/bit }
  local: Memory { size = 256 B }
  rf[row < 4, col < 4]: Memory
  mac[row < 4, col < 4]: FunctionalUnit { operations = [mac, add, sub, mul, div, pow, max, exp, copy, relu, gelu], energy = 1 pJ }
  scalar: FunctionalUnit { operations = [mac] }
  dram <-> global <-> local <-> rf <-> mac
  local <-> scalar
}`;

/** The files of one workload and one tree on a small chip. The tree starts on line 3, if the workload has one line. */
export function onChip(workload, tree) {
  return {
    'chip.acc': CHIP,
    'main.map': `import "./chip.acc"\nworkload Net { ${workload} } mapping M: Net on Chip {\n${tree}\n}`,
  };
}

export const PAIR = 'input x[1, 12]: int8, layer a = conv(x, 1, kernel = [3]), layer b = conv(a, 1, kernel = [3])';
export const PAIR_IN_DRAM = 'keep x, a_weight, b_weight, b in dram';
export const ATTENTION = 'input u[4, 2]: int8, input k[6, 2]: int8, input v[6, 2]: int8, layer y = attention(u, k, v)';
export const ONLINE = ['y_scores', 'y_softmax_max', 'y_softmax_exp', 'y_softmax_sum', 'y_softmax', 'y_rescale', 'y'];
export const computes = (...layers) => layers.map((layer) => `compute ${layer} on mac`).join(' ');

/** Attention with an online softmax, in steps of two keys. */
export const FLASH = `keep u, k, v, y in dram
  for n by 2
  keep u, y, y_softmax_max, y_softmax_sum in local
  for c by 2
  keep k, v, y_scores, y_softmax_exp, y_softmax in local
  sequence { ${computes(...ONLINE)} }`;
