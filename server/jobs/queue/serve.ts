// A worker's side of the queue: it takes designs from any run with its engine, and maps them in its threads.
import { Worker, type Job } from 'bullmq';
import { Recent } from '../../engine/search/recent.js';
import type { DesignTask } from '../../engine/sweep/design.js';
import { decode, encode, sharedCopy } from '../encoding.js';
import type { WorkerPool } from '../pool.js';
import {
  BEAT_MS,
  bufferKey,
  LINGER_MS,
  Link,
  PREFIX,
  queueOf,
  repliesKey,
  stateKey,
  versionText,
  type Order,
  type QueueSettings,
  type Reply,
} from './redis.js';

/** A dead worker's design goes to another once its lock has run out and a check has seen that. */
const LOCK_MS = 3000;
const CHECK_MS = 500;
/** A design that so many workers died on is taken for the cause. */
const MOST_DEATHS = 5;
const STOP_POLL_MS = 200;
const MOST_BUFFERS = 1024;

class Server {
  private readonly buffers = new Recent<SharedArrayBuffer>(MOST_BUFFERS);

  constructor(
    private readonly link: Link,
    private readonly pool: WorkerPool,
    private readonly leaving: AbortSignal,
  ) {}

  async handle({ id, data, stalledCounter }: Job<Order>): Promise<void> {
    const { redis } = this.link;
    const error = `${MOST_DEATHS} workers died while they mapped one design. Give them more memory, or lower "budget".`;
    const answer =
      stalledCounter >= MOST_DEATHS
        ? { error }
        : await this.answer(data).catch(({ message }: Error) => ({ error: `On ${this.link.name}: ${message}` }));
    const key = repliesKey(data.run);
    const text = JSON.stringify({ job: id!, ...answer } satisfies Reply);
    if (await redis.exists(stateKey(data.run)))
      await Promise.all([redis.xadd(key, '*', 'reply', text), redis.pexpire(key, LINGER_MS)]);
  }

  private async answer({ run, task, buffers }: Order): Promise<Omit<Reply, 'job'>> {
    const { redis } = this.link;
    const stop = new Int32Array(new SharedArrayBuffer(4));
    let isUnwanted = false;
    const look = async (): Promise<void> => {
      const state = this.leaving.aborted ? null : await redis.get(stateKey(run));
      isUnwanted ||= !state;
      if (state !== 'running') Atomics.store(stop, 0, 1);
    };
    await look();
    if (isUnwanted) return {};
    const named = new Map<string, SharedArrayBuffer>();
    for (const digest of buffers) {
      const bytes = this.buffers.get(digest) ? undefined : await redis.getBuffer(bufferKey(run, digest));
      if (bytes === null) return { error: 'Redis has dropped the weights of this run. Give it more memory.' };
      if (bytes) this.buffers.set(digest, sharedCopy(bytes));
      named.set(digest, this.buffers.get(digest)!);
    }
    const design = decode<DesignTask>(task, (digest) => named.get(digest)!);
    const spent = new Float64Array(new SharedArrayBuffer(8));
    const timer = setInterval(() => void look().catch(() => {}), STOP_POLL_MS).unref();
    const result = await this.pool
      .run(() => ({ task: design, stop, spent, deadline: Infinity }))
      .finally(() => clearInterval(timer));
    return isUnwanted && !result.isWhole ? {} : { result: encode(result) };
  }
}

/** Works until `leaving`, and then gives its unfinished designs back. Returns how many jobs it took. */
export async function serve(settings: QueueSettings, pool: WorkerPool, leaving: AbortSignal): Promise<number> {
  const link = await Link.open(settings, 'workers', pool.size);
  const warn = (message: string): void => settings.onNote({ severity: 'warning', message });
  const server = new Server(link, pool, leaving);
  const worker = new Worker<Order>(queueOf(settings.engine), (job) => server.handle(job), {
    connection: link.redis,
    prefix: PREFIX,
    concurrency: pool.size,
    lockDuration: LOCK_MS,
    lockRenewTime: LOCK_MS / 3,
    stalledInterval: CHECK_MS,
    maxStalledCount: 2 * MOST_DEATHS,
    runRetryDelay: BEAT_MS,
  });
  let [jobs, isLinked, lastFault] = [0, true, ''];
  const complain = ({ message }: Error): void => {
    if (link.redis.status === 'ready' && message !== lastFault) warn(`Redis at ${link.shown}: ${message}`);
    lastFault = message;
  };
  worker.on('completed', () => jobs++).on('error', complain);
  worker.on('failed', (_, error) => complain(error));
  const beat = async (): Promise<void> => {
    const wasLinked = isLinked;
    isLinked = link.redis.status === 'ready';
    if (wasLinked && !isLinked) warn(`Redis at ${link.shown} does not answer. Trying again.`);
    if (!isLinked) return;
    await link.meet((run) =>
      warn(
        `The run ${run.name} refuses this worker: it has ${versionText(run)}, and this has ${versionText(settings)}. Install the same on both.`,
      ),
    );
  };
  await beat().catch(complain);
  const timer = setInterval(() => void beat().catch(complain), BEAT_MS);
  const threads = `${pool.size} thread${pool.size > 1 ? 's' : ''}`;
  settings.onNote({ severity: 'info', message: `${versionText(settings)} works for ${link.shown} with ${threads}.` });
  if (!leaving.aborted) await new Promise((resolve) => leaving.addEventListener('abort', resolve));
  clearInterval(timer);
  await link.close(() => worker.close());
  return jobs;
}
