import type { Formula, Term } from '../../../language/model/formula.js';
import type { Layer } from '../../../language/model/workload.js';

/** The functions that have their usual meaning: those that run over any number of operands, and those of one. */
const FOLDS = {
  add: (a: number, b: number): number => a + b,
  sub: (a: number, b: number): number => a - b,
  mul: (a: number, b: number): number => a * b,
  div: (a: number, b: number): number => a / b,
  pow: Math.pow,
  max: Math.max,
  min: Math.min,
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

/** Stands for any other function, starting from 1. It is not linear, and tells its operands apart. */
const standIn = (a: number, b: number): number => Math.atan(a + b);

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
    const [step, all] = isFold(name) ? [FOLDS[name], operands] : [standIn, [() => 1, ...operands]];
    return all.reduce((a, b) => (values) => step(a(values), b(values)));
  };
  return compile(layer.formula.term);
}

export const startOf = (combine: Formula['combine']): number => (combine === 'max' ? -Infinity : 0);
export const combined = (combine: Formula['combine'], a: number, b: number): number =>
  combine === 'max' ? Math.max(a, b) : a + b;
