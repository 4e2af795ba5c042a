// A folder of records by key, with a bound on its size. docs/long-sweeps.md gives the format.
import { randomUUID } from 'node:crypto';
import { appendFile, mkdir, readdir, readFile, rename, rm, stat, utimes, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { gunzipSync, gzipSync } from 'node:zlib';

/** Another format gets another folder, so that releases can share a store. */
const FORMAT = 1;
/** What a file takes on most disks is a multiple of this. */
const BLOCK_BYTES = 4096;
const KEPT_SHARE = 0.75;
/** A temporary file that is older than this was left by a run that died. */
const WRITING_MS = 60_000;
const SHARD = /^[0-9a-f]{2}$/;
const RECORD = /^[0-9a-f]{62}\.json\.gz(\.[0-9a-f-]{36}\.tmp)?$/;

const blocksOf = (bytes: number): number => Math.max(1, Math.ceil(bytes / BLOCK_BYTES));
const ignore = (): undefined => undefined;

/** Any number of processes may use one folder: a record appears whole, by renaming, or not at all. */
export class Records<T> {
  private readonly root: string;
  /** Has one byte for each block in use, so that a process adds to the count by appending, with no lock. */
  private readonly tally: string;
  private trimming?: Promise<void>;

  constructor(
    folder: string,
    private readonly mostBytes: number,
  ) {
    this.root = join(folder, `format-${FORMAT}`);
    this.tally = join(this.root, 'tally');
  }

  private pathOf(key: string): string {
    return join(this.root, key.slice(0, 2), `${key.slice(2)}.json.gz`);
  }

  /** Nothing if the record is missing, unreadable, another key's, or fails gzip's checksum. */
  async read(key: string): Promise<T | undefined> {
    const path = this.pathOf(key);
    try {
      const record = JSON.parse(gunzipSync(await readFile(path)).toString()) as Record<string, unknown>;
      if (record.format !== FORMAT || record.key !== key) return undefined;
      await utimes(path, new Date(), new Date()).catch(ignore);
      return record.value as T;
    } catch {
      return undefined;
    }
  }

  async write(key: string, value: T): Promise<void> {
    const path = this.pathOf(key);
    const temporary = `${path}.${randomUUID()}.tmp`;
    const bytes = gzipSync(JSON.stringify({ format: FORMAT, key, value }));
    await mkdir(dirname(path), { recursive: true });
    try {
      await writeFile(temporary, bytes);
      await rename(temporary, path);
    } catch (error) {
      await rm(temporary, { force: true }).catch(ignore);
      throw error;
    }
    await appendFile(this.tally, Buffer.alloc(blocksOf(bytes.length)));
    while ((await stat(this.tally)).size * BLOCK_BYTES > this.mostBytes)
      await (this.trimming ??= this.trim().finally(() => (this.trimming = undefined)));
  }

  /** Removes the records that were used longest ago, and no file that is not a record. */
  private async trim(): Promise<void> {
    const files: { path: string; usedMs: number; blocks: number }[] = [];
    const { size: before } = await stat(this.tally);
    for (const shard of (await readdir(this.root)).filter((name) => SHARD.test(name))) {
      const names = (await readdir(join(this.root, shard)).catch(ignore)) ?? [];
      for (const path of names.flatMap((name) => (RECORD.test(name) ? join(this.root, shard, name) : []))) {
        const stats = await stat(path).catch(ignore);
        if (!stats?.isFile() || (path.endsWith('.tmp') && Date.now() - stats.mtimeMs < WRITING_MS)) continue;
        files.push({ path, usedMs: stats.mtimeMs, blocks: blocksOf(stats.size) });
      }
    }
    let kept = files.reduce((sum, { blocks }) => sum + blocks, 0);
    for (const { path, blocks } of files.sort((a, b) => a.usedMs - b.usedMs)) {
      if (kept * BLOCK_BYTES <= KEPT_SHARE * this.mostBytes) break;
      await rm(path, { force: true });
      kept -= blocks;
    }
    // What was written meanwhile may count twice, which only brings the next trim forward.
    const added = Math.max(0, (await stat(this.tally)).size - before);
    await writeFile(this.tally, Buffer.alloc(kept + added));
  }
}
