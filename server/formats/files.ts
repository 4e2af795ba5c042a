import { randomUUID } from 'node:crypto';
import {
  chmodSync,
  existsSync,
  lstatSync,
  mkdirSync,
  readFileSync,
  realpathSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { dirname } from 'node:path';
import { fail } from '../../language/model/problem.js';

const CAUSES: Record<string, string> = {
  ENOENT: 'there is no such file',
  ENOTDIR: 'a part of its path is not a folder',
  EEXIST: 'a part of its path is not a folder',
  EISDIR: 'it is a folder',
  EACCES: 'permission is denied',
  EPERM: 'permission is denied',
  EROFS: 'the disk is read-only',
  ENOSPC: 'the disk is full',
  ERR_FS_FILE_TOO_LARGE: 'it is larger than 2 GiB',
};

const MOST_TEXT_BYTES = 32 * 2 ** 20;

export function causeOf(error: unknown): string {
  return CAUSES[(error as NodeJS.ErrnoException).code ?? ''] ?? (error as Error).message;
}

/** Throws an error whose message is the cause, as a clause. */
export function readBytes(path: string, most = Infinity): Buffer {
  try {
    const stats = statSync(path);
    if (!stats.isFile()) throw new Error(stats.isDirectory() ? CAUSES.EISDIR : 'it is not a regular file');
    if (stats.size > most) throw new Error(`it is larger than ${most / 2 ** 20} MiB`);
    return readFileSync(path);
  } catch (error) {
    throw new Error(causeOf(error), { cause: error });
  }
}

/** The text of an XML file in the code page that it declares. */
function declaredText(bytes: Buffer): string | undefined {
  const [, name] = /^<\?xml[^>]*encoding=["']((?!utf)[\w-]+)/i.exec(bytes.toString('latin1', 0, 100)) ?? [];
  try {
    return name ? new TextDecoder(name).decode(bytes) : undefined;
  } catch {
    return undefined;
  }
}

/** All text comes in here: UTF-8 with or without a byte-order mark, or UTF-16. */
export function decodeText(bytes: Buffer): string {
  const [first, second] = bytes;
  const isBig = (first === 0xfe && second === 0xff) || (first === 0 && second > 0);
  const isLittle = (first === 0xff && second === 0xfe) || (first > 0 && second === 0);
  if ((isBig || isLittle) && bytes.length % 2 === 0) {
    return (isBig ? Buffer.from(bytes).swap16() : bytes).toString('utf16le').replace(/^\uFEFF/, '');
  }
  return declaredText(bytes) ?? bytes.toString('utf8').replace(/^\uFEFF/, '');
}

export function readText(path: string): string {
  return decodeText(readBytes(path, MOST_TEXT_BYTES));
}

function isPresent(path: string): boolean {
  try {
    return Boolean(lstatSync(path));
  } catch {
    return false;
  }
}

export function checkWritable(
  path: string,
  force: boolean,
  remedy = 'Pass --force to replace it, or choose another name',
): void {
  // A link that leads nowhere is the user's too.
  if (!force && isPresent(path)) fail('exists', `${path} exists already. ${remedy}.`);
}

/** Replaces a text file's content, keeping its encoding, its byte-order mark and its permissions. */
export function rewriteText(path: string, text: string): void {
  const [bytes, { mode }, old] = [readBytes(path), statSync(path), readText(path)];
  const encodings = [
    (own: string) => Buffer.from(own),
    (own: string) => Buffer.from(own, 'utf16le'),
    (own: string) => Buffer.from(own, 'utf16le').swap16(),
  ];
  const [encode] = encodings
    .flatMap((to) => ['', '\uFEFF'].map((mark) => (own: string) => to(mark + own)))
    .filter((to) => to(old).equals(bytes));
  if (!encode) fail('file', `${path} is neither UTF-8 nor UTF-16, so rewriting it would damage it. Save it as UTF-8.`);
  writeText(realpathSync(path), encode(text), true);
  chmodSync(path, mode);
}

/** Writes the whole file or nothing. */
export function writeText(path: string, text: string | Buffer, force: boolean): void {
  checkWritable(path, force);
  const temporary = `${path}.${randomUUID().slice(0, 8)}.tmp`;
  try {
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(temporary, text, { flag: 'wx' });
    renameSync(temporary, path);
  } catch (error) {
    if (existsSync(temporary)) rmSync(temporary);
    fail('write', `Cannot write ${path}: ${causeOf(error)}. Choose another place.`);
  }
}
