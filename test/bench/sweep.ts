import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { started } from '../support/cli.js';
import { folderWith, ROOT } from '../support/folders.js';
import { startRedis } from '../support/redis.js';
import { show, timeProcess } from './measure.js';

/** For one accelerator and ResNet-18. */
const ZIGZAG_SECONDS = 97;
const LEAST_SPEEDUP = 1.7;
const MOST_GROWTH = 1.2;
const THOUSAND = join(ROOT, 'examples', 'codesign', 'thousand.map');

/** A proven sweep, by default with an empty store. */
function sweep(file, flags, store = folderWith()) {
  const measured = timeProcess(['run', file, '--json', '--store', store, ...flags], 1);
  const { search, front, sweep: own } = JSON.parse(measured.stdout);
  if (!search.proven) throw new Error(`The front of ${file} is not proven.`);
  return { ...measured, designs: search.designs, counts: own.counts, front: JSON.stringify(front) };
}

function showSpeedup(label, one, two) {
  if (one.front !== two.front) throw new Error(`${label}: the fronts differ.`);
  const ratio = one.wallSeconds / two.wallSeconds;
  const text = `${ratio.toFixed(2)}×, ${two.wallSeconds.toFixed(1)} s against ${one.wallSeconds.toFixed(1)} s`;
  show(label, text, `${LEAST_SPEEDUP}×`, ratio >= LEAST_SPEEDUP);
}

function benchThreads() {
  const store = folderWith();
  const one = sweep(THOUSAND, ['--jobs', '1'], store);
  const { mapped, excluded } = one.counts;
  const text = `${one.seconds.toFixed(1)} CPU s, ${mapped} mapped and ${excluded} excluded, ${Math.round(one.megabytes)} MB`;
  const isMet = one.seconds < ZIGZAG_SECONDS && mapped + excluded === 1000;
  show('1,000 accelerators for ResNet-18', text, `ZigZag's ${ZIGZAG_SECONDS} s for one`, isMet);
  show('The same, resumed from the store', `${sweep(THOUSAND, [], store).seconds.toFixed(1)} CPU s`);
  showSpeedup('The same, two threads against one', one, sweep(THOUSAND, ['--jobs', '2']));
}

async function throughRedis(count) {
  const server = await startRedis();
  const flags = ['--queue', server.url, '--jobs', '1'];
  const workers = Array.from({ length: count }, () => started(ROOT, ['worker', ...flags]));
  try {
    while (workers.some(({ stderr }) => !stderr)) await sleep(50);
    return sweep(THOUSAND, flags);
  } finally {
    for (const { child } of workers) child.kill();
    await Promise.all(workers.map(({ ended }) => ended));
    await server.stop();
  }
}

function benchMemory() {
  const [few, many] = [10, 100].map((sizes) => {
    const text = `import "tilewright/accelerators/tpu.acc"
      workload Conv { input x[1, 64, 28, 28]: int8, layer y = conv(x, 64, 3) }
      explore E: Conv on Tpu(range(8, 80, 8), range(8, 80, 8), range(64 KiB, ${64 * sizes} KiB, 64 KiB)) {
        minimize energy, area
        unroll c = ? across row
        unroll k = ? across col
      }`;
    return sweep(join(folderWith({ 'main.map': text }), 'main.map'), ['--jobs', '1']);
  });
  const ratio = many.megabytes / few.megabytes;
  const text = `${ratio.toFixed(2)}×, ${Math.round(many.megabytes)} MB against ${Math.round(few.megabytes)} MB`;
  show(
    `Memory for one layer, ${many.designs} designs against ${few.designs}`,
    text,
    `${MOST_GROWTH}×`,
    ratio <= MOST_GROWTH,
  );
}

export async function benchSweep() {
  benchThreads();
  showSpeedup('The same through Redis, two workers against one', await throughRedis(1), await throughRedis(2));
  benchMemory();
}
