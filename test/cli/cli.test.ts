import { spawn } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import Ajv from 'ajv';
import { describe, expect, it } from 'vitest';
import { reportSchema, SCHEMA_PATH } from '../../scripts/schema.js';
import { CLI, figuresOf, json, tilewright } from '../support/cli.js';
import { folderWith, ROOT, shippedSources } from '../support/folders.js';
import { onnxModel } from '../support/onnx.js';

const NET = `import "./npu.acc"
import "tilewright/networks/resnet.map"
workload Net(batch = 2) { input x[batch, 4, 12, 12]: int8, layer a = conv(x, 8, kernel = 3) repeat 3, layer b = dense(a, 10, axes = 3) }
explore Quick: Net on Npu(rows = 4, cols = 4) { minimize edp budget = 20000 }
explore Long: ResNet18 on Npu(rows = 32, cols = 32) { budget = 1000000000 }`;
const MODEL = onnxModel({ inputs: { x: ['n', 6] }, weights: { w: [6, 4] }, nodes: [['Gemm', ['x', 'w'], 'y']] });
const folder = folderWith({ 'net.map': NET, 'm.onnx': MODEL, 'bundle.js.map': '{"version":3}' }, 'test/contract');
const run = (...args) => tilewright(folder, ...args);

describe('check', () => {
  it('is silent on good files, the library and the examples', () => {
    const { status, stdout } = run('check', 'npu.acc', 'conv.map', ...shippedSources());
    expect([status, stdout.split('\n').filter((line) => line && !line.includes(': info: '))]).toEqual([0, []]);
  });

  it('prints path:line:column: severity: message', () => {
    const own = folderWith({ 'a b.acc': 'accelerator A {\n  m: Memory { size = 3 pJ }\n}' });
    expect(tilewright(own, 'check', 'a b.acc')).toEqual({
      status: 1,
      stdout: 'a b.acc:2:22: error: size needs a size, such as 16 KiB, but this is an energy.\n',
      stderr: '',
    });
  });

  it('reads files with a byte-order mark, in UTF-16 and with CRLF', () => {
    const text = readFileSync(join(folder, 'conv.map'), 'utf8').replaceAll('\n', '\r\n');
    const own = folderWith(
      { 'a.map': `\uFEFF${text}`, 'b.map': Buffer.from(`\uFEFF${text}`, 'utf16le') },
      'test/contract',
    );
    for (const name of ['a.map', 'b.map']) expect(json(own, 'run', name, '--name', 'ByHand').energyPj).toBe(3103365.12);
  });
});

it.each([
  [['run', 'conv.map'], 2, 'Pass --name. Choose from ByHand, Sketch, LeastEnergy, Sizing.'],
  [['run', 'conv.map', '--jobs', '0'], 2, 'Give a whole number from 1.'],
  [['run', 'conv.map', '--name', 'ByHand', '--set', 'rows=('], 2, '"(" is not a value.'],
  [['frobnicate'], 2, 'unknown command'],
  [['run', 'conv.map', '--name', 'Nope'], 1, 'has no mapping or exploration named Nope'],
  [['run', 'conv.map', '--name', 'ByHand', '--set', 'colour=1'], 1, 'Npu has no parameter colour.'],
  [
    ['run', 'conv.map', '--name', 'ByHand', '--set', 'bufferSize=2KiB'],
    1,
    'conv.map:18:3: error: buffer needs 4,528 B',
  ],
  [['run', 'conv.map', '--name', 'ByHand', '--out', 'fused.map'], 1, 'fused.map exists already.'],
  [['run', 'conv.map', '--name', 'ByHand', '--out', 'conv.map', '--force'], 2, "one of this run's sources"],
  [['run', 'missing.map'], 1, 'Cannot read missing.map: there is no such file.'],
  [['run', 'bundle.js.map'], 1, 'it is a source map'],
  [['inspect', 'm.onnx'], 1, '--set n=1'],
])('%j ends with status %i and a message', (args, status, message) => {
  expect(run(...args)).toEqual({ status, stdout: '', stderr: expect.stringContaining(message) });
});

describe('run', () => {
  it('prints tables for people', () => {
    expect(run('run', 'conv.map', '--name', 'ByHand').stdout).toMatch(
      /Energy +3\.103 µJ[\s\S]*W +1,728 elements +13,824 +3,456/,
    );
  });

  it('saves a winner that gives the same figures from another folder, with --set applied', () => {
    const found = json(
      folder,
      'run',
      'net.map',
      '--name',
      'Quick',
      '--set',
      'batch=3',
      '--set',
      'bufferSize=1KiB',
      '--out',
      'sub/best.map',
    );
    expect(found).toMatchObject({
      parameters: { bufferSize: '1 KiB' },
      macs: 3 * (100 * 288 + 64 * 576 + 36 * 576 + 2880),
    });
    expect(figuresOf(json(ROOT, 'run', join(folder, 'sub', 'best.map')))).toEqual(figuresOf(found));
  });

  it('gives the same report five times, whatever the number of jobs', () => {
    const reports = ['1', '2', '3', '1', '4'].map(
      (jobs, seed) => run('run', 'net.map', '--name', 'Quick', '--jobs', jobs, '--seed', `${seed}`, '--json').stdout,
    );
    expect(JSON.parse(reports[0]).layers).toHaveLength(4);
    expect(new Set(reports).size).toBe(1);
  });

  it('ends at --time with its best and the gap', () => {
    const { search, layers } = json(folder, 'run', 'net.map', '--name', 'Long', '--time', '200ms');
    expect(search).toMatchObject({ proven: false, stopped: 'interrupted' });
    expect(search.lowerBound).toBeGreaterThan(0);
    expect(layers).toHaveLength(21);
  });

  it('does the same on Ctrl+C', async () => {
    const child = spawn(process.execPath, [CLI, 'run', 'net.map', '--name', 'Long', '--json'], { cwd: folder });
    let output = '';
    child.stdout.on('data', (data) => (output += data));
    child.stderr.once('data', () => child.kill('SIGINT'));
    expect(await new Promise((resolve) => child.on('close', resolve))).toBe(0);
    expect(JSON.parse(output).search.stopped).toBe('interrupted');
  });
});

it.each(['csv', 'timeloop'])('exports as %s despite a broken require, and ends with status 1', (format) => {
  const text = `import "./npu.acc"
workload W { input x[4, 8]: int8, layer y = dense(x, 4) }
mapping M: W on Npu { keep x, y_weight, y in dram compute y on pe.mac
  require latency <= 1 cycle }`;
  const own = folderWith({ 'm.map': text }, 'test/contract');
  const { status, stderr } = tilewright(own, 'export', 'm.map', '--format', format, '--out', 'out');
  expect([status, stderr]).toEqual([1, expect.stringMatching(/^m\.map:4:\d+: error: /)]);
  expect(readFileSync(join(own, 'out'), 'utf8')).toContain('dram');
});

it('inspects an ONNX file directly, and gives its least traffic', () => {
  const { macs, layers } = json(folder, 'inspect', 'm.onnx', '--set', 'n=5', '--set', 'type=int8', '--buffer', '1KiB');
  expect(macs).toBe(120);
  expect(layers).toMatchObject([
    { name: 'y', op: 'Gemm', leastTraffic: { bits: (30 + 24 + 20) * 8, matmul: { bufferClass: 'large' } } },
  ]);
});

it('adds the best groups and pairs of products to an inspection', () => {
  const own = folderWith({
    'w.map': 'workload W { input I[64, 8]: int8, layer a = dense(I, 32), layer b = dense(a, 8) }',
  });
  const flags = ['inspect', 'w.map', '--buffer', '64B', '--weight-buffer', '256B', '--cores', '2', '--units', '16'];
  expect(tilewright(own, ...flags).stdout).toMatch(
    /1\.5 KiB off chip, against 5\.5 KiB unfused \(proven optimal\); 1,040 cycles; at least 512 B[\s\S]*a, b +2 +48 B[\s\S]*Principle 4/,
  );
  expect(tilewright(own, 'inspect', 'w.map', '--cores', '2')).toMatchObject({ status: 2 });
});

it('gives the front of a workload without an accelerator, and saves its best point', () => {
  const own = folderWith({
    'w.map':
      'workload W { input I[64, 8]: int8, layer a = dense(I, 32), layer b = dense(a, 8) } explore E: W { fuse = any }',
  });
  // Input, output and weights are 512 B each.
  expect(tilewright(own, 'run', 'w.map', '--out', 'best.map').stdout).toMatch(
    /front proven optimal[\s\S]*Buffer +Needed +Off chip +Recomputed +Energy[\s\S]*1 KiB +\d+ B +1\.5 KiB/,
  );
  expect(json(own, 'run', 'best.map').memories.dram.energyPj).toBe(1536 * 8 * 70);
});

it('prints JSON that the published schema describes', () => {
  const schema = JSON.parse(readFileSync(SCHEMA_PATH, 'utf8'));
  expect(schema, 'run "npm run schema"').toEqual(reportSchema());
  const ajv = new Ajv({ allowUnionTypes: true });
  const sweep = json(folder, 'run', 'net.map', '--name', 'Quick', '--set', 'rows=[1, 2]');
  for (const report of [sweep, json(folder, 'simulate', 'conv.map', '--name', 'ByHand')])
    expect(ajv.validate(schema, report), ajv.errorsText()).toBe(true);
  expect(
    ajv.validate({ ...schema, $ref: '#/definitions/Inspection' }, json(folder, 'inspect', 'net.map')),
    ajv.errorsText(),
  ).toBe(true);
  expect(ajv.validate(schema, { ...sweep, energyPj: 'much' })).toBe(false);
});

it('formats files in place, keeps their encoding, and leaves broken ones alone', () => {
  const utf16 = (text) => Buffer.from(`\ufeff${text}`, 'utf16le');
  const own = folderWith({ 'a.acc': utf16('class  A{}// µ\r\n'), 'b.acc': 'class  B {', 'c.acc': 'class C {}\n' });
  expect(tilewright(own, 'format', '--check', 'a.acc', 'c.acc')).toMatchObject({ status: 1, stdout: 'a.acc\n' });
  const { status, stderr } = tilewright(own, 'format', 'b.acc', 'a.acc');
  expect([status, stderr]).toEqual([1, expect.stringMatching(/^b\.acc:1:\d+: error/)]);
  expect(readFileSync(join(own, 'a.acc'))).toEqual(utf16('class A {} // µ\r\n'));
  expect(readFileSync(join(own, 'b.acc'), 'utf8')).toBe('class  B {');
  expect(tilewright(own, 'format', '--check', 'a.acc')).toMatchObject({ status: 0, stdout: '' });
});
