import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { parse } from 'yaml';
import { json, tilewright } from '../support/cli.js';
import { folderWith } from '../support/folders.js';

const SOURCE = `import "./npu.acc"
workload W { input I[8, 13, 13]: int8, layer O = conv(I, 16, kernel = 3, stride = 2) }
mapping M: W on Npu {
  keep I, O_weight, O in dram
  for k by 8
  keep O_weight in buffer
  for p by 3
  keep I, O in buffer
  for p, q
  keep O in pe.rf
  for r, s
  parallel k across row
  parallel c across col
  compute O on pe.mac
}`;

const countsOf = ({ layers: [{ keeps }] }) =>
  keeps.map(({ tensor, tile, reads, fills, updates, drains }) => [tensor, tile, reads, fills, updates, drains]);

describe('export, then import', () => {
  it('through Timeloop keeps every count, the energy and the clock', () => {
    const folder = folderWith({ 'm.map': SOURCE }, 'test/contract');
    const exported = tilewright(folder, 'export', 'm.map', '--format', 'timeloop', '--out', 'm.yaml');
    expect(exported.stdout).toContain('buffer becomes several levels');
    expect(parse(readFileSync(join(folder, 'm.yaml'), 'utf8')).mapping).toContainEqual({
      target: 'buffer_2',
      type: 'temporal',
      factors: 'K=1 C=1 P=3 Q=6 R=1 S=1',
      permutation: 'QPKCRS',
    });
    expect(tilewright(folder, 'import', 'm.yaml', '--out', 'back').status).toBe(0);
    const [before, after] = [json(folder, 'run', 'm.map'), json(folder, 'run', 'back/main.map')];
    expect(countsOf(after)).toEqual(countsOf(before));
    expect(after).toMatchObject({ energyPj: before.energyPj, computeCycles: before.computeCycles, clockHz: 500e6 });
  });

  it('through ZigZag keeps the layer, the machine and the unrolling', () => {
    const folder = folderWith({ 'm.map': SOURCE }, 'test/contract');
    expect(tilewright(folder, 'export', 'm.map', '--format', 'zigzag', '--out', 'z').stdout).toMatch(
      /Not carried over:[^]*ZigZag places the boundaries itself[^]*- The clock of 500 MHz/,
    );
    expect(parse(readFileSync(join(folder, 'z', 'mapping.yaml'), 'utf8'))[0]).toMatchObject({
      spatial_mapping: { D1: ['K, 8'], D2: ['C, 8'] },
      temporal_ordering: [
        ['S', 3],
        ['R', 3],
        ['Q', 6],
        ['P', 3],
        ['P', 2],
        ['K', 2],
      ],
    });
    expect(
      tilewright(folder, 'import', 'z/hardware.yaml', 'z/mapping.yaml', 'z/workload.yaml', '--out', 'back').status,
    ).toBe(0);
    const [before, after] = [json(folder, 'run', 'm.map'), json(folder, 'run', 'back/main.map')];
    expect(after).toMatchObject({
      macs: before.macs,
      computeCycles: before.computeCycles,
      computeEnergyPj: before.computeEnergyPj,
      search: { objective: 'energy', proven: true },
    });
    expect(after.memories.dram.energyPj).toBeLessThanOrEqual(before.memories.dram.energyPj);
  });
});

it('names the loop that a peer cannot express', () => {
  const { status, stderr } = tilewright(
    folderWith({}, 'test/contract'),
    'export',
    'conv.map',
    '--name',
    'ByHand',
    '--format',
    'timeloop',
    '--out',
    'm.yaml',
  );
  expect([status, stderr]).toEqual([
    1,
    expect.stringContaining('conv.map:17:3: error: Timeloop cannot express tiles of 4 in 14'),
  ]);
});

it("gives a remedy that works when Timeloop cannot express the mapper's order of keeps", () => {
  const sketch = `import "./npu.acc"
workload W { input I[8, 14, 14]: int8, layer O = conv(I, 16, kernel = 3, accumulate = int32) }
explore E: W on Npu { minimize edp tiles = dividing }`;
  const folder = folderWith({ 'x.map': sketch }, 'test/contract');
  const exported = (file) => tilewright(folder, 'export', file, '--format', 'timeloop', '--out', 'e.yaml');
  const [inner, outer] = ['keep O_weight in pe.rf', 'keep I in buffer'];
  const { status, stderr } = exported('x.map');
  expect([status, stderr]).toEqual([1, expect.stringMatching(/^x\.map:3:9: error: Timeloop cannot express/m)]);
  expect(stderr).toContain(`"run --out best.map", move "${inner}" below "${outer}" there`);

  expect(tilewright(folder, 'run', 'x.map', '--out', 'best.map').status).toBe(0);
  expect(exported('best.map').stderr).toContain(`instances. Move "${inner}" below "${outer}".`);
  const saved = readFileSync(join(folder, 'best.map'), 'utf8');
  writeFileSync(join(folder, 'best.map'), saved.replace(inner, '').replace(outer, `${outer} ${inner}`));
  expect(exported('best.map')).toMatchObject({ status: 0, stderr: '' });
});

const TIMELOOP = `problem:
  shape:
    dimensions: [M, K]
    data-spaces:
      - { name: A, projection: [[[M]], [[K]]] }
      - { name: B, projection: [[[K]]] }
      - { name: Z, projection: [[[M]]], read-write: true }
  instance: { M: 12, K: 4 }
architecture:
  nodes:
    - !Component { name: Main, class: DRAM, attributes: { datawidth: 8 } }
    - !Container { name: PE, spatial: { meshX: 4 } }
    - !Component { name: RF, class: regfile, attributes: { depth: 16, width: 8, datawidth: 8 } }
    - !Component { name: MAC, class: intmac }
`;

it("turns Timeloop's constraints into a sketch", () => {
  const constraints = `constraints:
  targets:
    - { target: Main, type: temporal, factors: K=1 }
    - { target: PE, type: spatial, factors: K=1 }
    - { target: RF, type: temporal, factors: M=1 K=0 }`;
  const folder = folderWith({ 'a.yaml': TIMELOOP, 'b.yaml': constraints });
  expect(tilewright(folder, 'import', 'a.yaml', 'b.yaml', '--out', 'x').stdout).toContain(
    'The energies of Main, which no energy table',
  );
  expect(readFileSync(join(folder, 'x', 'main.map'), 'utf8')).toContain(
    'keep A, B, Z in Main\n  for M by ?\n  parallel M across x\n  keep A, B, Z in RF\n  for K\n',
  );
  expect(tilewright(folder, 'import', 'a.yaml', 'b.yaml', '--out', 'x').stderr).toContain(
    'exists already. Pass --force',
  );
});

it.each([
  [TIMELOOP.replace('depth: 16', 'depth: many'), 'a.yaml:13:67: error: depth must be a number from 0, but is "many".'],
  [TIMELOOP.replace('[[[K]]]', '[[[J]]]'), 'a.yaml:6:35: error: projection uses J, which is no dimension.'],
  [
    `${TIMELOOP}mapping:\n  - { target: Main, type: temporal, factors: M=5 K=4 }`,
    'a.yaml:16:5: error: mapping has factors of M that multiply to 5, but M is 12.',
  ],
  ['a: [1', 'a.yaml:1:6: error: This is not valid YAML'],
  ['colour: blue', "is neither ZigZag's hardware, mapping or workload, nor any of Timeloop's inputs"],
])('reports a fault in a foreign file on its line', (text, message) => {
  const { status, stderr } = tilewright(folderWith({ 'a.yaml': text }), 'import', 'a.yaml', '--out', 'x');
  expect([status, stderr]).toEqual([1, expect.stringContaining(message)]);
});
