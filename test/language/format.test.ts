import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { formatFile } from '../../language/services/format.js';
import { shippedSources } from '../support/folders.js';
import { folderOf, project } from '../support/sources.js';

const format = (text, name = 'main.map') => formatFile(project.open(`${folderOf({ [name]: text })}/${name}`));

it.each([
  [
    'mapping  M :W on A( rows=4,size=2KiB ){\nkeep I ,W in pe . rf\n\n\n\tfor k by?\n\n}',
    'mapping M: W on A(rows = 4, size = 2 KiB) {\n  keep I, W in pe.rf\n\n  for k by ?\n}\n',
  ],
  [
    'workload W{\nlayer l (k<4):\nO [k]+=I[ -1+2*k ]\n}',
    'workload W {\n  layer l(k < 4):\n    O[k] += I[-1 + 2 * k]\n}\n',
  ],
  [
    'mapping M: W on A {\n// first\nfor k // a\nfor p by 4 /* b */ // c\n}',
    'mapping M: W on A {\n  // first\n  for k              // a\n  for p by 4 /* b */ // c\n}\n',
  ],
  ['explore E: W on A {\r\nminimize  energy\r\n}\r\n', 'explore E: W on A {\r\n  minimize energy\r\n}\r\n'],
  ['explore E: V,\nW on A {\nstage (pes = 2) { a }\n}\n', 'explore E: V,\n  W on A {\n  stage(pes = 2) { a }\n}\n'],
  ['// Only a comment.', '// Only a comment.\n'],
  ['', ''],
])('formats %j', (text, expected) => {
  expect(format(text)).toBe(expected);
  expect(format(expected)).toBe(expected);
});

it.each(shippedSources())('leaves %s as it is, and restores it from loose spacing', (path) => {
  const [text, name] = [readFileSync(path, 'utf8'), `main${path.slice(-4)}`];
  expect(format(text, name)).toBe(text);
  const loose = text.replace(/\/\/.*|\/\*[\s\S]*?\*\/|`.*?`|( +)/g, (match, gap) => (gap ? ' \t ' : match));
  expect(format(loose, name)).toBe(text);
});
