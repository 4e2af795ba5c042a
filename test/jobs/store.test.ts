import { copyFileSync, existsSync, readFileSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { expect, it } from 'vitest';
import { runStudy } from '../../server/engine/explore/study.js';
import { runTask } from '../../server/engine/explore/tasks.js';
import { evaluateDesign } from '../../server/engine/sweep/design.js';
import { SharedResults } from '../../server/engine/sweep/shared.js';
import { decode, encode, sha256, sharedCopy } from '../../server/jobs/encoding.js';
import { WorkerPool } from '../../server/jobs/pool.js';
import { runInPool } from '../../server/jobs/run.js';
import { Records } from '../../server/jobs/store/records.js';
import { DesignStore } from '../../server/jobs/store/store.js';
import { INSTALLATION } from '../../server/project/installation.js';
import { started } from '../support/cli.js';
import { folderWith } from '../support/folders.js';
import { startServer } from '../support/lsp.js';
import { explore, studyOf } from '../support/sources.js';
import { recordsIn, smallSweep } from '../support/sweeps.js';

const MANY = smallSweep('[1, 2, 3], [1, 2], powers(8 B, 256 B)');
const FEW = smallSweep('[1, 2], [1, 2]');
const here = async (tasks) => tasks.map((task) => runTask(task));

/** Runs a sweep in this thread, and counts the designs that the store did not have. */
async function stored(files, folder, engine = 'one') {
  const [warnings, shared] = [[], new SharedResults()];
  const store = new DesignStore({ folder, mostBytes: 1e9 }, () => engine, warnings.push.bind(warnings));
  let ran = 0;
  const runDesign = (task) =>
    store.recall(task, async () => (ran++, { outcome: await evaluateDesign(task, here, shared), isWhole: true }));
  const report = await runStudy(studyOf(files), { runDesign }).catch((error) => error.problems ?? error);
  return { report, ran, resumed: store.resumed, warnings };
}

const edited = (files, edit) => Object.fromEntries(Object.entries(files).map(([name, text]) => [name, edit(text)]));

it('encodes all that a thread can be sent', () => {
  const twice = { sizeBits: Infinity };
  const value = {
    numbers: [NaN, -Infinity, -0, 0.1 + 0.2, 2n ** 70n, undefined, null],
    map: new Map([[['list'], new Set([twice])]]),
    names: JSON.parse('{ "__proto__": ["again", 0] }'),
    views: [new Float64Array([1, 2, 3]).subarray(1), sharedCopy(new Uint8Array([7, 8]))],
    twice,
  };
  const copy = decode(JSON.parse(JSON.stringify(encode(value))));
  expect(copy).toStrictEqual(value);
  expect([...new Uint8Array(copy.views[1])]).toEqual([7, 8]);
  expect([...copy.map.values()][0].has(copy.twice)).toBe(true);
});

it('repeats no design, and shares them with a wider sweep', async () => {
  const [folder, plain] = [folderWith(), await explore(MANY)];
  expect(plain.sweep.counts.excluded).toBeGreaterThan(0);
  expect(await stored(MANY, folder)).toMatchObject({ report: plain, resumed: 0 });
  expect(await stored(MANY, folder)).toEqual({ report: plain, ran: 0, resumed: 36, warnings: [] });
  const wider = smallSweep('[1, 2, 3], [4, 1, 2], powers(8 B, 256 B)');
  const { report, resumed } = await stored(wider, folder);
  expect(report.front).toEqual((await explore(wider)).front);
  expect(resumed).toBeGreaterThan(plain.sweep.counts.mapped);
  // A bound stands in for a design only while the front beats it.
  const { counts } = (
    await stored(
      edited(MANY, (text) => text.replace('minimize', 'sweep = exhaustive\nminimize')),
      folder,
    )
  ).report.sweep;
  expect(counts).toMatchObject({ mapped: 36, excluded: 0 });
});

it.each([
  ['an energy', (text) => text.replace('0.25 pJ', '0.26 pJ'), 'one'],
  ['the workload', (text) => text.replace('k = 4', 'k = 5'), 'one'],
  ['the objectives', (text) => text.replace('energy, area', 'latency, area'), 'one'],
  ['a setting', (text) => text.replace('minimize', 'budget = 5000\nminimize'), 'one'],
  ['the engine', (text) => text, 'two'],
])('reuses nothing after a change of %s', async (_, edit, engine) => {
  const folder = folderWith();
  await stored(FEW, folder);
  expect(await stored(edited(FEW, edit), folder, engine)).toMatchObject({ ran: 4, resumed: 0 });
});

it.each([
  ['loop trees', FEW, 4, 4],
  ['reports', smallSweep('[1, 2], [1, 2], 1 KiB', 'schedule = prefetch\neffort = 0.01'), 4, 0],
  ['faults', smallSweep('[1, 2]', 'require latency <= 2 cycles'), 2, 0],
  ['messages that name a line', smallSweep('[2, 4]', 'order n, k\norder k, n'), 0, 0],
])('serves %s with the positions and the name of today', async (_, files, afterMove, afterRename) => {
  const folder = folderWith();
  await stored(files, folder);
  const moved = edited(files, (text) => `\n\n  ${text}`);
  const renamed = edited(moved, (text) => text.replace('explore E', 'explore Other'));
  for (const [now, resumed] of [
    [moved, afterMove],
    [renamed, afterRename],
  ]) {
    const fresh = await explore(now).catch((error) => error.problems);
    const own = await stored(now, folder);
    expect([own.report, own.resumed]).toEqual([fresh, resumed]);
  }
});

it('replaces records that are torn, damaged or misplaced, and keeps the others', async () => {
  const folder = folderWith();
  const { report } = await stored(smallSweep('[1, 2, 3], [1, 2]'), folder);
  const [torn, flipped, empty, misplaced, whole] = recordsIn(folder);
  writeFileSync(torn, readFileSync(torn).subarray(0, -1));
  writeFileSync(
    flipped,
    readFileSync(flipped).map((byte, i) => (i === 100 ? byte ^ 1 : byte)),
  );
  writeFileSync(empty, '');
  copyFileSync(whole, misplaced);
  for (const ran of [4, 0])
    expect(await stored(smallSweep('[1, 2, 3], [1, 2]'), folder)).toMatchObject({ report, ran });
});

it('serves two runs at once, and goes on with one warning where it cannot write', async () => {
  const [folder, report] = [folderWith({ file: '' }), await explore(FEW)];
  const both = await Promise.all([stored(FEW, folder), stored(FEW, folder)]);
  expect(both).toMatchObject([0, 1].map(() => ({ report, warnings: [] })));
  expect(recordsIn(folder)).toHaveLength(4);
  const warnings = [expect.stringMatching(/^Cannot store designs in .*file: a part of its path is not a folder/)];
  expect(await stored(FEW, join(folder, 'file'))).toMatchObject({ report, warnings });
});

it('stays within its bound by dropping what was used longest ago, and nothing that is not its own', async () => {
  const folder = folderWith({ 'format-1/00/notes.txt': 'mine' });
  utimesSync(join(folder, 'format-1/00/notes.txt'), 0, 0);
  const records = new Records(folder, 8 * 4096);
  const pathOf = (key) => join(folder, 'format-1', key.slice(0, 2), `${key.slice(2)}.json.gz`);
  const keys = Array.from({ length: 30 }, (_, i) => sha256(String(i)));
  for (const [i, key] of keys.entries()) {
    await records.write(key, i);
    utimesSync(pathOf(key), i + 1, i + 1);
    expect(await records.read(keys[0])).toBe(0);
    expect(recordsIn(folder).length).toBeLessThanOrEqual(8);
  }
  expect([await records.read(keys[1]), await records.read(keys[28])]).toEqual([undefined, 28]);
  expect(JSON.parse(gunzipSync(readFileSync(pathOf(keys[29]))))).toEqual({ format: 1, key: keys[29], value: 29 });
  expect(existsSync(join(folder, 'format-1/00/notes.txt'))).toBe(true);
});

it('stores no design whose share of the time ran out', async () => {
  const files = smallSweep('[8, 16], 16, 64 KiB', 'strategy = exhaustive\nbudget = 1000000000', 'A(720, 720, 720)');
  const [store, pool] = [{ folder: folderWith(), mostBytes: 1e9 }, new WorkerPool(INSTALLATION.worker, 1)];
  const { search } = await runInPool(studyOf(files), pool, { store, seconds: 0.4 });
  expect([search.stopped, recordsIn(store.folder)]).toEqual(['interrupted', []]);
});

it("is in the user's cache folder by default, for the command line and the editor alike", async () => {
  const [folder, cache] = [folderWith(FEW), folderWith()];
  const env = { TILEWRIGHT_STORE: '', XDG_CACHE_HOME: cache };
  const run = (...flags) => started(folder, ['run', 'main.map', '--json', ...flags], { env }).ended;
  const first = await run();
  const store = join(cache, 'tilewright', 'designs');
  expect(recordsIn(store)).toHaveLength(4);
  expect((await run('--no-store')).stderr).not.toContain('Resumed');

  const server = await startServer(folder);
  const settings = { tilewright: { store: { folder: store } } };
  server.connection.sendNotification('workspace/didChangeConfiguration', { settings });
  const notes = [];
  server.connection.onNotification('tilewright/note', (note) => notes.push(note));
  await server.write('main.map');
  const { report } = await server.connection
    .sendRequest('tilewright/run', { uri: server.uriOf('main.map'), name: 'E', runId: 1 })
    .finally(server.stop);
  expect(report.front).toEqual(JSON.parse(first.stdout).front);
  expect(notes).toEqual([{ severity: 'info', message: `Resumed 4 designs from ${store}.` }]);
});
