import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { CLI } from '../support/cli.js';
import { folderWith } from '../support/folders.js';
import { median } from '../support/reference.js';

// No benchmark reads or fills the user's own store.
process.env.TILEWRIGHT_STORE = 'off';

const PROBE = join(
  folderWith({
    'probe.cjs': `if (require('node:worker_threads').isMainThread) process.on('exit', () => console.error(JSON.stringify(process.resourceUsage())));`,
  }),
  'probe.cjs',
);

/** A whole run of the command line, all threads counted: the median CPU and wall seconds, the most memory in MB, and what it printed. */
export function timeProcess(args, runs) {
  const usages = Array.from({ length: runs }, () => {
    const start = performance.now();
    const { status, stdout, stderr } = spawnSync(process.execPath, ['--require', PROBE, CLI, ...args], {
      encoding: 'utf8',
      maxBuffer: 2 ** 28,
    });
    if (status !== 0) throw new Error(stderr);
    return { ...JSON.parse(stderr.trim().split('\n').at(-1)), stdout, wallSeconds: (performance.now() - start) / 1000 };
  });
  return {
    seconds: median(usages.map(({ userCPUTime, systemCPUTime }) => (userCPUTime + systemCPUTime) / 1e6)),
    wallSeconds: median(usages.map(({ wallSeconds }) => wallSeconds)),
    stdout: usages[0].stdout,
    megabytes: Math.max(...usages.map(({ maxRSS }) => maxRSS / 1024)),
  };
}

/** The CPU seconds that `work` takes in this process. */
export function cpuSeconds(work) {
  const start = process.cpuUsage();
  const result = work();
  const { user, system } = process.cpuUsage(start);
  return { seconds: (user + system) / 1e6, result };
}

/** Prints a figure, and how it stands against its target if it has one. */
export function show(label, text, target = undefined, isMet = true) {
  console.log(`${label.padEnd(58)} ${text}${target ? `   [${target}: ${isMet ? 'met' : 'MISSED'}]` : ''}`);
}
