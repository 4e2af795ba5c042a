import { homedir } from 'node:os';
import { isAbsolute, join, resolve } from 'node:path';

export interface StorePlace {
  folder: string;
  mostBytes: number;
}

const DEFAULT_BYTES = 1e9;

function cacheFolder(): string {
  const { XDG_CACHE_HOME, LOCALAPPDATA } = process.env;
  if (XDG_CACHE_HOME && isAbsolute(XDG_CACHE_HOME)) return XDG_CACHE_HOME;
  if (process.platform === 'win32') return LOCALAPPDATA ?? join(homedir(), 'AppData', 'Local');
  return process.platform === 'darwin' ? join(homedir(), 'Library', 'Caches') : join(homedir(), '.cache');
}

/** The folder that was asked for, or else TILEWRIGHT_STORE's, which may be `off`, or else one in the user's cache. */
export function storePlace(asked?: string, mostBytes = DEFAULT_BYTES): StorePlace | undefined {
  const { TILEWRIGHT_STORE } = process.env;
  if (!asked && TILEWRIGHT_STORE === 'off') return undefined;
  return { folder: resolve(asked || TILEWRIGHT_STORE || join(cacheFolder(), 'tilewright', 'designs')), mostBytes };
}
