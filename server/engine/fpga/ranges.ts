// The least and the most that an expression can be while each variable stays within a range.
import { compiled, OPERATORS, type Varying } from '../../../language/model/varying.js';

/** Takes the variables' lowest and highest values. */
export type End = (low: number[], high: number[]) => number;

const RISING = ['+', 'min', 'max', 'ceil', 'floor', 'sqrt', 'log2', 'ln'];

/** Whether the term is never negative, given that no variable is. */
function isPositive(term: Varying): boolean {
  if (typeof term === 'number') return term >= 0;
  return 'variable' in term || (!['-', 'log2', 'ln', 'sum'].includes(term.call) && term.operands.every(isPositive));
}

/** A bound on the term from above or from below. It is the term's value where the ranges are single points. */
export function endOf(term: Varying, variables: readonly string[], isUpper: boolean): End {
  if (typeof term === 'number') return () => term;
  if ('variable' in term) {
    const index = variables.indexOf(term.variable);
    return isUpper ? (_, high) => high[index] : (low) => low[index];
  }
  const { call, operands } = term;
  const rises =
    RISING.includes(call) || (isPositive(term) && (call === '*' || (call === '^' && typeof operands[1] === 'number')));
  if (!rises && call !== '-' && !(call === '/' && isPositive(term))) {
    const value = compiled(term, variables);
    // Products, powers and quotients of such a term rely on its not being negative.
    const widest = isUpper ? Infinity : isPositive(term) ? 0 : -Infinity;
    return (low, high) => (low.every((own, i) => own === high[i]) ? value(low) : widest);
  }
  const ends = operands.map((operand, i) => endOf(operand, variables, rises || i === 0 ? isUpper : !isUpper));
  const [[a, b], apply] = [ends, OPERATORS[call]];
  if (call === '*') return (low, high) => a(low, high) * b(low, high);
  if (call === '+') return (low, high) => a(low, high) + b(low, high);
  if (ends.length === 1) return (low, high) => apply(a(low, high));
  if (ends.length === 2) return (low, high) => apply(a(low, high), b(low, high));
  return (low, high) => apply(...ends.map((end) => end(low, high)));
}
