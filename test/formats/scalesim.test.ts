import { expect, it } from 'vitest';
import { evaluateStudy } from '../../server/engine/explore/study.js';
import { accesses, configText, CONV_TITLES, importedFrom } from '../support/scalesim.js';

const OS = configText(4, 4, 'os');
const reportOf = (topology, config = OS) => evaluateStudy(importedFrom(config, topology).study());

it('rounds the windows up as SCALE-Sim does, and takes a second stride', () => {
  const { layers } = reportOf(`${CONV_TITLES}\na, 16, 16, 5, 5, 3, 24, 2,\na, 16, 16, 5, 5, 3, 24, 2, 1,`);
  expect(layers.map(({ name, systolic }) => [name, systolic.pixels])).toEqual([
    ['a', 7 * 7],
    ['a_2', 7 * 12],
  ]);
});

it('runs a DP layer once for each channel', () => {
  // Each of 5 channels has 16 pixels, 1 filter and a depth of 9: 4 folds of 9 + 4 + 4 − 2 cycles.
  const report = reportOf(`${CONV_TITLES}\nDP1, 6, 6, 3, 3, 5, 1, 1,`);
  expect([report.latencyCycles, accesses(report, 'filter', 'reads')]).toEqual([5 * 4 * 15, 5 * 4 * 9]);
});

it.each([
  ['no titles', 'l,8,4,2'],
  ['a mark, CR LF and empty rows', '\uFEFFLayer,M,N,K,\r\n,,,,\r\n"l", 8 ,4,2,\r\n\r\n'],
  ['semicolons and decimals', 'My net;;;\nLayer;M;N;K\nl;8,0;4,0;2,0\n'],
  ['tabs in UTF-16', Buffer.from('\uFEFFLayer\tM\tN\tK\nl\t8\t4\t2\n', 'utf16le')],
  ['a dense ratio', 'Layer,M,N,K,Sparsity,\nl,8,4,2,1:1,'],
])('reads a topology with %s', (_, text) => {
  expect(reportOf(text).layers).toMatchObject([{ name: 'l', systolic: { pixels: 8, filters: 4, depth: 2 } }]);
});

it('limits each SRAM to the bandwidth of the user, and says what it leaves out', () => {
  const config = configText(4, 4, 'ws', 'InterfaceBandwidth: USER\nBandwidth: 1\nSparsitySupport: true');
  const { study, notes } = importedFrom(config, 'l,100,4,4,2:4,');
  expect(evaluateStudy(study())).toMatchObject({ computeCycles: 100 + 8 + 4 - 2, latencyCycles: 400 });
  expect(notes.filter((note) => note.includes('N:M'))).toHaveLength(2);
});

it.each([
  [OS, 'Layer,M,N,K\nl,8,x,2\nm,1,1,1', 2, 'l has "x" for N'],
  [OS, 'Layer,M,N,K\nl,1.024,2,2', 2, 'l has "1.024" for M'],
  [OS, 'Layer,M,K,N\nl,8,4,2', 1, 'out of order'],
  [OS, `${CONV_TITLES}\nl,2,2,3,3,1,1,1`, 2, 'larger than its ifmap'],
  [OS, 'l,8,4,2\nTotal,8,4,2', 2, 'a sum of the rows'],
  [OS, Buffer.from('é,8,4,2', 'latin1'), 1, 'Save the file as UTF-8'],
  [OS, CONV_TITLES, 1, 'no layer'],
  [configText(4, 4, 'rs'), 'l,8,4,2', 7, 'Make it os, ws or is'],
  [configText(0, 4, 'os'), 'l,8,4,2', 2, 'ArrayHeight is "0"'],
])('names the line of a fault (%#)', (config, topology, line, cause) => {
  const problems = [
    expect.objectContaining({ message: expect.stringContaining(cause), source: expect.objectContaining({ line }) }),
  ];
  expect(() => importedFrom(config, topology)).toThrow(expect.objectContaining({ problems }));
});
