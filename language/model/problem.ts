/** A stretch of a source file. Lines and columns count from 1; the end is exclusive. */
export interface Span {
  uri: string;
  line: number;
  column: number;
  endLine: number;
  endColumn: number;
}

export type Severity = 'error' | 'warning' | 'info';

/** Something to tell the user about their input: the thing, the need, the limit and the way out. */
export interface Problem {
  severity: Severity;
  code: string;
  message: string;
  source?: Span;
}

/** A fault in the user's input, as opposed to one in Tilewright. */
export class InputError extends Error {
  constructor(readonly problems: Problem[]) {
    super(problems.map((problem) => problem.message).join('\n'));
  }
}

export function fail(code: string, message: string, source?: Span): never {
  throw new InputError([{ severity: 'error', code, message, source }]);
}

/** Runs `step`. If the input is at fault, adds its problems to `problems` and returns nothing. */
export function attempt<T>(problems: Problem[], step: () => T): T | undefined {
  try {
    return step();
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    problems.push(...error.problems);
    return undefined;
  }
}

const MOST_PROBLEMS = 1000;

/** Whether to stop looking. What nests can fail in exponentially many places, and reaching a limit takes long. */
export const isEnough = (problems: Problem[]): boolean =>
  problems.length >= MOST_PROBLEMS || problems.at(-1)?.code === 'too-large';

/** Applies `step` to every item, so that one fault does not hide the next, and throws the faults together. */
export function attemptAll<T, R>(items: readonly T[], step: (item: T, index: number) => R): R[] {
  const problems: Problem[] = [];
  let failed = false;
  const results: R[] = [];
  for (const [index, item] of items.entries()) {
    const result = attempt(problems, () => ({ value: step(item, index) }));
    failed ||= !result;
    results.push(result?.value as R);
    if (isEnough(problems)) break;
  }
  if (failed) throw new InputError(problems);
  return results;
}

export function distinctProblems(problems: Problem[]): Problem[] {
  return [...new Map(problems.map((problem) => [JSON.stringify([problem.source, problem.message]), problem])).values()];
}

const MOST_CHOICES = 12;

/** The remedy for a name that does not exist: the names that do, the most alike first when there are many. */
export function choices(wrong: string, names: Iterable<string>): string {
  const all = [...new Set(names)];
  if (all.length === 0) return 'There are none.';
  if (all.length <= MOST_CHOICES) return `Choose from ${all.join(', ')}.`;
  const pairs = Array.from(wrong, (_, i) => wrong.toLowerCase().slice(i, i + 2));
  const likeness = (name: string): number =>
    pairs.filter((pair) => name.toLowerCase().includes(pair)).length / (name.length + wrong.length);
  all.sort((a, b) => likeness(b) - likeness(a));
  return `Choose from ${all.slice(0, MOST_CHOICES).join(', ')} and ${all.length - MOST_CHOICES} more.`;
}
