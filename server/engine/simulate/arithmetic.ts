import type { Formula, Term } from '../../../language/model/formula.js';
import type { Layer } from '../../../language/model/workload.js';

const fold =
  (step: (a: number, b: number) => number) =>
  (values: number[]): number =>
    values.reduce((a, b) => step(a, b));

/** The functions that have their usual meaning: those that run over any number of operands, and those of one. */
const FOLDS = {
  add: fold((a, b) => a + b),
  sub: fold((a, b) => a - b),
  mul: fold((a, b) => a * b),
  div: fold((a, b) => a / b),
  pow: fold(Math.pow),
  max: fold(Math.max),
  min: fold(Math.min),
};
const UNARY = {
  exp: Math.exp,
  log: Math.log,
  sqrt: Math.sqrt,
  abs: Math.abs,
  tanh: Math.tanh,
  relu: (x: number): number => Math.max(x, 0),
  sigmoid: (x: number): number => 1 / (1 + Math.exp(-x)),
};

export type FoldName = keyof typeof FOLDS;
export type UnaryName = keyof typeof UNARY;
export const isFold = (name: string): name is FoldName => Object.hasOwn(FOLDS, name);
export const isUnary = (name: string, operands: number): name is UnaryName =>
  operands === 1 && Object.hasOwn(UNARY, name);

/** Stands for any other function. It is not linear, and tells its operands apart. */
const standIn = (values: number[]): number => values.reduce((a, b) => Math.atan(a + b), 1);

/** The term as a function of the values of the layer's distinct input tensors, which are in the order of `tensors`. */
export function compiled(layer: Layer, tensors: readonly string[]): (values: readonly number[]) => number {
  const compile = (term: Term): ((values: readonly number[]) => number) => {
    if (term.kind === 'number') return () => term.value;
    if (term.kind === 'input') {
      const at = tensors.indexOf(layer.inputs[term.input].tensor);
      return (values) => values[at];
    }
    const [{ name }, operands] = [term, term.operands.map(compile)];
    if (isUnary(name, operands.length)) return (values) => UNARY[name](operands[0](values));
    const call = isFold(name) ? FOLDS[name] : standIn;
    return (values) => call(operands.map((operand) => operand(values)));
  };
  return compile(layer.formula.term);
}

export const startOf = (combine: Formula['combine']): number => (combine === 'max' ? -Infinity : 0);
export const combined = (combine: Formula['combine'], a: number, b: number): number =>
  combine === 'max' ? Math.max(a, b) : a + b;
