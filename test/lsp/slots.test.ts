import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, expect, it } from 'vitest';
import { isBriefSearch } from '../../language/model/study.js';
import { evaluateStudy } from '../../server/engine/explore/study.js';
import { ReportCache } from '../../server/lsp/report-cache.js';
import { folderWith, ROOT } from '../support/folders.js';
import { errorsIn, startServer } from '../support/lsp.js';
import { studyOf } from '../support/sources.js';

const [SLOTS, DATAPATH] = ['fpga-slots', 'datapath'].map((name) =>
  readFileSync(join(ROOT, 'examples', 'systems', `${name}.map`), 'utf8'),
);
const server = await startServer(folderWith({ 'main.map': SLOTS }));
afterAll(() => server.stop());

it('hands even a brief search to a thread, once, and stops it when the text changes', async () => {
  const signals = [];
  const cache = new ReportCache(async (study, signal) => (signals.push(signal), evaluateStudy(study)));
  const study = studyOf(SLOTS);
  expect([isBriefSearch(study), cache.of(study)]).toEqual([true, undefined]);
  await cache.awaited(study);
  expect([cache.of(study).latencySeconds, cache.awaited(study), signals.length]).toEqual([1.537, undefined, 1]);
  expect(cache.of({ ...study, method: { ...study.method, search: 'heftNf' } })).toBeUndefined();
  expect(signals.map(({ aborted }) => aborted)).toEqual([true, false]);
});

it("shows a task's slot, start and makespan, also after its line has moved", async () => {
  for (const text of [SLOTS, `\n\n${SLOTS}`]) {
    expect(await server.write('main.map', text)).toEqual([]);
    expect(await server.hover('main.map', 'task |t6')).toMatch(/2 of 4, for t6.*from 841 ms.*1\.537 s, proven/s);
  }
});

it('gives a lens its figures even if it is asked before the search has ended', async () => {
  await server.write('main.map', SLOTS);
  const written = server.write('main.map', SLOTS.replace('114 ms', '115 ms'));
  const [lenses] = await Promise.all([server.ask('codeLens', 'main.map'), written]);
  expect(lenses.map(({ command }) => command.title)).toEqual([expect.stringContaining('1.538 s')]);
});

it("waits for the search to say that a deadline is missed, and for a thread's error", async () => {
  const late = await server.write('main.map', SLOTS.replace(/<= [\d.]+ m?s/, '<= 1.5 s'));
  expect(errorsIn(late)).toEqual([expect.stringContaining('No schedule ends before 1.537 s')]);
  const large = await server.write('main.map', SLOTS.replace(/(task t6 .*clbs = )\d+/, '$12000'));
  expect(errorsIn(large)).toEqual([expect.stringContaining('t6 fits no slot')]);
});

it('shows unit, slot and latency on a datapath', async () => {
  expect(await server.write('main.map', DATAPATH)).toEqual([]);
  expect(await server.hover('main.map', 'task |d8')).toMatch(
    /3 of 3, for d8.*lane\[\d\].*3 cycles.*40 cycles, proven/s,
  );
});

it.each([
  ['resources', SLOTS, 'task t6 { |', ['clbs', 'dsps', 'deadline']],
  ['parameters', DATAPATH, 'task d8 { |', ['size', 'angle']],
  ['operations', DATAPATH, 'task d8 { operation = |', ['erode', 'dilate']],
])("completes the accelerator's %s", async (_, text, marked, labels) => {
  await server.write('main.map', text);
  const { items } = await server.askAt('completion', 'main.map', marked);
  expect(items.map(({ label }) => label)).toEqual(expect.arrayContaining(labels));
  expect(items.map(({ label }) => label)).not.toContain('priority');
});
