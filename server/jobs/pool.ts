import { readFileSync } from 'node:fs';
import { setFlagsFromString } from 'node:v8';
import { Worker } from 'node:worker_threads';
import { sha256 } from './encoding.js';
import type { WorkOrder, WorkResult } from './worker.js';

interface Job {
  /** Called when a worker is free, since a deadline depends on when the job starts. */
  order(): WorkOrder;
  resolve(outcome: WorkResult): void;
  reject(error: Error): void;
}

/** A search that ended because its thread did. */
export class WorkerDied extends Error {}

/** Each new thread compiles the engine again, which only pays if work has been waiting this long. */
const GROW_AFTER_MS = 700;
/** Most of a search's nodes die young, if they get the time. */
const YOUNG_MB = 192;

/**
 * Most searches end within a second, and by default V8 spends as long again optimising code that will never run
 * again. This makes it wait until a function has run some fifteen times longer. It would also let a long search's
 * heap grow to four times what is in use before collecting it.
 */
export function tuneForSearches(): void {
  setFlagsFromString('--interrupt-budget=1000000');
  setFlagsFromString('--heap-growing-percent=100');
}

/** Worker threads that run the searches. They start when needed, and never keep the process alive while idle. */
export class WorkerPool {
  private readonly waiting: Job[] = [];
  private readonly running = new Map<Worker, Job | undefined>();
  private growth?: NodeJS.Timeout;
  private firstDigest?: string;

  constructor(
    private readonly script: string,
    public size: number,
  ) {}

  /** The engine's version: a digest of the threads' script, which holds all of it. */
  get engine(): string {
    return (this.firstDigest ??= sha256(readFileSync(this.script)));
  }

  run(order: () => WorkOrder): Promise<WorkResult> {
    return new Promise((resolve, reject) => {
      this.waiting.push({ order, resolve, reject });
      if (this.running.size === 0) this.start();
      this.dispatch();
    });
  }

  private dispatch(): void {
    for (const [worker, busy] of this.running) {
      if (busy) continue;
      const job = this.waiting.shift();
      this.running.set(worker, job);
      if (!job) worker.unref();
      else {
        worker.ref();
        worker.postMessage(job.order());
      }
    }
    if (this.waiting.length === 0 || this.running.size >= this.size) return;
    this.growth ??= setTimeout(() => {
      this.growth = undefined;
      for (let i = Math.min(this.waiting.length, this.size - this.running.size); i > 0; i--) this.start();
      this.dispatch();
    }, GROW_AFTER_MS).unref();
  }

  private start(): void {
    // An update may have replaced the script. What that one finds must not be stored under this version.
    const isSameEngine = this.engine === sha256(readFileSync(this.script));
    const worker = new Worker(this.script, { resourceLimits: { maxYoungGenerationSizeMb: YOUNG_MB } });
    let cause = 'it exited';
    this.running.set(worker, undefined);
    worker.on('message', ({ outcome, isWhole }: WorkResult) => {
      this.running.get(worker)?.resolve({ outcome, isWhole: isWhole && isSameEngine });
      this.running.set(worker, undefined);
      this.dispatch();
    });
    worker.on('error', (error: Error) => (cause = error.message));
    worker.on('exit', () => {
      this.running
        .get(worker)
        ?.reject(
          new WorkerDied(`A search thread died: ${cause}. Run it again, with a smaller "budget" if memory ran out.`),
        );
      this.running.delete(worker);
      if (this.waiting.length > 0) this.start();
      this.dispatch();
    });
  }
}
