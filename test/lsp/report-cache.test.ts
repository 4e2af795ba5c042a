import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { evaluateStudy } from '../../server/engine/explore/study.js';
import { ReportCache } from '../../server/lsp/report-cache.js';
import { ROOT } from '../support/folders.js';
import { NPU, projectOf } from '../support/sources.js';

const CONV = readFileSync(join(ROOT, 'test', 'contract', 'conv.map'), 'utf8');
const BOTH = CONV + /mapping ByHand[^}]*\}/.exec(CONV)[0].replace('ByHand', 'Other');

/** Each version of the files is at the same place, as in an editor. */
const studiesOf = (files) => {
  const project = projectOf(files);
  return ['ByHand', 'Other'].map((name) => project.study('/texts/main.map', name));
};
const BEFORE = studiesOf({ 'main.map': BOTH });

it.each([
  ['a comment that moves every line', { 'main.map': `// More.\n\n${BOTH}` }, 0],
  ['a comment in the accelerator', { 'npu.acc': `// More.\n${NPU}`, 'main.map': BOTH }, 0],
  ['a tile of one mapping', { 'main.map': `\n${BOTH.replace('for p by 4', 'for p by 2')}` }, 1],
  ['the layer of both', { 'main.map': BOTH.replace('k < 32', 'k < 16') }, 2],
  ['an energy of the accelerator', { 'npu.acc': NPU.replace('0.25 pJ', '1 pJ'), 'main.map': BOTH }, 2],
])('recomputes only what is touched by %s', (_, files, recomputed) => {
  const cache = new ReportCache();
  for (const study of BEFORE) cache.of(study);
  cache.misses = 0;
  for (const study of studiesOf(files)) expect(cache.of(study)).toEqual(evaluateStudy(study));
  expect(cache.misses).toBe(recomputed);
});
