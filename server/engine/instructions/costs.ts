// Latencies, energies and next states that are known only when an instruction arrives.
import { fail, type Span } from '../../../language/model/problem.js';
import { nearWhole, OPERATORS, type Varying } from '../../../language/model/varying.js';
import type { Device } from './machine.js';
import { addressOf, type Access } from './program.js';

export const ADDRESS = 'instruction.address';

export interface Costs {
  latency: Varying;
  energyPj: Varying;
  /** The object's states: their variables, their places among the program's, and their next values. */
  states: { name: string; index: number; next: Varying }[];
  /** The access that `instruction.address` means. */
  access?: Access;
  workCounter: number;
  energyCounter: number;
  source?: Span;
}

export function checked(value: number, what: string, device: Device, source?: Span): number {
  if (value >= 0 && value < Infinity) return value;
  fail(
    'range',
    `The ${what} of ${device.name} is ${value} for this instruction. It must be finite and not negative.`,
    source,
  );
}

function valueOf(term: Varying, costs: Costs, address: number, states: Float64Array): number {
  if (typeof term === 'number') return term;
  if ('call' in term) return OPERATORS[term.call](...term.operands.map((own) => valueOf(own, costs, address, states)));
  return term.variable === ADDRESS ? address : states[costs.states.find(({ name }) => name === term.variable)!.index];
}

/** The latency of an arriving instruction. Moves the object's states on, and adds to its totals. */
export function arrive(
  device: Device,
  costs: Costs,
  counters: ArrayLike<number>,
  states: Float64Array,
  totals: Float64Array,
): number {
  const address = costs.access ? addressOf(costs.access, counters) : 0;
  const latency = checked(valueOf(costs.latency, costs, address, states), 'latency', device, costs.source);
  totals[costs.workCounter] += latency;
  totals[costs.energyCounter] += checked(
    valueOf(costs.energyPj, costs, address, states),
    'energy',
    device,
    costs.source,
  );
  const next = costs.states.map((state) => valueOf(state.next, costs, address, states));
  costs.states.forEach(({ index }, i) => (states[index] = next[i]));
  return latency;
}

/** By how much a term grows when each variable grows by its own shift, whatever their values. NaN if that is unknown. */
function shiftOf(term: Varying, shifts: (variable: string) => number): number {
  if (typeof term === 'number') return 0;
  if ('variable' in term) return shifts(term.variable);
  const all = term.operands.map((operand) => shiftOf(operand, shifts));
  if (all.every((shift) => shift === 0)) return 0;
  const [a, b, c] = all;
  const [first, second] = term.operands.map((operand) => (typeof operand === 'number' ? operand : NaN));
  switch (term.call) {
    case '+':
      return nearWhole(a + b);
    case '-':
      return nearWhole(a - b);
    case '*':
      return nearWhole(Number.isNaN(first) ? a * second : first * b);
    case '/':
      return nearWhole(a / second);
    case 'floor':
    case 'ceil':
      return Number.isInteger(a) ? a : NaN;
    case 'mod':
      return Number.isInteger(nearWhole(a / second)) ? 0 : NaN;
    case 'equal':
    case 'less':
      return a === b ? 0 : NaN;
    case 'min':
    case 'max':
      return all.every((shift) => shift === a) ? a : NaN;
    case 'if':
      return a === 0 && b === c ? b : NaN;
    default:
      return NaN;
  }
}

/**
 * Whether the costs stay the same, and the next states move along, when the address and the states are shifted. If this
 * holds for every visit of a period, then by induction every later period costs the same.
 */
export function survivesShift(costs: Costs, addressShift: number, stateShift: (index: number) => number): boolean {
  const shifts = (variable: string): number =>
    variable === ADDRESS ? addressShift : stateShift(costs.states.find(({ name }) => name === variable)!.index);
  return (
    shiftOf(costs.latency, shifts) === 0 &&
    shiftOf(costs.energyPj, shifts) === 0 &&
    costs.states.every(({ index, next }) => shiftOf(next, shifts) === stateShift(index))
  );
}
