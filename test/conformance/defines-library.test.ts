import { expect, it } from 'vitest';
import { instanceCount } from '../../language/model/hardware.js';
import { portFor, routes } from '../../server/engine/nest/hierarchy.js';
import { selects } from '../../server/engine/nest/operand.js';
import { DIRECTIONS } from '../../server/formats/zigzag/hardware.js';
import { readJson } from '../support/reference.js';
import { studyOf } from '../support/sources.js';

const FAMILIES = [
  ['Meta_prototype', 'meta-prototype', 'MetaPrototype'],
  ['TPU_like', 'tpu-like', 'TpuLike'],
  ['Edge_TPU_like', 'edge-tpu', 'EdgeTpu'],
  ['Ascend_like', 'ascend', 'Ascend'],
  ['Tesla_NPU_like', 'tesla-npu', 'TeslaNpu'],
];
const DESIGNS = FAMILIES.flatMap(([theirs, file, ours]) => [
  [theirs, file, ours],
  [`${theirs}_DF`, file, `${ours}Df`],
]);
const ROLES = { I1: 'input', I2: 'weight', O: 'output' };
/** Their dimensions D1, D2, … take these axes in turn, where the array has them. */
const AXES = ['filter', 'channel', 'col', 'row'];

const studyOn = (file, name) =>
  studyOf(`import "tilewright/accelerators/${file}.acc"
    import "tilewright/networks/fsrcnn.map"
    explore E: Fsrcnn on ${name} {}`);

it.each(DESIGNS)("has the array, and each tensor's memories and ports, of DeFiNES's %s", (key, file, name) => {
  const theirs = readJson('defines', 'hardware.json')[key];
  const [{ hardware }] = studyOn(file, name).designs;
  const [unit] = hardware.units;
  const axes = AXES.filter((axis) => unit.axes.includes(axis));
  expect(axes.map((axis) => hardware.axes.find(({ name }) => name === axis).size)).toEqual(Object.values(theirs.array));
  expect([unit.energyPj, hardware.memories.length]).toEqual([theirs.mac_energy, theirs.memories.length]);

  const dram = hardware.memories.find(({ path }) => path === 'dram');
  for (const [letter, role] of Object.entries(ROLES)) {
    const operand = { role, tensor: { name: 'T' } };
    const chain = routes(hardware, dram, unit, operand)
      .map((route) => [dram, ...route.slice(0, -1).map(({ to }) => to)].filter(({ holds }) => selects(holds, operand)))
      .reduce((a, b) => (b.length > a.length ? b : a))
      .reverse();
    const levels = theirs.memories.filter(({ operands }) => operands.includes(letter));
    expect(chain, role).toHaveLength(levels.length);
    levels.forEach((level, i) => {
      const memory = chain[i];
      const width = level.ports[0].bandwidth_max;
      expect(memory).toMatchObject({
        // Their DRAM has 10¹⁰ bits, to stand for no limit.
        sizeBits: level.name === 'dram' ? Infinity : level.size_bits,
        readPjPerBit: expect.closeTo(level.r_cost / width, 12),
        writePjPerBit: expect.closeTo(level.w_cost / width, 12),
      });
      expect((memory.holds ?? Object.values(ROLES)).toSorted()).toEqual(level.operands.map((own) => ROLES[own]).sort());
      expect(instanceCount(hardware, memory)).toBe(level.instances);
      expect(axes.flatMap((axis, d) => (memory.axes.includes(axis) ? [] : `D${d + 1}`))).toEqual(
        level.served_dimensions,
      );
      const used = level.ports.map(({ allocation, bandwidth_min, bandwidth_max }) => {
        const ports = new Set(
          allocation
            .map((entry) => entry.split(', '))
            .map(([own, direction]) => portFor(memory, DIRECTIONS[direction], { ...operand, role: ROLES[own] })),
        );
        expect([...ports]).toMatchObject([{ bitsPerCycle: bandwidth_max, wordBits: bandwidth_min }]);
        return [...ports][0];
      });
      expect(new Set(used).size).toBe(level.ports.length);
    });
  }
});

it("has the layers of DeFiNES's FSRCNN", () => {
  const { layers, tensors } = studyOn('tpu-like', 'TpuLike').workload;
  const [, ...theirs] = readJson('defines', 'workloads.json').fsrcnn;
  const ours = layers.map(({ ranks, output }) => {
    const { type, accumulate } = tensors.find(({ name }) => name === output.tensor);
    const sizes = [...'kcpqrs'].map((rank) => ranks.find(({ name }) => name === rank).size);
    return [...sizes, type.bits, accumulate.bits];
  });
  expect(ours).toEqual(
    theirs.map(({ loop_sizes: { K, C, OY, OX, FY = 1, FX = 1 }, precision }) => [
      ...[K, C, OY, OX, FY, FX],
      ...[precision.O_final, precision.O],
    ]),
  );
});
