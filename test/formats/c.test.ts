import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { exportC } from '../../server/formats/c/export.js';
import expected from '../contract/expected.json';
import { ATTENTION, computes, FLASH, onChip, PAIR, PAIR_IN_DRAM, resolved } from '../support/cases.js';
import { tilewright } from '../support/cli.js';
import { folderWith, ROOT } from '../support/folders.js';
import { counterRows, runC } from '../support/programs.js';
import { randomGroup } from '../support/random-fusion.js';

const SEEDS = Number(process.env.C_SEEDS ?? 5);
const contract = (name) => ({ 'main.map': readFileSync(join(ROOT, 'test', 'contract', name), 'utf8') });

function sourceOf(files) {
  const { report, parts } = resolved(files);
  return exportC(report, parts);
}

function expectAgreement({ report, parts }, note = undefined) {
  const run = runC(exportC(report, parts));
  expect(run, note).toMatchObject({ status: 0, stderr: '', counters: counterRows(report) });
  expect(run.stdout, note).toMatch(/: ([1-9]\d*) of \1 elements equal the naive result/);
  return run;
}

const BOTH = `sequence { ${computes('a', 'b')} }`;
const MAPS =
  'input x[2, 9, 9]: int8, layer a = conv(x, 2, kernel = 3, padding = 1), layer b = conv(a, 2, kernel = 3, padding = 1)';
const LINES = `${PAIR_IN_DRAM} keep a in local rolling for p by 3 ${BOTH}`;

describe('the exported C gives the naive result and the model’s counts', () => {
  it.each(['Retain', 'Recompute'])('for the contract’s %s', (name) => {
    const { counters } = expectAgreement(resolved(contract('fused.map'), name));
    const { tile, reads, updates } = expected['fused.map'][name].memories.buffer.tensors.M;
    expect(counters).toContain(`buffer M ${tile} ${reads} 0 ${updates} 0`);
  });

  it('for the contract’s single layer', () => void expectAgreement(resolved(contract('conv.map'), 'ByHand')));

  it.each([
    ['an online softmax', ATTENTION, FLASH],
    [
      'halos that are copied out',
      MAPS,
      `${PAIR_IN_DRAM} keep a in global rolling for p by 2, q by 4 keep a in local ${BOTH}`,
    ],
    [
      'a result that a stride leaves partly unasked, and a layer after the group',
      'input x[1, 11]: int8, layer a = conv(x, 2, kernel = [1]), layer b = conv(a, 1, kernel = [1], stride = 3), layer c = pool(a, kernel = [3], padding = 1)',
      `keep x, a_weight, b_weight, a, b, c in dram separately { { for p keep a in local ${BOTH} } { for p keep a in rf compute c on mac } }`,
    ],
    [
      'a nested block that tiles a reduction, and tiles that are handed on',
      'input x[5, 6]: int8, layer a = dense(x, 5), layer b = dense(a, 3), layer c = dense(b, 4)',
      `keep x, a_weight, b_weight, c_weight, c in dram for n by 2, k by 3 keep b in global afresh sequence {
        for c by 2 keep a in global sequence { parallel n across row keep a in rf compute a on mac parallel n across row keep a, b in rf compute b on mac }
        parallel c across col keep c in rf compute c on mac }`,
    ],
    [
      'scalars, and functions that it does not know',
      'input x[]: int8, output y[]: int8, layer l(): y[] = gelu(x[], 1e30) - relu(-x[]) / 3',
      'keep x, y in dram compute l on mac',
    ],
  ])('for %s', (_, workload, tree) => void expectAgreement(resolved(onChip(workload, tree))));

  it(`for ${SEEDS} random fused trees`, () => {
    const cases = Array.from({ length: SEEDS }, (_, i) => randomGroup(1000 + i)).filter(({ group }) => group);
    expect(cases.length).toBeGreaterThan(SEEDS / 2);
    for (const { report, group, files } of cases) expectAgreement({ report, parts: [group] }, files['main.map']);
  });

  it('whatever the names', () => {
    const [x, a, b, rank] = ['`*/ "%s%n" ??/`', '`int é\\`', '`int_é\\`', '`for /*`'];
    const workload = `input ${x}[6]: int8, tensor ${a}[6]: int8, output ${b}[6]: int8
      layer main(${rank} < 6): ${a}[${rank}] = ${x}[${rank}], layer ${x}(${rank} < 6): ${b}[${rank}] = ${a}[${rank}]`;
    const { stdout } = expectAgreement(
      resolved(
        onChip(workload, `keep ${x}, ${b} in dram for ${rank} keep ${a} in local sequence { ${computes('main', x)} }`),
      ),
    );
    expect(stdout).toContain('*/ "%s%n" ??/');
  });
});

describe('the exported C', () => {
  it('does not grow with the steps', () => {
    const [short, long] = [12, 120_000_000].map((size) =>
      sourceOf(onChip(PAIR.replace('12', size), LINES)).replace(/\d+/g, '0'),
    );
    expect(long).toBe(short);
  });

  it.each([
    ['a loop that stops short', /o0_r < piece->count\[3\]/, 'o0_r < 2', /elements differ from the naive result/],
    [
      'a keep that forgets',
      'plan_work(&stage_b);',
      'plan_work(&stage_b); plan_tile(&keep_a_in_local, AFRESH);',
      /a is read after its keep has dropped it/,
    ],
  ])('ends with status 1 after %s', (_, from, to, message) => {
    expect(runC(sourceOf(onChip(PAIR, LINES)).replace(from, to))).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(message),
    });
  });

  it('comes from the command line, which replaces no file unasked', () => {
    const folder = folderWith({}, 'test/contract');
    const args = ['export', 'fused.map', '--name', 'Retain', '--format', 'c', '--out', 'retain.c'];
    expect(tilewright(folder, ...args)).toMatchObject({ status: 0, stdout: 'Wrote retain.c\n' });
    expect(readFileSync(join(folder, 'retain.c'), 'utf8')).toContain('Retain: Pair on Npu');
    expect(tilewright(folder, ...args).stderr).toContain('--force');
  });
});
