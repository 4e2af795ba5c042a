/** What a layer computes at one point of its ranks. `input` is a position among the layer's inputs. */
export type Term =
  | { kind: 'input'; input: number }
  | { kind: 'number'; value: number }
  | { kind: 'call'; name: string; operands: Term[] };

/**
 * An element of the output is the sum, or the largest, of the term over the points that index it. In a sum padding
 * counts as zero, and a maximum leaves out the points that touch it.
 */
export interface Formula {
  combine: 'sum' | 'max';
  term: Term;
}

export const inputTerm = (input: number): Term => ({ kind: 'input', input });
export const called = (name: string, ...operands: Term[]): Term => ({ kind: 'call', name, operands });
export const summed = (term: Term): Formula => ({ combine: 'sum', term });

/** The sum of an operation that runs over all of a layer's inputs from the left, such as their product. */
export function folded(name: string, inputs: number): Formula {
  return summed(Array.from({ length: inputs }, (_, i) => inputTerm(i)).reduce((a, b) => called(name, a, b)));
}

/** The sum or the largest of a layer's one input. */
export const reduced = (combine: Formula['combine']): Formula => ({ combine, term: inputTerm(0) });
