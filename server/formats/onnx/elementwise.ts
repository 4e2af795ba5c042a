// The operators that work element by element. They are computed on the small values that describe shapes.
import { BOOL, elementAt, FLOAT, rounded, stretch, tabulate, UINT8 } from './values.js';
import type { Operation, Result, Rule } from './values.js';

type Fold = (...values: number[]) => number | boolean;

/** The most inputs of a node that is computed. */
const MOST_FOLDED = 64;

const UNARY = new Map<string, Fold>([
  ['Abs', Math.abs],
  ['Cast', Number],
  ['CastLike', Number],
  ['Ceil', Math.ceil],
  ['Floor', Math.floor],
  ['Identity', Number],
  ['Neg', (x) => -x],
  ['Not', (x) => !x],
  ['Reciprocal', (x) => 1 / x],
  ['Relu', (x) => Math.max(x, 0)],
  ['Round', (x) => (Math.abs(x % 1) === 0.5 ? 2 * Math.round(x / 2) : Math.round(x))],
  ['Sign', Math.sign],
  ['Sqrt', Math.sqrt],
]);

/** The kind of a model's own function that works on each element alone. */
export const ACTIVATION = 'tilewright.Activation';

/** Operators whose result has their first input's shape, element for element. */
export const POINTWISE = new Set([
  ACTIVATION,
  ...UNARY.keys(),
  ...(
    'Acos Acosh Asin Asinh Atan Atanh BatchNormalization BitCast BitwiseNot Celu Clip Cos Cosh DequantizeLinear Dropout ' +
    'DynamicQuantizeLinear Elu Erf Exp Gelu HardSigmoid HardSwish IsInf IsNaN LeakyRelu Log Mish PRelu QuantizeLinear ' +
    'Selu Shrink Sigmoid Sin Sinh Softplus Softsign Swish Tan Tanh ThresholdedRelu'
  ).split(' '),
  ...'BiasGelu DequantizeLinear FastGelu Gelu QLinearLeakyRelu QLinearSigmoid QuantizeLinear QuickGelu'
    .split(' ')
    .map((name) => `com.microsoft.${name}`),
]);

/** The inputs stretched to one shape. An element that depends on one that is not known is not known. */
function computed(operation: Operation, count: number, dataType: number, fold?: Fold): Result {
  const inputs = Array.from({ length: Math.max(1, count) }, (_, i) => operation.input(i));
  // Before operator set 7, the second input was placed at an axis of the first.
  if (operation.int('broadcast', 0)) return { shape: inputs[0].shape, dataType };
  const shape = stretch(inputs.map((input) => input.shape));
  if (!fold || count > MOST_FOLDED || !inputs.every((input) => input.data)) return { shape, dataType };
  const data = tabulate(shape, (index) => {
    const values = inputs.map((input) => elementAt(input, index));
    return values.some(Number.isNaN) ? NaN : rounded(Number(fold(...values)), dataType);
  });
  return { shape, dataType, data };
}

function pointwise(operation: Operation): Result[] {
  const { shape, dataType } = operation.input(0);
  const typed = (type: number): Result => computed(operation, 1, type, UNARY.get(operation.kind));
  switch (operation.kind.replace('com.microsoft.', '')) {
    case 'BitCast':
    case 'Cast':
      return [typed(operation.int('to', 0) || dataType)];
    case 'CastLike':
    case 'DequantizeLinear':
      return [typed(operation.int('output_dtype', 0) || operation.input(1).dataType)];
    case 'QuantizeLinear':
      return [typed(operation.inputs[2]?.dataType ?? (operation.int('output_dtype', 0) || UINT8))];
    case 'DynamicQuantizeLinear':
      return [typed(UINT8), { shape: [], dataType: FLOAT }, { shape: [], dataType: UINT8 }];
    case 'IsInf':
    case 'IsNaN':
      return [typed(BOOL)];
    case 'Dropout':
      return [{ shape }, { shape, dataType: operation.opset < 10 ? dataType : BOOL }];
    case 'BatchNormalization':
      return operation.node.output.map((_, i) => ({ shape: i === 0 ? shape : operation.input(1).shape }));
    default:
      return [typed(dataType)];
  }
}

/** The result has the type of the input at `typed`. */
function arithmetic(fold?: Fold, typed = 0): Rule {
  return (operation) => computed(operation, operation.inputs.length, operation.input(typed).dataType, fold);
}

function logic(fold: Fold): Rule {
  return (operation) => computed(operation, 2, BOOL, fold);
}

const total = (...values: number[]): number => values.reduce((a, b) => a + b);

export const ELEMENTWISE = new Map<string, Rule>([
  ...[...POINTWISE].map((name): [string, Rule] => [name, pointwise]),
  ...['BitShift', 'BitwiseAnd', 'BitwiseOr', 'BitwiseXor', 'Mean', 'SwiGLU'].map((name): [string, Rule] => [
    name,
    arithmetic(),
  ]),
  ['Add', arithmetic(total)],
  ['Sum', arithmetic(total)],
  ['Sub', arithmetic((a, b) => a - b)],
  ['Mul', arithmetic((a, b) => a * b)],
  ['Div', arithmetic((a, b) => a / b)],
  ['Pow', arithmetic((a, b) => a ** b)],
  ['Mod', (operation) => arithmetic((a, b) => (operation.int('fmod', 0) ? a % b : ((a % b) + b) % b))(operation)],
  ['Min', arithmetic(Math.min)],
  ['Max', arithmetic(Math.max)],
  ['Where', arithmetic((pick, a, b) => (pick ? a : b), 1)],
  ['And', logic((a, b) => a && b)],
  ['Or', logic((a, b) => a || b)],
  ['Xor', logic((a, b) => !a !== !b)],
  ['Equal', logic((a, b) => a === b)],
  ['Less', logic((a, b) => a < b)],
  ['LessOrEqual', logic((a, b) => a <= b)],
  ['Greater', logic((a, b) => a > b)],
  ['GreaterOrEqual', logic((a, b) => a >= b)],
]);
