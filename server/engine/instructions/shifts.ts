// Proves that costs which depend on addresses and states repeat. From one period to the next each address grows by a
// constant. If, whatever their values, no cost then changes and each state grows as it did before, then by induction
// every later period costs the same.
import { nearWhole, OPERATORS, type Varying } from '../../../language/model/varying.js';
import { ADDRESS, type Costs } from './costs.js';
import { addressOf, extentOf, type Loop, type Step } from './program.js';

/** How much a value grows in a period, or NaN if that is unknown, and bounds that hold throughout the loop. */
interface Motion {
  shift: number;
  least: number;
  most: number;
}

const unbounded = (shift: number): Motion => ({ shift, least: -Infinity, most: Infinity });
const constantOf = (term: Varying): number => (typeof term === 'number' ? term : NaN);

function shiftOf(call: string, terms: Varying[], operands: Motion[]): number {
  if (operands.every(({ shift }) => shift === 0)) return 0;
  const [a, b, c] = operands;
  switch (call) {
    case '+':
    case '-':
      return nearWhole(OPERATORS[call](a.shift, b.shift));
    case '*':
      return nearWhole(typeof terms[0] === 'number' ? terms[0] * b.shift : a.shift * constantOf(terms[1]));
    case '/':
      return nearWhole(a.shift / constantOf(terms[1]));
    case 'floor':
    case 'ceil':
      return Number.isInteger(a.shift) ? a.shift : NaN;
    case 'mod':
      return Number.isInteger(nearWhole(a.shift / constantOf(terms[1]))) ? 0 : NaN;
    case 'equal':
    case 'less':
      // Two streams at different paces compare alike as long as they stay apart.
      return a.shift === b.shift || a.most < b.least || b.most < a.least ? 0 : NaN;
    case 'min':
    case 'max':
      return operands.every(({ shift }) => shift === a.shift) ? a.shift : NaN;
    case 'if':
      return a.shift === 0 && b.shift === c.shift ? b.shift : NaN;
    default:
      return NaN;
  }
}

function motionOf(term: Varying, variables: (name: string) => Motion): Motion {
  if (typeof term === 'number') return { shift: 0, least: term, most: term };
  if ('variable' in term) return variables(term.variable);
  const { call } = term;
  const operands = term.operands.map((operand) => motionOf(operand, variables));
  const shift = shiftOf(call, term.operands, operands);
  const [a, b] = operands;
  const isMonotone = ['+', '-', '*', 'floor', 'ceil'].includes(call) || (call === '/' && b.least > 0);
  if (!isMonotone) return unbounded(shift);
  const corners = [a.least, a.most].flatMap((x) =>
    operands.length > 1 ? [b.least, b.most].map((y) => OPERATORS[call](x, y)) : OPERATORS[call](x),
  );
  return corners.some(Number.isNaN)
    ? unbounded(shift)
    : { shift, least: Math.min(...corners), most: Math.max(...corners) };
}

/** `stateShifts` says how much each state grew in the last `period` iterations of the loop, which were not its first. */
export function costsRepeat(loop: Loop, period: number, counters: number[], stateShifts: number[]): boolean {
  const states = stateShifts.map(unbounded);
  const visit = (costs: Costs, loops: Loop[]): boolean => {
    const { access } = costs;
    let address = unbounded(0);
    if (access) {
      const base = addressOf({ ...access, strides: access.strides.slice(0, loop.depth) }, counters);
      const [least, most] = extentOf({ ...access, base, words: 1 }, loops);
      address = { shift: access.strides[loop.depth] * period, least, most };
    }
    const now = (name: string): Motion =>
      name === ADDRESS ? address : states[costs.states.find((state) => state.name === name)!.index];
    // A state's bounds must hold after any history, so they do not build on the states' own.
    const ever = (name: string): Motion => (name === ADDRESS ? address : unbounded(0));
    const holds = [costs.latency, costs.energyPj].every((term) => motionOf(term, now).shift === 0);
    const next = costs.states.map((state) => ({
      ...motionOf(state.next, ever),
      shift: motionOf(state.next, now).shift,
    }));
    costs.states.forEach(({ index }, i) => (states[index] = next[i]));
    return holds;
  };
  const shifts = (): number[] => states.map(({ shift }) => shift);
  const keeps = (before: number[]): boolean => states.every(({ shift }, i) => shift === before[i]);
  // An inner loop's first iteration follows what came before it, and every other one follows the loop's own end.
  const walk = (steps: Step[], loops: Loop[]): boolean =>
    steps
      .map((step) => {
        if (step.kind === 'operation')
          return step.visits.map(({ costs }) => !costs || visit(costs, loops)).every(Boolean);
        const first = walk(step.body, [...loops, step]);
        const between = shifts();
        return walk(step.body, [...loops, step]) && first && keeps(between);
      })
      .every(Boolean);
  walk(loop.body, [loop]);
  stateShifts.forEach((shift, i) => (states[i] = { ...states[i], shift }));
  return walk(loop.body, [loop]) && keeps(stateShifts);
}
