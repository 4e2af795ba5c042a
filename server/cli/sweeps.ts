// The flags and the command for long sweeps: the store and the queue.
import { readFileSync } from 'node:fs';
import { InvalidArgumentError, type Command } from 'commander';
import type { Study } from '../../language/model/study.js';
import { WorkerPool } from '../jobs/pool.js';
import type { QueueSettings } from '../jobs/queue/redis.js';
import type { RunControl } from '../jobs/run.js';
import { storePlace } from '../jobs/store/place.js';
import { INSTALLATION } from '../project/installation.js';
import { printNote } from './terminal.js';

export interface SweepFlags {
  store?: string | false;
  storeSize?: number;
  queue?: string;
}

function bytes(text: string): number {
  const match = /^(\d+(?:\.\d+)?)\s*([kKMGT])(i?)B$/.exec(text);
  const size = match ? Number(match[1]) * (match[3] ? 1024 : 1000) ** ' KMGT'.indexOf(match[2].toUpperCase()) : 0;
  if (size === 0)
    throw new InvalidArgumentError('Give a size above zero in kB or a larger unit, such as 500MB or 20GiB.');
  return size;
}

export function withSweepFlags(command: Command): Command {
  return command
    .option(
      '--store <dir>',
      "keep a sweep's finished designs here, and resume from them (default: in your cache folder)",
    )
    .option('--no-store', 'neither read nor fill the store')
    .option('--store-size <size>', 'the most that the store holds (default: 1GB)', bytes)
    .option('--queue <url>', "send a sweep's designs to the workers at this redis:// address");
}

function settingsOf(url: string, { engine }: WorkerPool): QueueSettings {
  const { version } = JSON.parse(readFileSync(INSTALLATION.manifest, 'utf8')) as Record<string, string>;
  return { url, version, engine, onNote: printNote };
}

/** Calls `work` with the store and the queue that the flags ask for. */
export async function withSweepControl<T>(
  study: Study,
  pool: WorkerPool,
  { store: folder, storeSize, queue }: SweepFlags,
  work: (control: RunControl) => Promise<T>,
): Promise<T> {
  const store = folder === false ? undefined : storePlace(folder, storeSize);
  if (queue !== undefined && !study.space)
    printNote({ severity: 'warning', message: `${study.name} has no separate designs to send out, so it runs here.` });
  if (queue === undefined || !study.space) return work({ store });
  const remote = await (await import('../jobs/queue/main.js')).Coordinator.open(settingsOf(queue, pool));
  try {
    return await work({ store, remote });
  } finally {
    await remote.close();
  }
}

export async function work({ queue, jobs }: { queue: string; jobs: number }): Promise<void> {
  const pool = new WorkerPool(INSTALLATION.worker, jobs);
  const leaving = new AbortController();
  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => leaving.abort());
  const taken = await (await import('../jobs/queue/main.js')).serve(settingsOf(queue, pool), pool, leaving.signal);
  printNote({ severity: 'info', message: `Stopped after ${taken} design${taken === 1 ? '' : 's'}.` });
  // If Redis is gone, BullMQ would go on trying to reach it.
  process.exit();
}
