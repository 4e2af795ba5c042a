import { describe, expect, it } from 'vitest';
import { hardwareOf, problemsOf } from '../support/sources.js';

describe('units', () => {
  const memoryWith = (member) => hardwareOf(`accelerator A { clock = 500 MHz, m: Memory { ${member} } }`).memories[0];

  it.each([
    ['size = 2 kB', { sizeBits: 16_000 }],
    ['size = 2KiB + 8 bit', { sizeBits: 16_392 }],
    ['size = max(1 B, 2 ^ 4 * 1 B) / 2', { sizeBits: 64 }],
    ['readEnergy = 4 pJ/B', { readPjPerBit: 0.5 }],
    ['readEnergy = 250 fJ/bit, writeEnergy = 2 * readEnergy', { readPjPerBit: 0.25, writePjPerBit: 0.5 }],
    ['readEnergy = 416 pJ / 2048 bit', { readPjPerBit: 0.203125 }],
    ['bandwidth = 4 GB/s', { ports: [{ bitsPerCycle: 64 }] }],
    ['size = 1_024 B bandwidth = 2 B/cycle', { sizeBits: 8192, ports: [{ bitsPerCycle: 16 }] }],
  ])('%s', (member, expected) => expect(memoryWith(member)).toMatchObject(expected));

  it('reads µm² in each spelling, and counts every instance', () => {
    expect(
      hardwareOf(
        'accelerator A { a[i < 2]: Memory { area = 5 µm2 }, b: Memory { area = 20 um2 }, c: Memory { area = 70 μm² } }',
      ).areaMm2,
    ).toBe(1e-4);
  });
});

describe('classes', () => {
  const TEXT = `
    class Sram(bytes = 1 KiB) extends Memory { size = bytes, readEnergy = 1 pJ/bit }
    class Cheap extends Sram(bytes = 2 KiB) { readEnergy = 0.5 pJ/bit }
    class Core(lanes = 2) {
      class Lane { rf: RegisterFile { size = lanes * 1 B }, mac: FunctionalUnit, rf <-> mac }
      local: Cheap
      lane[l < lanes]: Lane
      local <-> lane.rf
    }
    accelerator Big extends Chip(cores = 8) { top.size = 1 MiB, core.lane.mac.energy = 3 pJ }
    accelerator Chip(cores = 4, lanes = 3) { top: Sram(64 KiB), core[c < cores]: Core(lanes), top -> core.local }`;

  it('inherit, nest, take parameters and form arrays', () => {
    const { memories, units, axes, connections } = hardwareOf(TEXT, 'lanes = 5');
    expect(axes).toEqual([
      { name: 'c', size: 8 },
      { name: 'l', size: 5 },
    ]);
    expect(
      memories.map(({ path, axes: own, sizeBits, readPjPerBit }) => [path, own.join(), sizeBits / 8, readPjPerBit]),
    ).toEqual([
      ['top', '', 2 ** 20, 1],
      ['core.local', 'c', 2048, 0.5],
      ['core.lane.rf', 'c,l', 5, 0],
    ]);
    expect(units).toMatchObject([{ path: 'core.lane.mac', energyPj: 3, operations: ['mac'] }]);
    expect(connections.filter(({ from, to }) => [from, to].includes('top'))).toEqual([
      { from: 'top', to: 'core.local', pjPerBit: 0 },
    ]);
  });

  it('may use keywords and backticks as names', () => {
    const { memories } = hardwareOf(
      'accelerator A(class = 2, s = 3 B) { attribute: Memory { size = class * s } `L2 cache`: Memory, import: Memory, größe: Memory }',
    );
    expect(memories.map(({ path }) => path)).toEqual(['attribute', 'L2 cache', 'import', 'größe']);
    expect(memories[0].sizeBits).toBe(48);
  });
});

it.each([
  ['m: Memory { size = 3 pJ }', 'size needs a size, such as 16 KiB, but this is an energy.'],
  ['m: Memory { size = 1024 }', 'size needs a size, such as 16 KiB, but this is a plain number.'],
  ['m: Memory { readEnergy = 2 pJ }', 'readEnergy needs an energy per bit, such as 0.5 pJ/bit, but this is an energy.'],
  ['m: Memory { size = 2 KB }', 'KB can mean 1,000 B or 1,024 B. Write kB or KiB.'],
  ['m: Memory { size = 2 Kib }', 'Kib is not a unit. Choose from KiB'],
  ['m: Memory { size = 1 B + 1 pJ }', 'This mixes a size with an energy.'],
  ['m: Memory { size = -1 B }', 'size must be finite and not negative'],
  ['m: Memory { size = 1 B / 0 }', 'This has no finite value.'],
  ['m: Memory { bandwidth = 0 B/cycle }', 'bandwidth must be above zero.'],
  ['m: Memory { sise = 1 B }', 'Memory has no attribute sise. Choose from size, area, leakage,'],
  ['m: Memory { size = big }', 'big is not defined here.'],
  ['m: Memory { size = 2 * size }', 'size depends on itself.'],
  ['m: Memory { size = 1 B, size = 2 B }', 'size is set twice.'],
  ['m: Memory { doubleBuffering = yes }', 'doubleBuffering cannot be yes. Choose from whereRoom, always, never.'],
  ['m: Memry', 'There is no class Memry.'],
  ['m: Memory, m: Memory', 'There are two parts named m.'],
  ['m: Memory, m -> n', 'A has no part n. Choose from m.'],
  ['m[i < 0]: Memory', 'i must be a whole number from 1'],
  ['m[i < 2]: Memory, n[i < 3]: Memory', 'i has 3 instances here but 2 elsewhere.'],
  ['a: A', 'A contains itself.'],
  ['m: Memory(3)', 'Only 0 arguments fit here.'],
])('reports %s on its line', (member, message) => {
  expect(problemsOf({ 'a.acc': `accelerator A {\n${member}\n}` })).toEqual([expect.stringContaining(`2: ${message}`)]);
});

it('reports classes that extend each other', () => {
  expect(problemsOf({ 'a.acc': 'class A extends B {}\nclass B extends A {}' })).toEqual([
    expect.stringContaining('extends itself'),
    expect.stringContaining('extends itself'),
  ]);
});
