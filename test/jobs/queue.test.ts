import { appendFileSync, cpSync } from 'node:fs';
import { join } from 'node:path';
import { fromBinary, toBinary } from '@bufbuild/protobuf';
import { Redis } from 'ioredis';
import { ModelProtoSchema } from 'onnx-buf';
import { afterAll, afterEach, beforeAll, expect, it, vi } from 'vitest';
import { installPackages } from '../../scripts/packages.js';
import { started } from '../support/cli.js';
import { folderWith, ROOT } from '../support/folders.js';
import { onnxModel } from '../support/onnx.js';
import { startRedis } from '../support/redis.js';
import { recordsIn, smallSweep } from '../support/sweeps.js';

const PASSWORD = 'hush/hush';
const DESIGNS = 96;
const folder = folderWith(smallSweep('range(1, 4), range(1, 4), powers(8 B, 256 B)'));
const children = [];
let [server, redis, local] = [];

function start(args, options = {}) {
  children.push(started(folder, args, options));
  return children.at(-1);
}
const until = (isSo) => vi.waitUntil(isSo, { timeout: 60_000, interval: 5 });
const run = (...flags) => start(['run', 'main.map', '--json', '--queue', server.url, ...flags]);
const worker = (options) => start(['worker', '--queue', server.url, '--jobs', '1'], options);
async function reportOf({ ended }) {
  const { status, stdout, stderr } = await ended;
  expect(status, stderr).toBe(0);
  expect(stderr).not.toContain('hush');
  return JSON.parse(stdout);
}

beforeAll(async () => {
  installPackages('queue');
  server = await startRedis({ password: PASSWORD });
  redis = new Redis(server.url).on('error', () => {});
  local = await reportOf(start(['run', 'main.map', '--json', '--jobs', '1']));
  expect(local.search).toMatchObject({ proven: true, designs: DESIGNS });
  expect(local.front.length).toBeGreaterThan(2);
});
afterEach(async () => {
  for (const { child, ended } of children.splice(0)) await (child.kill('SIGKILL'), ended);
  await redis.flushall();
});
afterAll(async () => {
  redis?.disconnect();
  await server?.stop();
});

it('gives the same report with two workers, and leaves no job behind', async () => {
  const workers = [worker(), worker()];
  await until(() => workers.every(({ stderr }) => stderr.includes('works for')));
  const own = run();
  expect(await reportOf(own)).toEqual(local);
  expect(own.stderr).toContain('2 workers with 2 threads');
  for (const { child } of workers) child.kill('SIGTERM');
  const ends = await Promise.all(workers.map(({ ended }) => ended));
  const taken = ends.map(({ stderr }) => Number(/Stopped after (\d+)/.exec(stderr)[1]));
  expect(Math.min(...taken)).toBeGreaterThan(0);
  expect(taken[0] + taken[1]).toBeGreaterThanOrEqual(DESIGNS);
  const left = (await redis.keys('*')).filter((key) => !/:(meta|id|events|marker|stalled-check)$/.test(key));
  expect(left).toEqual([]);
});

it('gives it when a worker is killed with a design in hand, and when Redis forgets all', async () => {
  const [store, victim] = [folderWith(), worker()];
  const own = run('--store', store);
  await until(() => recordsIn(store).length >= 4);
  await until(async () => {
    victim.child.kill('SIGSTOP');
    const [active] = await redis.keys('*:active');
    if (!active) victim.child.kill('SIGCONT');
    return active;
  });
  victim.child.kill('SIGKILL');
  const kept = recordsIn(store).length;
  worker();
  // A run gets only 24 designs ahead of one that is missing.
  await until(() => recordsIn(store).length >= Math.min(DESIGNS, kept + 30));
  await redis.flushall();
  expect(await reportOf(own)).toEqual(local);
});

it('resumes after the coordinator is killed', async () => {
  const store = folderWith();
  const [own, first] = [worker(), run('--store', store)];
  await until(() => recordsIn(store).length >= 8);
  own.child.kill('SIGSTOP');
  await (first.child.kill('SIGKILL'), first.ended);
  own.child.kill('SIGCONT');
  const kept = recordsIn(store).length;
  expect(kept).toBeLessThan(DESIGNS);
  const second = run('--store', store);
  expect(await reportOf(second)).toEqual(local);
  expect(second.stderr).toContain(`Resumed ${kept} designs`);
});

it("sends a model's weights, and stores no result under those of another", async () => {
  const main = `import "tilewright/accelerators/flexisaga.acc"
    workload W = onnx("m.onnx")
    explore E: W, W on FlexiSaga(rows = [4, 8]) { minimize latency }`;
  const [store, cycles] = [folderWith(), []];
  worker();
  for (const zeros of [0, 4000]) {
    const graph = { inputs: { x: [64, 64] }, weights: { w: [64, 64] }, nodes: [['MatMul', ['x', 'w'], 'y']] };
    const model = fromBinary(ModelProtoSchema, onnxModel(graph));
    model.graph.initializer[0].floatData = Array.from({ length: 4096 }, (_, i) => Number(i >= zeros));
    const path = join(folderWith({ 'main.map': main, 'm.onnx': toBinary(ModelProtoSchema, model) }), 'main.map');
    cycles.push(
      (await reportOf(start(['run', path, '--json', '--queue', server.url, '--store', store]))).latencyCycles,
    );
  }
  expect(cycles[1]).toBeLessThan(cycles[0] / 2);
});

it('refuses a worker with another engine, says that it has none, and ends at Ctrl+C', async () => {
  const copy = folderWith({ 'language/library/prelude.acc': '' });
  for (const name of ['dist', 'package.json']) cpSync(join(ROOT, name), join(copy, name), { recursive: true });
  appendFileSync(join(copy, 'dist', 'worker.cjs'), '// another\n');
  const [stranger, own] = [worker({ cli: join(copy, 'dist', 'cli.cjs') }), run()];
  await until(() => /is refused: it has Tilewright/.test(own.stderr) && /refuses this worker/.test(stranger.stderr));
  expect(own.stderr).toContain(`No worker is at redis://127.0.0.1:${server.port}.`);
  own.child.kill('SIGINT');
  const { search, sweep } = await reportOf(own);
  expect([search.stopped, sweep.counts.mapped]).toEqual(['interrupted', 1]);
  expect(await redis.keys('*:wait')).toEqual([]);
});

it("ends the workers' searches at --time, and stores none of them", async () => {
  const files = smallSweep('[8, 16], 16, 64 KiB', 'strategy = exhaustive\nbudget = 1000000000', 'A(720, 720, 720)');
  const [store, helper] = [folderWith(), worker()];
  await until(() => helper.stderr.includes('works for'));
  const path = join(folderWith(files), 'main.map');
  const own = start(['run', path, '--json', '--queue', server.url, '--time', '500ms', '--store', store]);
  expect((await reportOf(own)).search.stopped).toBe('interrupted');
  expect(recordsIn(store)).toEqual([]);
  expect(await redis.keys('*:active')).toEqual([]);
});

it('explains an address that does not work, and never shows the password', async () => {
  const gone = await startRedis();
  await gone.stop();
  const at = `127.0.0.1:${server.port}`;
  for (const [args, status, message] of [
    [['run', 'main.map', '--queue', `redis://:hush@127.0.0.1:${gone.port}`], 1, 'nothing listens there'],
    [['worker', '--queue', `redis://:hush@${at}`], 1, `Cannot use Redis at redis://${at}: it refused the user or`],
    [['worker', '--queue', `redis://:${PASSWORD}@${at}`], 2, 'Percent-encode'],
    [['run', 'main.map', `--qeue=${server.url}`], 2, 'unknown option'],
  ]) {
    const ended = await start(args).ended;
    expect(ended).toEqual({ status, stdout: '', stderr: expect.stringContaining(message) });
    expect(ended.stderr).not.toContain('hush');
  }
});
