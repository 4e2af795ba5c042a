import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { figuresOf, json, tilewright } from '../support/cli.js';
import { folderWith, ROOT } from '../support/folders.js';
import { SHARED } from '../support/reference.js';

const CONTRACT = join(SHARED, 'contract');

it('has the contract, unchanged, among its unit tests', () => {
  for (const name of ['npu.acc', 'conv.map', 'fused.map', 'expected.json']) {
    expect(readFileSync(join(ROOT, 'test', 'contract', name), 'utf8'), name).toBe(
      readFileSync(join(CONTRACT, name), 'utf8'),
    );
  }
});

it('accepts every file of the contract as written', () => {
  const { status, stdout } = tilewright(CONTRACT, 'check', 'npu.acc', 'conv.map', 'fused.map', 'network.map');
  expect(stdout).not.toContain('error');
  expect(status).toBe(0);
});

it.each([
  ['Best', 1_814_073_344],
  ['Light', 124_664_528],
])("runs network.map's %s, and its saved winner gives the same figures", { timeout: 300_000 }, (name, macs) => {
  const folder = folderWith();
  const found = json(folder, 'run', join(CONTRACT, 'network.map'), '--name', name, '--out', 'winner.map');
  const { value, lowerBound, proven } = found.search;
  console.log(
    `${name}: ${found.latencyCycles} cycles, ${found.energyPj} pJ, ${proven ? 'proven' : `gap ${(100 * (value / lowerBound - 1)).toFixed(2)}%`}`,
  );
  expect(found.macs).toBe(macs);
  expect(lowerBound).toBeLessThanOrEqual(value);
  expect(figuresOf(json(folder, 'run', 'winner.map'))).toEqual(figuresOf(found));
});
