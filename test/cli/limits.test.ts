import { spawnSync } from 'node:child_process';
import { readFileSync, readlinkSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { importForeign } from '../../server/formats/import.js';
import { CLI, json, tilewright } from '../support/cli.js';
import { folderWith } from '../support/folders.js';
import { errorsIn, startServer } from '../support/lsp.js';
import { configText, CONV_TITLES } from '../support/scalesim.js';

const times = (count, line) => Array.from({ length: count }, (_, i) => line(i + 1, i)).join('\n');
const UNIT = 'accelerator A { m: Memory, u: FunctionalUnit, m <-> u }';
const using = (block) => `workload W { input x[4, 8]: int8, layer y = ${block} }`;
const doubling = (first) =>
  `block B0(x) { ${first} }\n${times(60, (i, j) => `block B${i}(x) { layer a = B${j}(x), layer y = B${j}(x) }`)}\n${using('B60(x)')}`;
const systems = (first) =>
  `system S0 { ${first} }\n${times(60, (i, j) => `system S${i} { task a = S${j}, task b = S${j} }`)}`;
const dense = (name, input) => `{ keep ${input}, ${name}, ${name}_weight in m  compute ${name} on u }`;

/** By name: a source file, and what its refusal says. */
const REFUSED = {
  size: ['// padding\n'.repeat(400_000), 'more than 4,194,304 characters'],
  declarations: [times(10_001, (i) => `class C${i} {}`), 'more than 10,000 declarations'],
  brackets: [`class C { dsps = ${'('.repeat(50_000)}1${')'.repeat(50_000)} }`, 'nest more than 40 deep'],
  signs: [`class C { dsps = ${'-'.repeat(50_000)}1 }`, 'more than 400 operators'],
  sums: [`class C { dsps = ${'1 + '.repeat(50_000)}1 }`, 'more than 400 operators'],
  comments: ['/* '.repeat(500_000), 'never ends'],
  strays: ['! '.repeat(500_000), 'not Tilewright source'],
  magnitude: ['class C { dsps = 1e999 }', 'too large to compute with'],
  bases: [`class C0 {}\n${times(3000, (i, j) => `class C${i} extends C${j} {}`)}`, 'more than 64 classes'],
  depth: [`class C0 {}\n${times(3000, (i, j) => `class C${i} { a: C${j} }`)}`, 'more than 64 parts'],
  parts: [`class C0 {}\n${times(40, (i, j) => `class C${i} { a: C${j}, b: C${j} }`)}`, 'more than 10,000 parts'],
  attributes: [`class C { ${times(3000, (i, j) => `attribute a${j}: number = a${i}`)} }`, 'more than 100 attributes'],
  lists: [
    `class C(a0 = 1, ${times(60, (i, j) => `a${i} = [a${j}, a${j}]`)}) { dsps = a60 }`,
    'more than 100,000 values',
  ],
  instances: ['accelerator A { u[a < 1e9, b < 1e9]: FunctionalUnit }', 'more than 16777216 instances'],
  repeats: [using('dense(x, 8) repeat 1e9'), 'more than 20000 layers'],
  blocks: [
    `block B0(x) {}\n${times(1000, (i, j) => `block B${i}(x) { layer y = B${j}(x) }`)}\n${using('B1000(x)')}`,
    'more than 64 blocks',
  ],
  brokenBlocks: [doubling('layer y = ='), 'Unexpected "="'],
  tasks: [systems('task a { time = 1 us }'), 'more than 50,000 tasks'],
  brokenSystems: [systems('task a = ='), 'Unexpected "="'],
  loops: [
    `${UNIT}\n${using('dense(x, 8)')}\nmapping M: W on A { ${'for k\n'.repeat(2000)} compute y on u }`,
    'more than 200 loops',
  ],
  imports: ['import "./chain/1.map"', 'more than 64 deep'],
  importCycle: ['import "./importCycle.map"', 'leads back to this file'],
  classCycle: ['class C extends D {}\nclass D extends C {}', 'extends itself'],
  parameterCycle: ['class C(a = b, b = a) { dsps = a }', 'b is not defined here'],
  attributeCycle: ['class C { dsps = blockRams, blockRams = dsps }', 'depends on itself'],
  // Each layer can be counted, but not their sum.
  counts: [
    `${UNIT}\nworkload W { input x[200001, 200001]: int8, layer a = dense(x, 200001), layer b = dense(a, 200001) }
     mapping M: W on A { separately { ${dense('a', 'x')} ${dense('b', 'a')} } }`,
    'over 2^53 MACs',
  ],
};

const files = Object.fromEntries(Object.entries(REFUSED).map(([name, [text]]) => [`${name}.map`, text]));
const chain = Object.fromEntries(Array.from({ length: 100 }, (_, i) => [`chain/${i}.map`, `import "./${i + 1}.map"`]));
const MEMORY_CAP = '--max-old-space-size=400';

function capped(folder, ...args) {
  return spawnSync(process.execPath, [MEMORY_CAP, CLI, ...args], { cwd: folder, encoding: 'utf8', timeout: 90_000 });
}

describe('past a limit', () => {
  const folder = folderWith({ ...files, ...chain });

  it('the command line refuses, within a cap on memory and time', () => {
    const { status, stdout, stderr } = capped(folder, 'check', ...Object.keys(files));
    expect([status, stderr]).toEqual([1, '']);
    for (const [name, [, message]] of Object.entries(REFUSED)) {
      const own = stdout.split('\n').filter((line) => line.startsWith(`${name}.map:`) && line.includes(': error: '));
      expect(own.join('\n'), name).toContain(message);
    }
  });

  it('so does the editor, which then goes on', async () => {
    const server = await startServer(folderWith({ 'main.map': '', ...chain }), { nodeFlags: [MEMORY_CAP] });
    onTestFinished(() => server.stop());
    for (const name of ['size', 'sums', 'comments', 'lists', 'tasks', 'imports', 'counts']) {
      const diagnostics = await server.write('main.map', REFUSED[name][0]);
      expect(diagnostics.map(({ message }) => message).join('\n'), name).toContain(REFUSED[name][1]);
    }
    expect([errorsIn(await server.write('main.map', 'class C {}')), server.log]).toEqual([[], []]);
  });

  it('YAML aliases are not expanded without end', () => {
    const nodes = times(30, (i, j) => `n${i}: &n${i} !Hierarchical { nodes: [*n${j}, *n${j}] }`);
    const own = folderWith({
      'a.yaml': `n0: &n0 !Hierarchical { nodes: [] }\n${nodes}\nproblem: {}\narchitecture: { version: 0.4, nodes: [*n30] }`,
    });
    expect(capped(own, 'import', 'a.yaml', '--out', 'out')).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('too many values'),
    });
  });
});

describe('files as people save them', () => {
  const SOURCE = `accelerator Größe { m: Memory { area = 100 µm2, size = 1 KiB }, 単位: FunctionalUnit { area = 50 um2 }, m <-> 単位 }
${using('dense(x, 8)')}\nmapping M: W on Größe {\n\tkeep x, y, y_weight in m\n\tcompute y on 単位\n}\n`;

  it("give the clean file's result, or a message that names the cause", () => {
    const utf16 = Buffer.from(`\uFEFF${SOURCE.normalize('NFD').replaceAll('\n', '\r\n')}`, 'utf16le');
    const folder = folderWith({
      'my files/A B.MAP': utf16,
      'main.map': `import "my files\\A B.MAP"`,
      'old.map': Buffer.from('class C { area = 1 µm2 }', 'latin1'),
    });
    expect(json(folder, 'run', 'my files/A B.MAP')).toMatchObject({ accelerator: 'Größe', macs: 256, areaMm2: 150e-6 });
    const { stdout } = tilewright(folder, 'check', 'main.map', 'old.map');
    expect(stdout).toMatch(/^old\.map:1:20: error: This character is not UTF-8[^\n]*\n$/);
  });

  it.each([
    [
      'with a title, semicolons and spaced thousands',
      `Layers\r\r${CONV_TITLES.replaceAll(',', ';')}\rConv;5;5;3;3;1 024;8;1;`,
      /Conv_ifmap\[1024,/,
    ],
    ['with a spreadsheet error for a name', `${CONV_TITLES}\n#DIV/0!,5,5,3,3,7,8,1,`, /_ifmap`?\[7,/],
    ['in a code page', Buffer.from(`${CONV_TITLES}\nGröße,5,5,3,3,7,8,1,`, 'latin1'), /not UTF-8/],
  ])('a table %s', (_, table, expected) => {
    const folder = folderWith({ 'a.cfg': configText(8, 8, 'ws'), 'a.csv': table });
    let outcome;
    try {
      outcome = importForeign([join(folder, 'a.cfg'), join(folder, 'a.csv')], folder).files.get('main.map');
    } catch (error) {
      outcome = error.message;
    }
    expect(outcome).toMatch(expected);
  });
});

it("never replaces a user's file or link unasked", () => {
  const folder = folderWith({ 'mine.csv': 'mine' }, 'test/contract');
  symlinkSync('elsewhere', join(folder, 'link.csv'));
  for (const out of ['mine.csv', 'link.csv'])
    expect(
      tilewright(folder, 'export', 'conv.map', '--name', 'ByHand', '--format', 'csv', '--out', out).stderr,
    ).toContain('exists already');
  expect([readFileSync(join(folder, 'mine.csv'), 'utf8'), readlinkSync(join(folder, 'link.csv'))]).toEqual([
    'mine',
    'elsewhere',
  ]);
});

it("reports an argument that the library refuses at the user's own line", () => {
  const folder = folderWith({
    'a.map': `import "tilewright/accelerators/flexisaga.acc"\n${using('dense(x, 8)')}\nexplore E: W on FlexiSaga(0) {}`,
  });
  expect(tilewright(folder, 'run', 'a.map').stderr).toMatch(/^a\.map:3:17: error: In flexisaga\.acc:\d+: /);
});
