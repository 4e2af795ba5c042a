import type { Action, Hardware, Memory, Port, Unit } from '../../../language/model/hardware.js';
import type { Layer } from '../../../language/model/workload.js';
import { selects, type Operand } from './operand.js';

/** One connection on the way from a memory to a unit. */
export interface Hop {
  to: Memory | Unit;
  pjPerBit: number;
}

export function canRun(unit: Unit, layer: Layer): boolean {
  return layer.operations.every((operation) => unit.operations.includes(operation));
}

export function portFor(memory: Memory, action: Action, operand: Operand): Port {
  return memory.ports.find((port) => port.actions.includes(action) && selects(port.tensors, operand))!;
}

/**
 * Every way from `top` down to `unit` for this operand, shortest first. Inputs follow connections and outputs run
 * against them. A way only fans out: each instance on it has one instance above it.
 */
export function routes(hardware: Hardware, top: Memory, unit: Unit, operand: Operand): Hop[][] {
  const found: Hop[][] = [];
  const descend = (at: Memory, way: Hop[]): void => {
    for (const connection of hardware.connections) {
      const { from, to: onward } = connection;
      const [upper, lower] = operand.role === 'output' ? [onward, from] : [from, onward];
      if (upper !== at.path) continue;
      const memory = hardware.memories.find((candidate) => candidate.path === lower);
      const to = lower === unit.path ? unit : memory;
      if (!to || to === top || way.some((hop) => hop.to === to)) continue;
      if (!at.axes.every((axis) => to.axes.includes(axis))) continue;
      const longer = [...way, { to, pjPerBit: connection.pjPerBit }];
      if (memory) descend(memory, longer);
      else found.push(longer);
    }
  };
  descend(top, []);
  return found.sort((a, b) => a.length - b.length);
}

/** The shortest route that passes the given memories in order, the first being its top. */
export function routeThrough(hardware: Hardware, chain: Memory[], unit: Unit, operand: Operand): Hop[] | undefined {
  return routes(hardware, chain[0], unit, operand).find((route) => {
    let next = 1;
    for (const hop of route) if (hop.to === chain[next]) next++;
    return next === chain.length;
  });
}
