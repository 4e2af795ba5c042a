import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { URI } from 'langium';
import { expect, it } from 'vitest';
import { createLanguages } from '../../language/services/module.js';
import { syntaxFaults } from '../../language/services/recovery.js';
import { DISK } from '../../server/project/project.js';
import { ROOT } from '../support/folders.js';

// The edited declaration is a small part of the text, as it must be for the parser to look at it first.
const REST = readFileSync(join(ROOT, 'test', 'contract', 'conv.map'), 'utf8');
const newParser = () =>
  createLanguages(DISK).shared.ServiceRegistry.getServices(URI.file('/a.map')).parser.LangiumParser;

function outcome(parser, text) {
  const { value } = parser.parse(text);
  return { faults: syntaxFaults(value), declarations: value.declarations.map(({ name }) => name) };
}

it.each([
  ['a half-typed line', 'mapping M: W on A {\n  for k by (\n  auto\n}', 1],
  ['a missing brace', 'mapping M: W on A {\n  auto', 1],
  ['a mended line', 'mapping M: W on A {\n  for k by 2\n  auto\n}', 0],
  ['a name that looks like the start of a declaration', 'mapping M: W on A {\n  keep\n  block in m\n  auto\n}', 0],
  ['the same after a quoted brace', 'mapping M: W on A {\n  keep `}`,\n  block in m\n  auto\n}', 0],
  ['a declaration over two lines', 'workload W {}\nbuiltin\nblock f(x)', 0],
])('finds the same faults in %s, whatever it parsed before', (_, edited, count) => {
  const text = `${edited}\n${REST}`;
  const typing = newParser();
  expect(outcome(typing, `mapping M: W on A { for }\n${REST}`).faults).toHaveLength(1);
  const found = outcome(typing, text);
  expect(found.faults).toHaveLength(count);
  expect(found).toEqual(outcome(newParser(), text));
});
