import { joinedParts, type Hardware, type Memory } from '../../../language/model/hardware.js';
import { fail } from '../../../language/model/problem.js';
import { routes } from './hierarchy.js';
import type { Target } from './nest.js';
import { selects, type Operand } from './operand.js';

/** The memories that lie beyond this one, as seen from every unit. */
function beyond(hardware: Hardware, memory: Memory): Memory[] {
  const units = hardware.units.map(({ path }) => path);
  const [all, near] = [joinedParts(hardware, units), joinedParts(hardware, units, memory.path)];
  return hardware.memories.filter(({ path }) => all.has(path) && !near.has(path));
}

/** Why a connection from `upper` cannot be on a route, if its axes are the reason. */
function axisFault({ connections, memories, units }: Hardware, upper: Memory): string | undefined {
  const near = [...memories, ...units].filter(({ path }) =>
    connections.some(({ from, to }) => (from === upper.path && to === path) || (to === upper.path && from === path)),
  );
  const axis = upper.axes.find((own) => near.every(({ axes }) => !axes.includes(own)));
  return (
    axis &&
    `${upper.path} has the axis ${axis}, but the parts beneath it do not, and instances can only fan out. ` +
      'Give them that axis, or describe its banks or channels as one memory with their total size and bandwidth.'
  );
}

/** Where a whole tensor lives unless a mapping says otherwise: the largest memory that feeds the unit, or what lies beyond it. */
export function backingStore({ hardware, unit }: Target, operand: Operand): Memory | undefined {
  const depth = (memory: Memory): number => routes(hardware, memory, unit, operand)[0]?.length ?? 0;
  const usable = hardware.memories
    .filter((memory) => selects(memory.holds, operand) && depth(memory) > 0)
    .sort((a, b) => a.axes.length - b.axes.length || b.sizeBits - a.sizeBits || depth(b) - depth(a));
  const outermost = (memory: Memory): Memory => {
    const further = beyond(hardware, memory);
    const next = usable.find((other) => further.includes(other));
    return next ? outermost(next) : memory;
  };
  return usable.length > 0 ? outermost(usable[0]) : undefined;
}

/** The backing store. Fails if there is none, or if it would leave out a memory that is meant for the tensor. */
export function requireBackingStore(target: Target, operand: Operand): Memory {
  const { hardware, unit } = target;
  const store = backingStore(target, operand);
  const reachable = joinedParts(hardware, [unit.path]);
  const missed = (store ? beyond(hardware, store) : hardware.memories).filter(
    (memory) => reachable.has(memory.path) && selects(memory.holds, operand),
  );
  if (store && missed.length === 0) return store;
  const culprit = missed.find((memory) => axisFault(hardware, memory)) ?? missed.at(0);
  const ends = [culprit?.path ?? 'a memory that can hold it', unit.path];
  const remedy = culprit ? `Connect it with "<->", or leave the ${operand.role} out of its "holds".` : 'Connect one.';
  fail(
    'no-route',
    `No connections take ${operand.tensor.name} from ${(operand.role === 'output' ? ends.reverse() : ends).join(' to ')}. ` +
      ((culprit && axisFault(hardware, culprit)) ?? remedy),
    culprit?.source ?? hardware.source,
  );
}
