import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { json, tilewright } from '../support/cli.js';
import { folderWith, ROOT } from '../support/folders.js';

const [ULTRATRAIL, LOWERED] = ['ultratrail.map', 'lowered.map'].map((name) =>
  join(ROOT, 'examples', 'instructions', name),
);
const folder = folderWith();

it.each(['run', 'simulate'])('%s gives UltraTrail its published cycles', (command) => {
  expect(json(folder, command, ULTRATRAIL).latencyCycles).toBe(22_484);
});

it('prints both estimates of a mapping, or the one that --level asks for', () => {
  const { stdout } = tilewright(folder, 'run', LOWERED, '--name', 'compared');
  const alone = json(folder, 'run', LOWERED, '--name', 'compared', '--level', 'instructions');
  expect(stdout).toContain('Loop-tree cycles');
  expect(stdout).toContain(`Their cost   ${alone.latencyCycles.toLocaleString('en')} cycles`);
});

it('exports instructions as rows and as a trace, but not as a loop tree', () => {
  const exported = (format) => tilewright(folder, 'export', ULTRATRAIL, '--format', format, '--out', format);
  const textOf = (format) => exported(format) && readFileSync(join(folder, format), 'utf8');
  expect(textOf('csv').trim().split('\n')).toHaveLength(1 + 13);
  expect(JSON.parse(textOf('trace')).traceEvents.filter(({ name }) => name === 'execute.array')).toHaveLength(13);
  expect(exported('c')).toMatchObject({ status: 1, stderr: expect.stringContaining('needs a loop tree') });
});

it("inspects a kernel's instructions, also where a counter sets a count", () => {
  const own = folderWith({ 'k.map': 'kernel K {\n for i < 4 { for j < i * i { add(a) -> a } }\n store(a) -> m[0]\n}' });
  // 0 + 1 + 4 + 9 turns.
  expect(tilewright(own, 'inspect', 'k.map').stdout).toMatch(/executed: 15\n[^]*add\(a\) -> a\W+14\b[^]*m\[0\]\W+1\b/);
});
