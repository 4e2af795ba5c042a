import { at } from '../../../language/model/graph.js';
import { completeLoops, loopUnder } from '../../../server/engine/nest/nest.js';
import { selects } from '../../../server/engine/nest/operand.js';
import { targetOf } from '../../../server/engine/nest/resolve.js';
import { readYaml } from '../../../server/formats/import.js';
import { importHardware } from '../../../server/formats/zigzag/hardware.js';
import { product, reference } from '../../support/reference.js';
import { hardwareOf } from '../../support/sources.js';

const ROLES = { I: 'input', W: 'weight', O: 'output' };
const machines = new Map();

/** A hardware file through our importer and our language. */
export function machineOf(file) {
  if (!machines.has(file)) {
    const yaml = readYaml(reference('zigzag', 'hardware', file));
    const links = new Map(Object.entries({ I1: 'input', I2: 'weight', O: 'output' }));
    machines.set(file, hardwareOf(importHardware(yaml, links, ['mac'], []).text));
  }
  return machines.get(file);
}

const RANK_ORDER = ['B', 'D', 'G', 'K', 'C', 'OY', 'OX', 'FY', 'FX'];

export function workloadOf({ operands, loop_sizes: sizes, windows = {}, precision }) {
  const type = (bits) => ({ name: `int${bits}`, bits });
  const indexOf = (name) => {
    const { out, stride, filter, dilation, padding } = windows[name] ?? {};
    return out ? at({ [out]: stride, [filter]: dilation }, 0 - padding[0]) : at({ [name]: 1 });
  };
  const tensors = Object.entries(operands).map(([name, indices]) => ({
    name,
    role: ROLES[name],
    shape: indices.map((index) => windows[index]?.extent ?? sizes[index]),
    type: type(name === 'O' ? precision.O_final : precision[name]),
    accumulate: name === 'O' ? type(precision.O) : undefined,
  }));
  const [output, ...inputs] = ['O', 'I', 'W'].map((tensor) => ({ tensor, indices: operands[tensor].map(indexOf) }));
  const ranks = RANK_ORDER.filter((name) => name in sizes).map((name) => ({ name, size: sizes[name] }));
  return {
    name: 'Case',
    tensors,
    layers: [{ name: 'layer', op: 'einsum', ranks, output, inputs, operations: ['mac'] }],
    notCosted: [],
  };
}

/** A ZigZag mapping as one of our nests. Its parallel loops are innermost, those of a cluster's axis first. */
export function nestOf(hardware, workload, { spatial, temporal }) {
  const target = targetOf(workload, workload.layers[0], hardware, hardware.units[0]);
  const { layer } = target;
  const reach = (axis) => hardware.memories.filter(({ axes }) => axes.includes(axis)).length;
  const parallel = Object.entries(spatial)
    .sort(([a], [b]) => reach(b) - reach(a))
    .flatMap(([axis, pairs]) => pairs.map(([name, trips]) => ({ name, trips, axis })));
  const sequential = temporal.O.flat()
    .reverse()
    .map(([name, trips]) => ({ name, trips }));
  const loops = [];
  [...sequential, ...parallel].forEach(({ name, axis }, i, all) => {
    const by = product(
      all
        .slice(i + 1)
        .filter((inner) => inner.name === name)
        .map(({ trips }) => trips),
    );
    loops.push(
      loopUnder(
        layer,
        loops,
        layer.ranks.findIndex((rank) => rank.name === name),
        by,
        axis,
      ),
    );
  });
  const keeps = target.operands.flatMap((operand, index) =>
    hardware.memories
      .filter((memory) => selects(memory.holds, operand))
      .map((memory, i) => {
        const above = temporal[operand.tensor.name].toReversed().slice(0, i);
        return { operand: index, memory, depth: above.flat().length, afresh: false };
      }),
  );
  return { ...target, loops: completeLoops(layer, loops), keeps: keeps.sort((a, b) => a.depth - b.depth) };
}
