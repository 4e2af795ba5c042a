// Splits an expression into a sum of constants times what multiplies each.
import { applied, variablesOf, type Varying } from '../../../language/model/varying.js';

/** By constant, its factor. The rest is under `REST`. */
export type LinearForm = Map<string, Varying>;
export const REST = '';

/** Adds to `searched` the constants without which the terms are linear in the others. Of a product, that is one side. */
export function findNonlinear(terms: Varying[], searched: Set<string>): void {
  const open = (term: Varying): string[] => variablesOf(term).filter((name) => !searched.has(name));
  const [seen, products] = [new Set<Varying>(), [] as Varying[][]];
  const visit = (term: Varying): void => {
    if (typeof term === 'number' || 'variable' in term || seen.has(term)) return;
    seen.add(term);
    const { call, operands } = term;
    const linear = ['+', '-', '*'].includes(call) ? [0, 1] : call === '/' ? [0] : call === 'if' ? [1, 2] : [];
    operands.forEach((operand, i) =>
      linear.includes(i) ? visit(operand) : open(operand).map((name) => searched.add(name)),
    );
    if (call === '*' && operands.every((operand) => typeof operand !== 'number')) products.push(operands);
  };
  terms.forEach(visit);
  for (const sides of products) {
    const [left, right] = sides.map(open);
    for (const name of left.length < right.length ? left : right) searched.add(name);
  }
}

export function linearFormOf(whole: Varying, linear: ReadonlySet<string>): LinearForm {
  const done = new Map<Varying, LinearForm>();
  const isRest = (form: LinearForm): boolean => form.size === 1 && form.has(REST);
  const formOf = (term: Varying): LinearForm => {
    if (typeof term === 'number') return new Map([[REST, term]]);
    if ('variable' in term)
      return new Map<string, Varying>([linear.has(term.variable) ? [term.variable, 1] : [REST, term]]);
    if (done.has(term)) return done.get(term)!;
    const { call, operands } = term;
    const forms = operands.map(formOf);
    // Factors, divisors and conditions stay whole.
    const stays = (i: number): boolean =>
      call === '*' ? isRest(forms[i]) : call === '/' ? i === 1 : call === 'if' && i === 0;
    const keys = new Set(forms.flatMap((form, i) => (stays(i) ? [] : [...form.keys()])));
    const partOf = (key: string): Varying =>
      applied(call, ...operands.map((operand, i) => (stays(i) ? operand : (forms[i].get(key) ?? 0))));
    done.set(term, new Map(forms.every(isRest) ? [[REST, term]] : [...keys].map((key) => [key, partOf(key)])));
    return done.get(term)!;
  };
  return formOf(whole);
}
