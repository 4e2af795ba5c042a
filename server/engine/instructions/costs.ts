// Latencies, energies and next states that are known only when an instruction arrives.
import { fail, type Span } from '../../../language/model/problem.js';
import { OPERATORS, type Varying } from '../../../language/model/varying.js';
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
