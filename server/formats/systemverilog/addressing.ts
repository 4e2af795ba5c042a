// From a consumer's counters to the place of its next element in the producer's order: Schmid et al., GOURD, figure 6.
import type { Counter, Walk } from '../../engine/report/streams.js';
import { digitsOf, isPadded, merged, rangeOf } from '../../engine/streams/walk.js';
import { allOf, anyOf, bitsFor, chosen, clocked, indented, literal, resized, vector, type Selector } from './text.js';

export interface Addressing {
  /** Starts each of its signals' names. */
  prefix: string;
  walks: Walk[];
  pattern: Selector;
  /** The producers' walks, and the register that chooses one. */
  sent: Walk[];
  source: Selector;
  /** Of indices and places. An index below zero wraps to one above any extent. */
  bits: number;
}

/** The union of the patterns: as many counters as the deepest has. The others leave the outer ones at rest. */
function countersOf(walks: Walk[]): (Counter | undefined)[][] {
  const all = walks.map(({ counters }) => merged(counters));
  const depth = Math.max(...all.map(({ length }) => length));
  return Array.from({ length: depth }, (_, k) => all.map((own) => own[k - depth + own.length]));
}

const stepOf = (counter?: Counter): number => Math.abs(counter?.stride ?? 1) || 1;
const endOf = (counter?: Counter): number => stepOf(counter) * ((counter?.count ?? 1) - 1);
const widthOf = (uses: (Counter | undefined)[]): number =>
  bitsFor(Math.max(...uses.map((own) => Math.max(endOf(own), stepOf(own)))));

function declarations({ prefix, walks, pattern }: Addressing): string[] {
  return countersOf(walks).flatMap((uses, k) => [
    `logic ${vector(widthOf(uses))}${prefix}_loop${k};`,
    `wire ${prefix}_last${k} = ${prefix}_loop${k} == ${chosen(
      pattern,
      uses.map((own) => literal(widthOf(uses), endOf(own))),
    )};`,
  ]);
}

/** Equation 9, with the dimensions already in the producer's order. */
function indexText({ prefix, walks, pattern, bits }: Addressing, dimension: number): string {
  const counters = countersOf(walks);
  const sums = walks.map(({ base }, i) => {
    const terms = counters.flatMap((uses, k) =>
      uses[i]?.dimension === dimension
        ? `${uses[i].stride < 0 ? '-' : '+'} ${resized(`${prefix}_loop${k}`, widthOf(uses), bits)}`
        : [],
    );
    const start = base.at(dimension) ?? 0;
    if (start !== 0) terms.push(`${start < 0 ? '-' : '+'} ${literal(bits, Math.abs(start))}`);
    return terms.join(' ').replace(/^\+ /, '') || literal(bits, 0);
  });
  return chosen(pattern, sums);
}

/** Equation 24, for a producer that may start late, skip, or send tile by tile. */
function placeText({ prefix, bits }: Addressing, producer: Walk, rank: number): string {
  const digits = digitsOf(producer);
  const terms = digits.map(({ dimension, stride, count, weight }) => {
    const first = producer.base[dimension!];
    let text = `${prefix}_index${dimension}`;
    if (first !== 0) text = `(${text} - ${literal(bits, first)})`;
    if (stride > 1) text += ` / ${literal(bits, stride)}`;
    if (digits.some((other) => other.dimension === dimension && other.stride > stride))
      text += ` % ${literal(bits, count)}`;
    return weight > 1 ? `${text} * ${literal(bits, weight)}` : text;
  });
  return (producer.base.length <= rank && terms.join(' + ')) || literal(bits, 0);
}

function outsideText({ prefix, bits }: Addressing, walk: Walk): string {
  const tests = (walk.extents ?? []).map((extent, i) => {
    const [low, high] = rangeOf(walk, i);
    return (low < 0 || high >= extent) && `${prefix}_index${i} >= ${literal(bits, extent)}`;
  });
  return anyOf(tests);
}

/** Declares `_place`, `_done` and, if a pattern has any, `_padding`. */
export function addressLines(own: Addressing): string[] {
  const { prefix, walks, pattern, sent, source, bits } = own;
  const rank = Math.max(...walks.map(({ base }) => base.length));
  const place = chosen(
    source,
    sent.map((producer) => placeText(own, producer, rank)),
  );
  const outside =
    walks.some(isPadded) &&
    chosen(
      pattern,
      walks.map((walk) => outsideText(own, walk)),
    );
  const indices = Array.from({ length: rank }, (_, i) => i).filter((i) => `${place} ${outside}`.includes(`_index${i}`));
  return [
    ...declarations(own),
    `logic ${prefix}_done;`,
    ...indices.map((i) => `wire ${vector(bits)}${prefix}_index${i} = ${indexText(own, i)};`),
    `wire ${vector(bits)}${prefix}_place = ${place};`,
    ...(outside ? [`wire ${prefix}_padding = ${outside};`] : []),
  ];
}

/** The counters move on when `_next` is set, and start again on `rewind`. */
export function countingLines({ prefix, walks, pattern }: Addressing): string[] {
  const counters = countersOf(walks);
  const carry = (from: number): string => allOf(counters.slice(from).map((_, k) => `${prefix}_last${from + k}`));
  const steps = counters.map((uses, k) => {
    const [name, step] = [
      `${prefix}_loop${k}`,
      chosen(
        pattern,
        uses.map((own) => literal(widthOf(uses), stepOf(own))),
      ),
    ];
    return `${k < counters.length - 1 ? `if (${carry(k + 1)}) ` : ''}${name} <= ${prefix}_last${k} ? '0 : ${name} + ${step};`;
  });
  return clocked([
    'if (rewind) begin',
    ...indented([...counters.map((_, k) => `${prefix}_loop${k} <= '0;`), `${prefix}_done <= 1'b0;`]),
    `end else if (${prefix}_next) begin`,
    ...indented([...steps.toReversed(), `${prefix}_done <= ${carry(0)};`]),
    'end',
  ]);
}
