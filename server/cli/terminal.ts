import { isAbsolute, relative } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Problem } from '../../language/model/problem.js';
import { progressText } from '../engine/report/progress-summary.js';
import type { Note, Progress, RunControl } from '../jobs/run.js';

export function problemText({ source, severity, message }: Problem): string {
  if (!source?.uri.startsWith('file:')) return `tilewright: ${severity}: ${message}\n`;
  const path = fileURLToPath(source.uri);
  const near = relative(process.cwd(), path);
  return `${near.startsWith('..') || isAbsolute(near) ? path : near}:${source.line}:${source.column}: ${severity}: ${message}\n`;
}

export function printNote({ severity, message }: Note): void {
  const start = process.stderr.isTTY ? '\r\x1b[K' : '';
  process.stderr.write(`${start}${severity === 'warning' ? 'tilewright: warning: ' : ''}${message}\n`);
}

const QUIET_MS = 2000;

/** Runs `work` with progress on standard error. The first Ctrl+C ends the search with its best so far. */
export async function inTerminal<T>(work: (control: RunControl) => Promise<T>): Promise<T> {
  const abort = new AbortController();
  const interrupt = (): void => {
    process.stderr.write('\nStopping with the best so far. Press Ctrl+C again to quit at once.\n');
    abort.abort();
  };
  const { isTTY } = process.stderr;
  let last = Date.now();
  const onProgress = (progress: Progress): void => {
    const text = progressText(progress);
    if (isTTY) process.stderr.write(`\r${text}\x1b[K`);
    else if (Date.now() - last >= QUIET_MS) {
      last = Date.now();
      process.stderr.write(`${text}\n`);
    }
  };
  process.once('SIGINT', interrupt);
  try {
    return await work({ signal: abort.signal, onProgress, onNote: printNote });
  } finally {
    process.off('SIGINT', interrupt);
    if (isTTY) process.stderr.write('\r\x1b[K');
  }
}
