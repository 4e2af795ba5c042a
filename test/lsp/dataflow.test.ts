import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, expect, it } from 'vitest';
import { folderWith, ROOT } from '../support/folders.js';
import { startServer } from '../support/lsp.js';

const TEXT = readFileSync(join(ROOT, 'examples/systems/dataflow-memory.map'), 'utf8');
const server = await startServer(folderWith({ 'main.map': TEXT }));
afterAll(() => server.stop());

it('shows repetitions and bounds in hovers', async () => {
  expect(await server.write('main.map', TEXT)).toEqual([]);
  expect(await server.hover('main.map', 'task |b ')).toMatch(/Firings\W+2/);
  expect(await server.hover('main.map', 'channel |feedback')).toMatch(/Of the bound\W+100 B/);
  expect(await server.hover('main.map', 'mapping |AnySchedule')).toMatch(/at least 670 B/);
});

it('marks the channels that overfill a memory', async () => {
  const text = TEXT.replace('on Chip {}', 'on Chip(size = 600 B) {}');
  const marked = (await server.write('main.map', text)).map(({ range }) => text.split('\n')[range.start.line].trim());
  expect(marked).toContain('c -> d { width = 150 B }');
  expect(marked).not.toContain('b -> h.x { produces = 50 }');
});
