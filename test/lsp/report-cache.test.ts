import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { ReportCache } from '../../server/lsp/report-cache.js';
import { ROOT } from '../support/folders.js';
import { NPU, reportOf, studyOf } from '../support/sources.js';

const CONV = readFileSync(join(ROOT, 'test', 'contract', 'conv.map'), 'utf8');
const BOTH = CONV + /mapping ByHand[^}]*\}/.exec(CONV)[0].replace('ByHand', 'Other');

it.each([
  ['a comment that moves every line', { 'main.map': `// More.\n\n${BOTH}` }, 0],
  ['a comment in the accelerator', { 'npu.acc': `// More.\n${NPU}`, 'main.map': BOTH }, 0],
  ['a tile of one mapping', { 'main.map': `\n${BOTH.replace('for p by 4', 'for p by 2')}` }, 1],
  ['the layer of both', { 'main.map': BOTH.replace('k < 32', 'k < 16') }, 2],
  ['an energy of the accelerator', { 'npu.acc': NPU.replace('0.25 pJ', '1 pJ'), 'main.map': BOTH }, 2],
])('recomputes only what is touched by %s', (_, files, recomputed) => {
  const cache = new ReportCache();
  for (const name of ['ByHand', 'Other']) cache.of(studyOf(BOTH, name));
  cache.misses = 0;
  for (const name of ['ByHand', 'Other']) expect(cache.of(studyOf(files, name))).toEqual(reportOf(files, name));
  expect(cache.misses).toBe(recomputed);
});
