import { runTaskWith } from '../../server/engine/explore/tasks.js';
import { loadSolver } from '../../server/jobs/solver.js';

export const AGNA = 'import "tilewright/accelerators/agna.acc"\n';

/** Options that run the searches here, with the solver at hand. */
export const WITH_SOLVER = { mapTasks: (tasks) => Promise.all(tasks.map((task) => runTaskWith(loadSolver, task))) };

export const sizesText = (pes, shape) =>
  [`pes = ${pes}`, ...shape.map((size, d) => `${'kcijhw'[d]} = ${size}`)].join(', ');

export const factorsText = (name, factors) =>
  `layers ${name} { ${Object.entries(factors)
    .map(([level, own]) => `${level} = [${own}]`)
    .join(' ')} }`;

/** The Einsums of a node in AGNA's format, with a layer each for its batch normalisation and its shortcut. */
function nodeText({ name, type, loop_bounds, strides, paddings = [0, 0, 0, 0], use_bn, use_add }) {
  const [K, C, I, J, H, W] = loop_bounds;
  const [top, bottom, left, right] = paddings;
  const [channels, channel] = type === 0 ? [K, 'k'] : [C, 'c'];
  const map = `[${channels}, ${H}, ${W}]: int8`;
  const read = `${name}_x[c, ${strides[0]} * h + i - ${top}, ${strides[1]} * w + j - ${left}]`;
  const ranks = `${type === 0 ? `k < ${K}, ` : ''}c < ${C}, i < ${I}, j < ${J}, h < ${H}, w < ${W}`;
  const lines = [
    `input ${name}_x[${C}, ${(H - 1) * strides[0] + I - top - bottom}, ${(W - 1) * strides[1] + J - left - right}]: int8`,
    type < 2 ? `weight ${name}_w[${type === 0 ? `${K}, ` : ''}${C}, ${I}, ${J}]: int8` : '',
    `tensor ${name}_0${map}`,
    `layer ${name}(${ranks}): ${name}_0[${channel}, h, w] ${[`+= ${read} * ${name}_w[k, c, i, j]`, `+= ${read} * ${name}_w[c, i, j]`, `+= ${read}`, `max= ${read}`][type]}`,
  ];
  const stages = [
    ...(use_bn ? [[`weight ${name}_scale[${channels}]: int8`, `* ${name}_scale[c]`]] : []),
    ...(use_add ? [[`input ${name}_skip${map}`, `+ ${name}_skip[c, h, w]`]] : []),
  ];
  const following = stages.flatMap(([operand, operation], i) => [
    operand,
    `tensor ${name}_${i + 1}${map}`,
    `layer ${name}_after${i}(c < ${channels}, h < ${H}, w < ${W}): ${name}_${i + 1}[c, h, w] = ${name}_${i}[c, h, w] ${operation}`,
  ]);
  return [...lines, ...following].join('\n');
}

export const networkText = (name, nodes) => `workload ${name} {\n${nodes.map(nodeText).join('\n')}\n}\n`;
