import { formatCount } from '../../../language/model/figures.js';

interface Counts {
  done: number;
  evaluations: number;
  resumed?: number;
  instructions?: number;
}

/** Nothing says how much of a program is left, so one that runs by itself has no share that is done. */
export function progressText({ done, evaluations, resumed, instructions }: Counts): string {
  if (instructions !== undefined && done === 0) return `Running: ${formatCount(instructions)} instructions`;
  const stored = resumed ? `, ${formatCount(resumed)} designs resumed` : '';
  return `Searching: ${Math.floor(done * 100)}%, ${formatCount(evaluations)} evaluations${stored}`;
}
