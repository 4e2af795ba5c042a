// A model's bytes and those of its external data, read piece by piece.
import { closeSync, openSync, readSync, realpathSync, statSync } from 'node:fs';
import { dirname, isAbsolute, join, relative, sep, win32 } from 'node:path';

/** Why a whole model is refused: what follows the file's name, with the remedy. */
export class ModelError extends Error {}

export interface Bytes {
  size: number;
  /** Gives fewer bytes where the file ends. */
  read(offset: number, length: number): Uint8Array;
}

export interface ModelBytes extends Bytes {
  /** A file of external data, or nothing if it is absent. Models are often passed on without theirs. */
  beside(location: string): Bytes | undefined;
}

/** The most that one system call reads. */
const MOST_READ = 2 ** 30;

export function bytesInMemory(bytes: Uint8Array): ModelBytes {
  return { size: bytes.length, read: (at, length) => bytes.subarray(at, at + length), beside: () => undefined };
}

function bytesOnDisk(path: string): Bytes {
  const stats = statSync(path);
  if (!stats.isFile()) throw new Error(stats.isDirectory() ? 'it is a folder' : 'it is not a regular file');
  const read = (offset: number, length: number): Uint8Array => {
    const bytes = new Uint8Array(Math.max(0, Math.min(length, stats.size - offset)));
    const file = openSync(path, 'r');
    try {
      let filled = 0;
      for (let more = 1; more > 0 && filled < bytes.length; filled += more)
        more = readSync(file, bytes, filled, Math.min(bytes.length - filled, MOST_READ), offset + filled);
      return bytes.subarray(0, filled);
    } finally {
      closeSync(file);
    }
  };
  closeSync(openSync(path, 'r'));
  return { size: stats.size, read };
}

function isWithin(folder: string, path: string): boolean {
  const way = relative(folder, path);
  return !isAbsolute(way) && way.split(sep)[0] !== '..';
}

/** `onExternal` hears of each file of external data before it is looked for. */
export function modelOnDisk(path: string, onExternal?: (path: string) => void): ModelBytes {
  const own = bytesOnDisk(path);
  // A download cache links a model and its data to one folder of blobs.
  const folders = [realpathSync(dirname(path)), dirname(realpathSync(path))];
  const beside = (location: string): Bytes | undefined => {
    const outside = new ModelError(
      `keeps data in ${JSON.stringify(location)}, which leads outside its folder. Export it with the data beside it.`,
    );
    const parts = location.split(/[\\/]/);
    if (win32.isAbsolute(location) || parts.includes('..')) throw outside;
    const wanted = join(dirname(path), ...parts);
    onExternal?.(wanted);
    try {
      const real = realpathSync(wanted);
      if (folders.some((folder) => isWithin(folder, real))) return bytesOnDisk(real);
    } catch {
      return undefined;
    }
    throw outside;
  };
  return { ...own, beside };
}
