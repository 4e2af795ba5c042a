import { compiled, OPERATORS, type Varying } from '../../../language/model/varying.js';

/** Expressions that share terms, as steps in which each term is worked out once. */
export interface Formulas {
  variables: string[];
  /** The expressions' values, given those of `variables`. */
  evaluate(values: number[]): number[];
}

const known = new WeakMap<object, Formulas>();

function formulasOf(terms: Varying[]): Formulas {
  const variables: string[] = [];
  const slots: number[] = [];
  const steps: ((values: number[]) => void)[] = [];
  const places = new Map<Varying | string, number>();
  const collect = (term: Varying): void => {
    if (typeof term === 'number') return;
    if (!('variable' in term)) for (const operand of term.operands) collect(operand);
    else if (!term.variable.startsWith('sum.') && !variables.includes(term.variable)) variables.push(term.variable);
  };
  const stepOf = (term: Exclude<Varying, number>): ((values: number[]) => number) => {
    if ('variable' in term || term.call === 'sum') {
      collect(term);
      return compiled(term, variables);
    }
    const [apply, operands] = [OPERATORS[term.call], term.operands.map(placeOf)];
    const [a, b, c] = operands;
    if (operands.length > 3) return () => apply(...operands.map((operand) => slots[operand]));
    if (operands.length === 3) return () => apply(slots[a], slots[b], slots[c]);
    return operands.length === 2 ? () => apply(slots[a], slots[b]) : () => apply(slots[a]);
  };
  function placeOf(term: Varying): number {
    const key = typeof term === 'object' && 'variable' in term ? term.variable : term;
    if (places.has(key)) return places.get(key)!;
    const step = typeof term === 'number' ? undefined : stepOf(term);
    const place = slots.push(typeof term === 'number' ? term : 0) - 1;
    if (step) steps.push((values) => (slots[place] = step(values)));
    places.set(key, place);
    return place;
  }
  const results = terms.map(placeOf);
  return {
    variables,
    evaluate(values) {
      for (const step of steps) step(values);
      return results.map((place) => slots[place]);
    },
  };
}

/** Made once for each `owner`. */
export function formulasFor(owner: object, terms: Varying[]): Formulas {
  if (!known.has(owner)) known.set(owner, formulasOf(terms));
  return known.get(owner)!;
}
