import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { formatFile } from '../../language/services/format.js';
import { inspectLibrary } from '../../server/cli/statistics.js';
import { runStudy } from '../../server/engine/explore/study.js';
import { libraryStatistics, networkStatistics, percentilesOf } from '../../server/engine/statistics/library.js';
import { Project } from '../../server/project/project.js';
import { folderWith } from '../support/folders.js';
import { workloadOf } from '../support/sources.js';

const A =
  'workload A { accumulate = int32, input x[6, 10, 10]: int8, layer y = conv(x, 8, kernel = 3, padding = 1), layer p = pool(y) }';
const B = `workload B(side = 8) { input x[4, side, side]: int8, layer y = depthwise(x, stride = 2, padding = 1)
  layer z = conv(y, 9), layer f = dense(z, 2, axes = 3) }`;
const unroll = { filters: 4, channels: 2 };
const statisticsOf = (text) => networkStatistics(workloadOf(text), 'main.map', unroll);

test("a layer's storage, reuse and chain are as derived by hand", () => {
  expect(statisticsOf(A).layers).toMatchObject([
    {
      asapBits: 600 * 8 + 400 * 32,
      alapBits: 200 * 8 + 800 * 32,
      reuse: {
        input: { spatial: 4, temporal: 2, window: 9 },
        weight: { spatial: 1, temporal: 100 },
        output: { spatial: 18, temporal: 3 },
      },
      // One register from each tap to the next, and 12 − 3 more at the end of each of two rows.
      chainElements: 8 + 2 * 9,
      lineBufferElements: 2 * 9,
    },
  ]);
});

test('frequencies count layers, networks and MACs', () => {
  const { frequencies, macs } = libraryStatistics([A, B].map(statisticsOf), unroll);
  expect(macs).toBe(43_200 + 576 + 576 + 288);
  expect(frequencies.kernel).toMatchObject([
    { value: '3×3', layers: 2, networks: 2, macShare: expect.closeTo(43_776 / 44_352, 6), meanMacShare: 0.75 },
    { value: '1×1', layers: 1, networks: 1, meanMacShare: 0.25 },
  ]);
  const counts = (key) => Object.fromEntries(frequencies[key].map(({ value, layers }) => [value, layers]));
  expect(['kind', 'stride', 'padding', 'groups'].map(counts)).toEqual([
    { standard: 2, depthwise: 1, dense: 1 },
    { '1×1': 2, '2×2': 1 },
    { '2×2': 2, '0×0': 1 },
    { 1: 2, depthwise: 1 },
  ]);
  expect(percentilesOf([50, 15, 40, 20, 35])).toEqual({ least: 15, p25: 20, p50: 35, p75: 40, p95: 50, most: 50 });
});

test('a folder gives statistics despite broken files, and an exploration that runs', async () => {
  const folder = folderWith({
    'a.map': A,
    'broken.onnx': 'no model',
    'c.map': 'workload C {',
    'more/b.map': B,
    'notes.txt': '',
    'pool.map': 'workload P { input x[4, 8, 8]: int8, layer p = pool(x) }',
  });
  const [out, error] = [process.stdout, process.stderr].map((stream) =>
    vi.spyOn(stream, 'write').mockReturnValue(true),
  );
  onTestFinished(() => vi.restoreAllMocks());
  const path = join(folder, 'one.map');
  inspectLibrary([folder], { set: [['side', '16']], json: true, on: 'output-stationary', out: path, jobs: 1 });
  const { networks, unreadable } = JSON.parse(out.mock.calls[0][0]);
  expect(networks.map(({ name, macs }) => [name, macs])).toEqual([
    ['A', 43_200],
    ['B', 4 * 1440],
    ['P', 0],
  ]);
  expect(unreadable.map(({ file }) => file)).toEqual(['broken.onnx', 'c.map'].map((name) => join(folder, name)));
  expect(error.mock.calls[0][0]).toContain('warning: Leaving out');

  const project = new Project();
  expect(formatFile(project.open(path))).toBe(readFileSync(path, 'utf8'));
  const { sweep, method } = await runStudy(project.study(path));
  // 128 PEs have eight shapes.
  expect([sweep.counts.mapped, method.pes, sweep.workloads.length]).toEqual([8, 128, 2]);
  expect(() => inspectLibrary([folder], { set: [['sides', '1']], jobs: 1 })).toThrow('has a parameter sides');
});
