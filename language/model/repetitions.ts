// The balance equations of Lee and Messerschmitt: over an iteration, each channel gets as many tokens as it loses.
import { formatCount } from './figures.js';
import { fail, type Span } from './problem.js';

export interface Rated {
  name: string;
  from: number;
  to: number;
  produces: number;
  consumes: number;
  source?: Span;
}

const gcd = (a: bigint, b: bigint): bigint => (b === 0n ? a : gcd(b, a % b));

/** A count, unless it is too large to be exact. */
export function exactly(count: number, what: string, source?: Span): number {
  if (count <= Number.MAX_SAFE_INTEGER) return count;
  fail('too-large', `${what} would exceed 2^53, beyond which counts are not exact. Use smaller numbers.`, source);
}

function ratioText(a: bigint, b: bigint): string {
  return [a, b].map((count) => formatCount(Number(count / gcd(a, b)))).join(' : ');
}

/** The least firings of each actor that balance all channels, and the groups of actors that channels join. */
export function repetitionsOf(names: string[], channels: Rated[]): { firings: number[]; groups: number[][] } {
  const touching = names.map((): Rated[] => []);
  for (const channel of channels) for (const end of [channel.from, channel.to]) touching[end].push(channel);
  const counts = names.map(() => 0n);
  const groups: number[][] = [];
  for (const root of names.keys()) {
    if (counts[root] > 0n) continue;
    const group = [root];
    counts[root] = 1n;
    for (const known of group) {
      for (const { name, from, to, produces, consumes, source } of touching[known]) {
        const [other, own, others] = known === from ? [to, produces, consumes] : [from, consumes, produces];
        const [tokens, rate] = [counts[known] * BigInt(own), BigInt(others)];
        if (counts[other] === 0n) {
          const scale = rate / gcd(tokens, rate);
          for (const actor of scale > 1n ? group : []) counts[actor] *= scale;
          exactly(Number(counts[root]), `The firings of ${names[root]}`, source);
          counts[other] = (tokens * scale) / rate;
          exactly(Number(counts[other]), `The firings of ${names[other]}`, source);
          group.push(other);
        } else if (counts[other] * rate !== tokens) {
          const conflict =
            from === to
              ? `${names[from]} gives it ${produces} tokens a firing and takes ${consumes}`
              : `it needs ${names[from]} and ${names[to]} to fire ${ratioText(BigInt(consumes), BigInt(produces))}, but the other channels need ${ratioText(counts[from], counts[to])}`;
          fail(
            'inconsistent',
            `The rates of ${name} do not balance: ${conflict}. Change produces or consumes.`,
            source,
          );
        }
      }
    }
    groups.push(group);
  }
  return { firings: counts.map((count, i) => exactly(Number(count), `The firings of ${names[i]}`)), groups };
}
