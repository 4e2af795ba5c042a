import type { Port } from '../../../language/model/hardware.js';
import type { Figure, Requirement } from '../../../language/model/study.js';
import { footprintOf, ProfileCache } from '../count/traffic.js';
import { portFor } from '../nest/hierarchy.js';
import { computePjOf, type Keep, type Nest } from '../nest/nest.js';
import type { Cost } from '../search/frontier.js';
import { idealCycles, satisfies } from './requirements.js';

/** Each tensor crosses the edge of its outermost keep once at least. */
function compulsory({ keeps, operands }: Nest): (Keep & { bits: number; energyPj: number })[] {
  const cache = new ProfileCache();
  return operands.map((operand, index) => {
    const keep = keeps.find((own) => own.operand === index)!;
    const bits = footprintOf(operand, [], [], cache) * Math.min(operand.bits, operand.partialBits);
    return {
      ...keep,
      bits,
      energyPj: bits * keep.memory[operand.role === 'output' ? 'writePjPerBit' : 'readPjPerBit'],
    };
  });
}

/** The time of the busiest port of the outermost memories, when each tensor crosses just once. */
export function compulsoryCycles(sketch: Nest): number {
  const busy = new Map<Port, number>();
  for (const { memory, operand, bits } of compulsory(sketch).filter((keep) => keep.memory.axes.length === 0)) {
    const own = sketch.operands[operand];
    const port = portFor(memory, own.role === 'output' ? 'updates' : 'reads', own);
    busy.set(port, (busy.get(port) ?? 0) + bits / port.bitsPerCycle);
  }
  return Math.floor(Math.max(0, ...busy.values()));
}

/** A cost that no mapping of the sketch goes below, found without looking at any. */
export function plainFloor(sketch: Nest): Cost {
  return {
    energyPj: compulsory(sketch).reduce((sum, { energyPj }) => sum + energyPj, computePjOf(sketch)),
    latencyCycles: Math.floor(idealCycles(sketch)),
  };
}

function leastOf(figure: Figure, sketch: Nest, least: Cost): number {
  if (figure.name === 'edp') return least.energyPj * least.latencyCycles;
  if (figure.scope !== 'memory' || figure.name === 'peak') return 0;
  return compulsory(sketch)
    .filter(({ memory }) => memory.path === figure.memory)
    .reduce((sum, { bits, energyPj }) => sum + (figure.name === 'energy' ? energyPj : bits), 0);
}

/** A limit that the search does not prune by, but that lies below a floor. */
export function hopelessLimit(
  requirements: readonly Requirement[],
  sketch: Nest,
  least: Cost,
): { requirement: Requirement; floor: number } | undefined {
  return requirements
    .filter(({ relation }) => relation.startsWith('<'))
    .map((requirement) => ({ requirement, floor: leastOf(requirement.figure, sketch, least) }))
    .find(({ requirement, floor }) => floor < Infinity && !satisfies(requirement, floor));
}
