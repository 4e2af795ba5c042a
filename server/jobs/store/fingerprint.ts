// A digest of plain data that stays the same when its text moves within a file.
import type { Span } from '../../../language/model/problem.js';
import { bufferDigest, encode, sha256 } from '../encoding.js';

export function positionOf(value: object): string | undefined {
  const { uri, line, column, endLine, endColumn } = value as Partial<Span>;
  const isSpan = typeof uri === 'string' && typeof endColumn === 'number' && uri.includes(':');
  return isSpan ? `${line} ${column} ${endLine} ${endColumn} ${uri}` : undefined;
}

const known = new WeakMap<object, Fingerprint>();

export class Fingerprint {
  readonly digest: string;
  /** The distinct source positions in the data, in the order met, and each one's place among them. */
  readonly spans: Span[] = [];
  readonly numbers = new Map<string, number>();

  /** The `lasting` parts of the data never change and will come again, so their digests are remembered. */
  constructor(data: unknown, lasting: object[] = []) {
    const nameOf = (value: object): string | undefined => {
      if (value instanceof SharedArrayBuffer) return bufferDigest(value);
      if (lasting.includes(value)) return this.nameOfLasting(value);
      const position = positionOf(value);
      return position && String(this.numberOf(position, value as Span));
    };
    this.digest = sha256(JSON.stringify(encode(data, { nameOf, repeats: true })));
  }

  private numberOf(position: string, span: Span): number {
    if (!this.numbers.has(position)) this.numbers.set(position, this.spans.push(span) - 1);
    return this.numbers.get(position)!;
  }

  private nameOfLasting(part: object): string {
    if (!known.has(part)) known.set(part, new Fingerprint(part));
    const { digest, numbers, spans } = known.get(part)!;
    return [digest, ...[...numbers].map(([position, i]) => this.numberOf(position, spans[i]))].join();
  }
}
