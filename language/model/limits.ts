// What a source file may ask for. Each is far above real use, and docs/limits.md lists them with the engines' own.
import { formatCount } from './figures.js';
import { fail, type Span } from './problem.js';

export const LIMITS = {
  sourceCharacters: 4 * 2 ** 20,
  declarations: 10_000,
  brackets: 40,
  /** In one expression. */
  operators: 400,
  /** Of imports, and of classes, parts, blocks and systems that build on each other. */
  depth: 64,
  importedFiles: 1000,
  /** Attributes that each wait for the next. */
  dependencies: 100,
  /** Of a value in base units, so that products of several stay finite. */
  magnitude: 1e60,
  parts: 10_000,
  instances: 2 ** 24,
  listItems: 100_000,
  layers: 20_000,
  tasks: 50_000,
  /** In one block of a loop tree. */
  loops: 200,
};

/** `what` completes "more than 64 …", and ends with the remedy. */
export function checkLimit(count: number, most: number, what: string, at: () => Span | undefined): void {
  if (count > most) fail('too-large', `There are more than ${formatCount(most)} ${what}`, at());
}

/** Counts are exact or refused. */
export function checkExact(owner: string, counts: Record<string, number>, source?: Span): void {
  const [what] = Object.entries(counts).find(([, count]) => count > Number.MAX_SAFE_INTEGER) ?? [];
  if (what) fail('too-large', `${owner} has over 2^53 ${what}, too many to count exactly. Split it.`, source);
}
