// A run's side of the queue: it sends designs out as jobs, and reads the workers' replies from a stream of its own.
import { Queue } from 'bullmq';
import type { Redis } from 'ioredis';
import type { DesignOutcome, DesignTask } from '../../engine/sweep/design.js';
import { bufferDigest, decode, encode } from '../encoding.js';
import type { Remote } from '../run.js';
import type { Finished } from '../worker.js';
import { QueueError } from './error.js';
import {
  ALIVE_MS,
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

interface Waiting {
  task: DesignTask;
  resolve(result?: Finished<DesignOutcome>): void;
  reject(error: Error): void;
}

/** How long a stopped run waits for the workers' best so far. */
const GRACE_MS = 2000;
/** The run ends if Redis has missed this many beats in a row. */
const MOST_SILENT_BEATS = 30;
const MOST_ATTEMPTS = 1000;
const MOST_EVENTS = 100;

export class Coordinator implements Remote {
  threads = 0;
  private readonly queue: Queue<Order>;
  private readonly reader: Redis;
  /** By job. A design that is sent again is a new job. */
  private readonly waiting = new Map<string, Waiting>();
  private readonly buffers = new Map<string, Promise<unknown>>();
  private readonly timers: NodeJS.Timeout[] = [];
  private jobs = 0;
  private silentBeats = 0;
  private workers?: number;
  private isStopped = false;
  private failure?: Error;

  private constructor(
    private readonly link: Link,
    private readonly settings: QueueSettings,
  ) {
    this.queue = new Queue<Order>(queueOf(settings.engine), {
      connection: link.redis,
      prefix: PREFIX,
      // A job fails only if Redis refuses its reply, as when it is short of memory.
      defaultJobOptions: { removeOnComplete: true, removeOnFail: true, attempts: MOST_ATTEMPTS, backoff: BEAT_MS },
      streams: { events: { maxLen: MOST_EVENTS } },
    });
    this.reader = link.redis.duplicate();
    // A broken connection shows in the missed beats.
    this.queue.on('error', () => {});
    this.reader.on('error', () => {});
  }

  static async open(settings: QueueSettings): Promise<Coordinator> {
    const own = new Coordinator(await Link.open(settings, 'runs'), settings);
    await own.beat().catch(own.fail);
    own.timers.push(setInterval(() => own.tick(), BEAT_MS));
    own.read().catch(own.fail);
    return own;
  }

  run(task: DesignTask): Promise<Finished<DesignOutcome> | undefined> {
    return new Promise((resolve, reject) => this.send({ task, resolve, reject }));
  }

  stop(): void {
    if (this.isStopped) return;
    this.isStopped = true;
    this.link.redis.set(stateKey(this.link.id), 'stopped', 'PX', ALIVE_MS).catch(this.fail);
    const giveUp = (): void => this.withdraw().forEach((own) => own.resolve());
    this.timers.push(setTimeout(giveUp, this.workers ? GRACE_MS : 0));
  }

  async close(): Promise<void> {
    const { redis, id } = this.link;
    this.failure ??= new QueueError('The run has ended.');
    this.timers.forEach(clearTimeout);
    this.reader.disconnect();
    const buffers = [...this.buffers.keys()].map((digest) => bufferKey(id, digest));
    await this.link.close(async () => {
      await Promise.allSettled([...this.waiting.keys()].map((job) => this.queue.remove(job)));
      await redis.del(stateKey(id), repliesKey(id), ...buffers);
    });
  }

  private readonly fail = (error: Error): void => {
    if (this.failure) return;
    this.failure =
      error instanceof QueueError ? error : new QueueError(`Redis at ${this.link.shown} failed: ${error.message}`);
    for (const own of this.withdraw()) own.reject(this.failure);
  };

  /** Takes back all the designs that are out. A job that a worker holds cannot be removed, but its reply is ignored. */
  private withdraw(): Waiting[] {
    const all = [...this.waiting];
    this.waiting.clear();
    for (const [job] of all) this.queue.remove(job).catch(() => {});
    return all.map(([, own]) => own);
  }

  private send(own: Waiting): void {
    if (this.isStopped) return own.resolve();
    if (this.failure) return own.reject(this.failure);
    const { redis, id: run } = this.link;
    const digests = new Set<string>();
    const nameOf = (value: object): string | undefined => {
      if (!(value instanceof SharedArrayBuffer)) return undefined;
      const digest = bufferDigest(value);
      if (!this.buffers.has(digest))
        this.buffers.set(digest, redis.set(bufferKey(run, digest), Buffer.from(value), 'PX', LINGER_MS));
      digests.add(digest);
      return digest;
    };
    const order: Order = { run, task: encode(own.task, { nameOf }), buffers: [...digests] };
    const jobId = `${run}-${++this.jobs}`;
    this.waiting.set(jobId, own);
    Promise.all(order.buffers.map((digest) => this.buffers.get(digest)))
      .then(() => (this.waiting.has(jobId) ? this.queue.add('design', order, { jobId }) : undefined))
      .catch(this.fail);
  }

  private async read(): Promise<void> {
    const key = repliesKey(this.link.id);
    for (let last = '0'; ;) {
      const entries = (await this.reader.xread('BLOCK', ALIVE_MS, 'STREAMS', key, last))?.[0][1] ?? [];
      for (const [id, [, text]] of entries) {
        last = id;
        this.take(JSON.parse(text) as Reply);
      }
      if (entries.length > 0) await this.reader.xdel(key, ...entries.map(([id]) => id));
    }
  }

  private take({ job, result, error }: Reply): void {
    const own = this.waiting.get(job);
    if (!own) return;
    if (error) return this.fail(new QueueError(error));
    this.waiting.delete(job);
    if (result) own.resolve(decode(result));
    else this.send(own);
  }

  private tick(): void {
    const { shown } = this.link;
    if (this.silentBeats++ === 0) this.beat().catch(this.fail);
    else if (this.silentBeats === 4) this.note('warning', `Redis at ${shown} does not answer. Trying again.`);
    else if (this.silentBeats > MOST_SILENT_BEATS)
      this.fail(
        new QueueError(`Redis at ${shown} has stopped answering. Start it, and run the sweep again to resume.`),
      );
  }

  private async beat(): Promise<void> {
    const { redis, id, shown } = this.link;
    const lived = await redis.set(stateKey(id), this.isStopped ? 'stopped' : 'running', 'PX', ALIVE_MS, 'GET');
    // Redis has restarted, or this process was suspended and the workers have dropped its jobs.
    if (!lived) {
      this.buffers.clear();
      for (const own of this.withdraw()) this.send(own);
    }
    await Promise.all([...this.buffers.keys()].map((digest) => redis.pexpire(bufferKey(id, digest), LINGER_MS)));
    const workers = await this.link.meet((worker) =>
      this.note(
        'warning',
        `The worker ${worker.name} is refused: it has ${versionText(worker)}, and this run has ${versionText(this.settings)}. Install the same on both.`,
      ),
    );
    this.silentBeats = 0;
    this.threads = workers.reduce((sum, { threads }) => sum + threads, 0);
    if (workers.length === this.workers) return;
    this.workers = workers.length;
    const counted = (count: number, what: string): string => `${count} ${what}${count > 1 ? 's' : ''}`;
    if (workers.length > 0)
      this.note('info', `${counted(workers.length, 'worker')} with ${counted(this.threads, 'thread')} at ${shown}.`);
    else this.note('warning', `No worker is at ${shown}. Waiting for one: start "tilewright worker --queue ${shown}".`);
  }

  private note(severity: 'info' | 'warning', message: string): void {
    if (!this.failure) this.settings.onNote({ severity, message });
  }
}
