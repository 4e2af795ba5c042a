// What threads can send each other, as JSON: infinities, undefined, maps, sets, buffers, and objects that are shared.
import { createHash } from 'node:crypto';

/** Each array starts with a tag, so that no name of a user's can be taken for one. */
export type Encoded = null | boolean | number | string | [tag: string, ...Encoded[]] | { [key: string]: Encoded };

const VIEWS = {
  ...{ Int8Array, Int16Array, Int32Array, BigInt64Array, Float32Array, Float64Array },
  ...{ Uint8Array, Uint16Array, Uint32Array, BigUint64Array },
};

export interface Encoding {
  /** A text to write in an object's place, if the reader can find the object by it. */
  nameOf?(value: object): string | undefined;
  /** Whether to write a shared object out each time, so that equal data gives equal text. */
  repeats?: boolean;
}

export function encode(root: unknown, { nameOf, repeats }: Encoding = {}): Encoded {
  const seen = new Map<object, number>();
  const one = (value: unknown): Encoded => {
    if (value === null || typeof value === 'string' || typeof value === 'boolean') return value;
    if (value === undefined) return ['undefined'];
    if (typeof value === 'number')
      return Object.is(value, -0) ? ['number', '-0'] : Number.isFinite(value) ? value : ['number', String(value)];
    if (typeof value === 'bigint') return ['bigint', String(value)];
    if (typeof value !== 'object') throw new TypeError(`A ${typeof value} is not plain data.`);
    const name = nameOf?.(value);
    if (name !== undefined) return ['named', name];
    if (seen.has(value)) return ['again', seen.get(value)!];
    const encoded = whole(value);
    if (!repeats) seen.set(value, seen.size);
    return encoded;
  };
  const whole = (value: object): Encoded => {
    if (Array.isArray(value)) return ['list', ...Array.from(value, one)];
    if (value instanceof Map) return ['map', ...[...value].flat().map(one)];
    if (value instanceof Set) return ['set', ...[...value].map(one)];
    if (value instanceof SharedArrayBuffer) return ['shared', Buffer.from(value).toString('base64')];
    if (value instanceof ArrayBuffer) return ['buffer', Buffer.from(value).toString('base64')];
    if (ArrayBuffer.isView(value)) {
      const [type] = Object.entries(VIEWS).find(([, view]) => value instanceof view)!;
      return ['view', type, Buffer.from(value.buffer, value.byteOffset, value.byteLength).toString('base64')];
    }
    return Object.fromEntries(Object.entries(value).map(([key, own]) => [key, one(own)]));
  };
  return one(root);
}

export function sharedCopy(bytes: Uint8Array): SharedArrayBuffer {
  const copy = new SharedArrayBuffer(bytes.length);
  new Uint8Array(copy).set(bytes);
  return copy;
}

export function decode<T>(root: Encoded, named?: (name: string) => object): T {
  const seen: object[] = [];
  const kept = (value: object): object => seen[seen.push(value) - 1];
  const bytesOf = (text: Encoded): Uint8Array<ArrayBuffer> => new Uint8Array(Buffer.from(text as string, 'base64'));
  const one = (value: Encoded): unknown => {
    if (value === null || typeof value !== 'object') return value;
    if (!Array.isArray(value))
      return kept(Object.fromEntries(Object.entries(value).map(([key, own]) => [key, one(own)])));
    const [tag, ...rest] = value;
    switch (tag) {
      case 'undefined':
        return undefined;
      case 'number':
        return Number(rest[0]);
      case 'bigint':
        return BigInt(rest[0] as string);
      case 'named':
        return named!(rest[0] as string);
      case 'again':
        return seen[rest[0] as number];
      case 'list':
        return kept(rest.map(one));
      case 'map':
        return kept(new Map(rest.map(one).flatMap((key, i, all) => (i % 2 ? [] : [[key, all[i + 1]]]))));
      case 'set':
        return kept(new Set(rest.map(one)));
      case 'shared':
        return kept(sharedCopy(bytesOf(rest[0])));
      case 'buffer':
        return kept(bytesOf(rest[0]).buffer);
      case 'view':
        return kept(new VIEWS[rest[0] as keyof typeof VIEWS](bytesOf(rest[1]).buffer));
      default:
        throw new TypeError(`Encoded data has the unknown tag ${tag}.`);
    }
  };
  return one(root) as T;
}

export const sha256 = (data: string | Uint8Array): string => createHash('sha256').update(data).digest('hex');

const digests = new WeakMap<SharedArrayBuffer, string>();

/** A model's weights never change, and all its designs share them. */
export function bufferDigest(buffer: SharedArrayBuffer): string {
  if (!digests.has(buffer)) digests.set(buffer, sha256(new Uint8Array(buffer)));
  return digests.get(buffer)!;
}
