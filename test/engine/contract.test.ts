import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { ROOT } from '../support/folders.js';
import { explore, problemsOf, reportOf } from '../support/sources.js';

const read = (name) => readFileSync(join(ROOT, 'test', 'contract', name), 'utf8');
const CONV = read('conv.map');
const { ByHand } = JSON.parse(read('expected.json'))['conv.map'];

it('gives the contract’s figures exactly', () => {
  expect(reportOf(CONV, 'ByHand')).toMatchObject(ByHand);
});

it('simulates to the same figures', () => {
  expect(reportOf(CONV, 'ByHand', { simulate: true })).toMatchObject({ ...ByHand, simulated: true });
});

it('reports TooBig once, on the line that keeps W', () => {
  const text = CONV.replace(/^\/\/ (mapping TooBig| {2}keep| {2}compute|\})/gm, '$1');
  expect(problemsOf(text)).toEqual(['32: buffer needs 3,456 B (W 3,456 B) but holds 2,048 B. Tile k by 16 to fit.']);
});

it.each(['Retain', 'Recompute'])('gives the figures of the fused %s', (name) => {
  expect(reportOf(read('fused.map'), name)).toMatchObject(JSON.parse(read('expected.json'))['fused.map'][name]);
});

it('fills the sketch around what it fixes', async () => {
  const report = await explore(CONV, 'Sketch');
  expect(report.search).toMatchObject({ objective: 'edp', proven: true });
  expect(report.mapping).toMatch(/keep I, W, O in dram\n( {2}for k by \d+\n)? {2}keep (I, )?W(, [IO])* in buffer/);
  expect(report.energyPj * report.latencyCycles).toBeLessThan(ByHand.energyPj * ByHand.computeCycles);
});
