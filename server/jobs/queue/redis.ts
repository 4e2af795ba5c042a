// What a run and its workers share: the connection, the names of keys, and how they find each other.
import { randomUUID } from 'node:crypto';
import { hostname } from 'node:os';
import { Redis, type RedisOptions } from 'ioredis';
import type { Encoded } from '../encoding.js';
import type { Note } from '../run.js';
import { QueueError } from './error.js';

export const PREFIX = 'tilewright';
export const BEAT_MS = 1000;
/** A run or a worker that has been silent for this long is taken for dead. */
export const ALIVE_MS = 8000;
/** How long the keys of a dead run stay. */
export const LINGER_MS = 60_000;
const CONNECT_MS = 5000;

/** Each engine has a queue of its own, so no other can take its designs. */
export const queueOf = (engine: string): string => `designs-${engine.slice(0, 32)}`;
/** Holds `running` or `stopped` while the run lives. */
export const stateKey = (run: string): string => `${PREFIX}:run:${run}:state`;
export const repliesKey = (run: string): string => `${PREFIX}:run:${run}:replies`;
export const bufferKey = (run: string, digest: string): string => `${PREFIX}:run:${run}:buffer:${digest}`;

export interface Order {
  run: string;
  task: Encoded;
  /** The digests of the weights that the task names. Each is sent once for the whole run. */
  buffers: string[];
}

/** With neither a result nor an error, the worker gives the design back. */
export interface Reply {
  job: string;
  result?: Encoded;
  error?: string;
}

export interface QueueSettings {
  url: string;
  /** The package's version, and the digest of its engine. */
  version: string;
  engine: string;
  onNote(note: Note): void;
}

/** A run or a worker, as the others see it. Other releases read this, so it may only gain fields. */
export interface Member {
  name: string;
  version: string;
  engine: string;
  threads: number;
}

export function versionText({ version, engine }: Pick<Member, 'version' | 'engine'>): string {
  return `Tilewright ${version} (engine ${engine.slice(0, 8)})`;
}

/** The address without its user and password is all that is ever shown. */
function parse(text: string): { shown: string; options: RedisOptions } {
  try {
    const { protocol, host, hostname, port, pathname, search, hash, username, password } = new URL(text);
    // A password with a bare "/", "?" or "#" would end up in the other parts.
    if (!/^rediss?:$/.test(protocol) || !hostname || !/^\/?\d*$/.test(pathname + search + hash)) throw new TypeError();
    const options: RedisOptions = {
      host: hostname.replace(/^\[|\]$/g, ''),
      port: Number(port || 6379),
      db: Number(pathname.slice(1)),
      username: decodeURIComponent(username) || undefined,
      password: decodeURIComponent(password) || process.env.TILEWRIGHT_QUEUE_PASSWORD,
      tls: protocol === 'rediss:' ? {} : undefined,
    };
    return { shown: `${protocol}//${host}${pathname}`, options };
  } catch {
    throw new QueueError(
      '--queue takes an address such as redis://host:6379 or rediss://user:password@host:6379/0. Percent-encode the signs in a password.',
      true,
    );
  }
}

function refusalOf({ code, message }: NodeJS.ErrnoException): string {
  if (/NOAUTH/.test(message)) return 'it wants a password. Give one in the address or in TILEWRIGHT_QUEUE_PASSWORD.';
  if (/WRONGPASS|AUTH/.test(message)) return 'it refused the user or the password. Check them.';
  if (/DB index/.test(message)) return 'it has no such database. Check the number after the port.';
  const causes: Record<string, string> = { ECONNREFUSED: 'nothing listens there', ENOTFOUND: 'there is no such host' };
  // A server's own words may quote what it was sent.
  return `${causes[code ?? ''] ?? code ?? 'it does not answer as Redis does'}. Start Redis, or check the address.`;
}

/** A connection that must work at first, and is made again whenever it breaks. */
export class Link {
  readonly id = randomUUID();
  private readonly self: Member;
  private readonly refused = new Set<string>();

  private constructor(
    readonly redis: Redis,
    readonly shown: string,
    private readonly role: 'runs' | 'workers',
    { version, engine }: QueueSettings,
    threads: number,
  ) {
    this.self = { name: `${hostname()}:${process.pid}`, version, engine, threads };
  }

  static async open(settings: QueueSettings, role: Link['role'], threads = 0): Promise<Link> {
    const { shown, options } = parse(settings.url);
    const redis = new Redis({
      ...options,
      lazyConnect: true,
      maxRetriesPerRequest: null,
      disconnectTimeout: 0,
      retryStrategy: (times) => Math.min(100 * times, BEAT_MS),
    });
    let timer: NodeJS.Timeout | undefined;
    try {
      await new Promise((resolve, reject) => {
        redis.on('error', reject);
        timer = setTimeout(() => reject(new Error('silent')), CONNECT_MS);
        redis
          .connect()
          .then(() => redis.ping())
          .then(resolve, reject);
      });
    } catch (error) {
      redis.disconnect();
      throw new QueueError(`Cannot use Redis at ${shown}: ${refusalOf(error as Error)}`);
    } finally {
      clearTimeout(timer);
    }
    return new Link(redis, shown, role, settings, threads);
  }

  get name(): string {
    return this.self.name;
  }

  private get entry(): string {
    return JSON.stringify({ ...this.self, id: this.id });
  }

  /** Says that this one lives, and gives the other side's members with its engine. Each of the rest goes once to `refuse`. */
  async meet(refuse: (stranger: Member) => void): Promise<Member[]> {
    const [own, others] = [this.role, this.role === 'runs' ? 'workers' : 'runs'].map((role) => `${PREFIX}:${role}`);
    // The server's clock is the only one that all share.
    const [seconds, microseconds] = await this.redis.time();
    const now = Number(seconds) * 1000 + Math.floor(Number(microseconds) / 1000);
    const [entries] = await Promise.all([
      this.redis.zrangebyscore(others, now - ALIVE_MS, '+inf'),
      this.redis.zremrangebyscore(own, '-inf', now - ALIVE_MS),
      this.redis.zadd(own, now, this.entry),
      this.redis.pexpire(own, ALIVE_MS),
    ]);
    return entries.flatMap((entry) => {
      const member = JSON.parse(entry) as Member;
      if (member.engine === this.self.engine) return member;
      if (!this.refused.has(entry)) refuse(member);
      this.refused.add(entry);
      return [];
    });
  }

  /** Tidies up as far as Redis answers in time, and hangs up. */
  async close(tidy: () => Promise<unknown>): Promise<void> {
    if (this.redis.status === 'ready') {
      let timer: NodeJS.Timeout | undefined;
      await Promise.race([
        Promise.allSettled([tidy(), this.redis.zrem(`${PREFIX}:${this.role}`, this.entry)]),
        new Promise((resolve) => (timer = setTimeout(resolve, CONNECT_MS))),
      ]);
      clearTimeout(timer);
    }
    this.redis.disconnect();
  }
}
