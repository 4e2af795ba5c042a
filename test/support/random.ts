import { ACTIONS } from '../../language/model/hardware.js';
import { completeLoops, loopUnder } from '../../server/engine/nest/nest.js';
import { targetOf } from '../../server/engine/nest/resolve.js';
import { seeded } from '../../server/engine/search/random.js';

export { seeded };

const index = (terms, offset = 0) => ({
  terms: Object.entries(terms).map(([rank, coefficient]) => ({ rank, coefficient })),
  offset,
});

export const LAYER_KINDS = ['matmul', 'conv1d', 'conv2d', 'grouped', 'transposed', 'pool', 'flipped', 'cropped'];

/** A one-layer workload whose ranks have at most `most` values. */
export function randomWorkload(random, most, kind = random.pick(LAYER_KINDS)) {
  const size = () => random.int(1, most);
  const sizes = { k: size(), c: size(), p: size() };
  const plain = (rank) => [index({ [rank]: 1 }), sizes[rank]];
  const window = (out, tap, sign = 1) => {
    sizes[out] ??= size();
    sizes[tap] = random.int(1, 3);
    const [stride, dilation, before, after] = [random.int(1, 3), random.int(1, 2), random.int(0, 2), random.int(0, 2)];
    const reach = dilation * (sizes[tap] - 1);
    const span = stride * (sizes[out] - 1) + reach + 1;
    const padding = Math.min(before, span - 1);
    const offset = (sign < 0 ? reach : 0) - padding;
    return [index({ [out]: stride, [tap]: sign * dilation }, offset), Math.max(1, span - padding - after)];
  };
  const forms = {
    matmul: () => ({ I: [plain('c'), plain('p')], W: [plain('k'), plain('c')], O: [plain('k'), plain('p')] }),
    conv1d: () => ({
      I: [plain('c'), window('p', 'r')],
      W: [plain('k'), plain('c'), plain('r')],
      O: [plain('k'), plain('p')],
    }),
    conv2d: () => ({
      I: [plain('c'), window('p', 'r'), window('q', 's')],
      W: [plain('k'), plain('c'), plain('r'), plain('s')],
      O: [plain('k'), plain('p'), plain('q')],
    }),
    grouped: () => {
      sizes.g = random.int(2, 3);
      const within = (rank) => [index({ g: sizes[rank], [rank]: 1 }), sizes.g * sizes[rank]];
      return {
        I: [within('c'), window('p', 'r')],
        W: [within('k'), plain('c'), plain('r')],
        O: [within('k'), plain('p')],
      };
    },
    transposed: () => ({
      O: [plain('k'), window('p', 'r')],
      I: [plain('c'), plain('p')],
      W: [plain('k'), plain('c'), plain('r')],
    }),
    pool: () => ({ I: [plain('k'), plain('c'), window('p', 'r')], O: [plain('k'), plain('c'), plain('p')] }),
    flipped: () => ({
      I: [plain('c'), window('p', 'r', -1)],
      W: [plain('k'), plain('r')],
      O: [plain('k'), plain('p')],
    }),
    cropped: () => ({
      I: [plain('c'), [index({ p: 2 }, sizes.p > 1 ? -1 : 0), Math.max(2, 2 * sizes.p - 3)]],
      W: [plain('k'), plain('c'), plain('c')],
      O: [plain('k'), plain('p')],
    }),
  };
  const form = forms[kind]();
  const type = (bits) => ({ name: `int${bits}`, bits });
  const roles = { I: 'input', W: 'weight', O: 'output' };
  const tensors = Object.entries(form).map(([name, dimensions]) => ({
    name,
    role: roles[name],
    shape: dimensions.map(([, extent]) => extent),
    type: type(random.pick([4, 8, 8, 16])),
    accumulate: name === 'O' && random.chance(0.6) ? type(random.pick([24, 32])) : undefined,
  }));
  const access = (tensor) => ({ tensor, indices: form[tensor].map(([at]) => at) });
  const layer = {
    name: kind,
    op: 'einsum',
    ranks: Object.entries(sizes).map(([name, extent]) => ({ name, size: extent })),
    output: access('O'),
    inputs: ['I', 'W'].filter((name) => form[name]).map(access),
    operations: ['mac'],
  };
  return { name: 'Random', tensors, layers: [layer], notCosted: [] };
}

function randomPorts(random, path, widths) {
  const port = (name, actions) => ({
    name,
    bitsPerCycle: random.pick(widths),
    wordBits: random.pick([0, 0, 16, 24]),
    actions,
  });
  const own = random.chance(0.3) ? [port(`${path}.read`, ['reads', 'drains'])] : [];
  if (random.chance(0.15)) own.unshift({ ...port(`${path}.weights`, [...ACTIONS]), tensors: ['weight'] });
  return [...own, port(path, [...ACTIONS])];
}

/** A chain of memories above an array of units. Inner memories are replicated along more and more of its axes. */
export function randomHardware(random, { levels = random.int(1, 3), side = 4, sizes = undefined } = {}) {
  const axes = ['row', 'col'].map((name) => ({ name, size: random.int(1, side) }));
  const order = random.shuffle(['row', 'col']);
  let replicated = 0;
  const memories = Array.from({ length: levels + 1 }, (_, level) => {
    const path = `m${level}`;
    if (level > 0) replicated = random.int(replicated, 2);
    const energy = () => random.int(1, 8) * 4 ** (1 - level) * 0.25;
    return {
      path,
      axes: order.slice(0, replicated),
      sizeBits: level > 0 && sizes ? random.pick(sizes) : Infinity,
      readPjPerBit: energy(),
      writePjPerBit: energy(),
      ports: randomPorts(random, path, level === 0 ? [8, 16, 64, 256] : [32, 64, 256, Infinity]),
      multicast: random.chance(0.85),
      doubleBuffering: random.pick(['whereRoom', 'whereRoom', 'whereRoom', 'whereRoom', 'always', 'never']),
    };
  });
  const unit = {
    path: 'mac',
    axes: order,
    operations: ['mac'],
    intervalCycles: random.pick([1, 1, 2]),
    latencyCycles: 2,
    energyPj: 0.5,
  };
  const connections = memories.flatMap(({ path }, level) => {
    const [below, pjPerBit] = [(memories[level + 1] ?? unit).path, random.pick([0, 0, 0.125])];
    return [
      { from: path, to: below, pjPerBit },
      { from: below, to: path, pjPerBit },
    ];
  });
  return {
    name: 'Random',
    clockHz: 1e9,
    startupCycles: random.pick([0, 0, 5]),
    areaMm2: 1,
    leakagePjPerCycle: random.pick([0, 0, 2]),
    axes,
    memories,
    units: [unit],
    connections,
  };
}

export function targetFor(workload, hardware) {
  return targetOf(workload, workload.layers[0], hardware, hardware.units[0]);
}

/** Any loop tree at all: tiles that do not divide, parallel loops anywhere, bypass, `afresh`. */
export function randomNest(random, target, loopCount = random.int(0, 7)) {
  const { layer, hardware, operands } = target;
  const loops = [];
  const room = Object.fromEntries(hardware.axes.map((axis) => [axis.name, axis.size]));
  for (let i = 0; i < loopCount; i++) {
    const rank = random.int(0, layer.ranks.length - 1);
    const extent = loops.findLast((loop) => loop.rank === rank)?.by ?? layer.ranks[rank].size;
    const axis = random.chance(0.35) ? random.pick(['row', 'col']) : undefined;
    const by = random.int(axis ? Math.ceil(extent / room[axis]) : 1, Math.max(1, axis ? extent : extent - 1));
    const loop = loopUnder(layer, loops, rank, by, axis);
    if (axis) room[axis] = Math.floor(room[axis] / loop.trips);
    loops.push(loop);
  }
  const keeps = operands.flatMap((_, operand) => {
    const inner = hardware.memories.slice(1).filter(() => random.chance(0.75));
    const depths = inner.map(() => random.int(0, loops.length)).sort((a, b) => a - b);
    return [
      { operand, memory: hardware.memories[0], depth: 0, afresh: false },
      ...inner.map((memory, i) => ({ operand, memory, depth: depths[i], afresh: random.chance(0.1) })),
    ];
  });
  return { ...target, loops: completeLoops(layer, loops), keeps: keeps.sort((a, b) => a.depth - b.depth) };
}

/** A case for the latency model: layers of some size, and memories with room for some second copies but not all. */
export function randomTimedNest(seed, evaluate) {
  const random = seeded(seed);
  const hardware = randomHardware(random);
  const nest = randomNest(random, targetFor(randomWorkload(random, 16), hardware), random.int(2, 7));
  const { accounts } = evaluate(nest).ledger;
  for (const memory of hardware.memories.slice(1)) {
    const needed = accounts.reduce((sum, { keep, tileBits }) => sum + (keep.memory === memory ? tileBits : 0), 0);
    memory.sizeBits = Math.ceil(needed * random.pick([1, 1.3, 1.7, 2, 4]));
  }
  return nest;
}
