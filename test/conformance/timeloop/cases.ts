import { at } from '../../../language/model/graph.js';
import { ACTIONS } from '../../../language/model/hardware.js';
import { completeLoops, loopUnder } from '../../../server/engine/nest/nest.js';
import { targetOf } from '../../../server/engine/nest/resolve.js';
import { product, sum } from '../../support/reference.js';

/** The case's loops, outermost first, each with its level and the distance that one of its iterations moves. */
export function loopsOf({ mapping }) {
  const loops = mapping.flatMap(({ temporal, spatial }, level) =>
    [...temporal, ...spatial].map(([rank, trips, side]) => ({ rank, trips, side, level })),
  );
  return loops.map((loop, i) => ({
    ...loop,
    by: product(
      loops
        .slice(i + 1)
        .filter(({ rank }) => rank === loop.rank)
        .map(({ trips }) => trips),
    ),
  }));
}

export function nestOf(test) {
  const { problem, arch, mapping } = test;
  const bits = arch.levels[0].word_bits;
  const meshes = [...arch.levels, arch.compute].map(({ mesh }) => mesh);
  const axes = arch.levels.flatMap((_, level) =>
    ['X', 'Y'].map((side, i) => ({ name: side + level, size: meshes[level + 1][i] / meshes[level][i] })),
  );
  const axesAbove = (level) => axes.slice(0, 2 * level).map(({ name }) => name);
  const memories = arch.levels.map((level, i) => {
    const port = (name, words, actions) => ({
      name: `${level.name}.${name}`,
      bitsPerCycle: (words ?? Infinity) * bits,
      wordBits: 0,
      actions,
    });
    const own = [port('read', level.read_bw, ['reads', 'drains']), port('write', level.write_bw, ['fills', 'updates'])];
    return {
      path: level.name,
      axes: axesAbove(i),
      sizeBits: (level.capacity_words ?? Infinity) * bits,
      readPjPerBit: (level.energy_pj?.read ?? 0) / level.block_words / bits,
      writePjPerBit: (level.energy_pj?.write ?? 0) / level.block_words / bits,
      ports: [
        ...own.filter(({ bitsPerCycle }) => bitsPerCycle < Infinity),
        port('shared', level.shared_bw, [...ACTIONS]),
      ],
      multicast: true,
      doubleBuffering: 'whereRoom',
    };
  });
  const unit = {
    path: 'unit',
    axes: axesAbove(memories.length),
    operations: ['mac'],
    intervalCycles: 1,
    latencyCycles: 1,
    energyPj: arch.compute.energy_pj,
  };
  const connections = memories.flatMap(({ path }, i) => {
    const below = (memories[i + 1] ?? unit).path;
    return [
      { from: path, to: below, pjPerBit: 0 },
      { from: below, to: path, pjPerBit: 0 },
    ];
  });
  const hardware = {
    name: test.id,
    clockHz: 1e9,
    startupCycles: 0,
    areaMm2: 0,
    leakagePjPerCycle: 0,
    axes,
    memories,
    units: [unit],
    connections,
  };
  const tensors = problem.tensors.map(({ name, output, index }) => ({
    name,
    role: output ? 'output' : 'input',
    shape: index.map((terms) => 1 + sum(Object.entries(terms).map(([rank, step]) => step * (problem.dims[rank] - 1)))),
    type: { name: `int${bits}`, bits },
  }));
  const accesses = (wanted) =>
    problem.tensors
      .filter(({ output }) => output === wanted)
      .map(({ name, index }) => ({ tensor: name, indices: index.map((terms) => at(terms)) }));
  const ranks = Object.entries(problem.dims).map(([name, size]) => ({ name, size }));
  const layer = {
    name: 'layer',
    op: 'einsum',
    ranks,
    output: accesses(true)[0],
    inputs: accesses(false),
    operations: ['mac'],
  };
  const target = targetOf({ name: test.id, tensors, layers: [layer], notCosted: [] }, layer, hardware, unit);
  const [theirs, loops] = [loopsOf(test), []];
  for (const { rank, by, side, level } of theirs)
    loops.push(
      loopUnder(
        layer,
        loops,
        ranks.findIndex(({ name }) => name === rank),
        by,
        side && side + level,
      ),
    );
  const keeps = mapping.flatMap(({ keep }, level) =>
    keep.map((name) => ({
      operand: target.operands.findIndex(({ tensor }) => tensor.name === name),
      memory: memories[level],
      depth: theirs.filter((loop) => loop.level < level).length,
      afresh: false,
    })),
  );
  return { ...target, loops: completeLoops(layer, loops), keeps };
}
