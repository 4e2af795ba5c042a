// The period of self-timed execution: the greatest ratio of a circle's cycles to its delays (Reiter).
import type { Span } from '../../../language/model/problem.js';
import { exactly } from '../../../language/model/repetitions.js';
import type { Arc, Expansion, Precedence } from './expansion.js';

/** `iterations` take `cycles`. Without a circle both the period and `firings` are nothing. */
export interface Period {
  cycles: number;
  iterations: number;
  firings: number[];
}

function slowestCircle({ firings }: Expansion, parents: (Arc | undefined)[]): Period | undefined {
  const walk = new Int32Array(firings.length).fill(-1);
  let slowest: Period | undefined;
  for (const root of firings.keys()) {
    let at = root;
    for (; walk[at] < 0 && parents[at]; at = parents[at]!.from) walk[at] = root;
    if (walk[at] !== root) continue;
    const circle: Period = { cycles: 0, iterations: 0, firings: [] };
    do {
      circle.firings.push(at);
      circle.cycles += firings[at].cycles;
      circle.iterations += parents[at]!.delay;
      at = parents[at]!.from;
    } while (at !== circle.firings[0]);
    if (!slowest || circle.cycles / circle.iterations > slowest.cycles / slowest.iterations) slowest = circle;
  }
  return slowest;
}

/** Longest paths, with each delay worth minus the period so far, either settle or run into a slower circle. */
export function periodOf(expansion: Expansion, { order }: Precedence, source?: Span): Period {
  const { firings, arcs } = expansion;
  const leaving = firings.map((): Arc[] => []);
  for (const arc of arcs) leaving[arc.from].push(arc);
  const work = firings.reduce((sum, { cycles }) => sum + cycles, 0);
  const slowerThan = ({ cycles, iterations }: Period): Period | undefined => {
    exactly(2 * work * iterations, 'The cycles of all firings', source);
    const [lengths, isFresh] = [new Float64Array(firings.length), new Uint8Array(firings.length).fill(1)];
    const parents = Array<Arc | undefined>(firings.length).fill(undefined);
    while (isFresh.includes(1)) {
      for (const firing of order) {
        if (!isFresh[firing]) continue;
        isFresh[firing] = 0;
        const end = lengths[firing] + firings[firing].cycles * iterations;
        for (const arc of leaving[firing]) {
          const length = end - cycles * arc.delay;
          if (length > lengths[arc.to]) [lengths[arc.to], parents[arc.to], isFresh[arc.to]] = [length, arc, 1];
        }
      }
      const circle = slowestCircle(expansion, parents);
      if (circle) return circle;
    }
    return undefined;
  };
  let period: Period = { cycles: 0, iterations: 1, firings: [] };
  for (let next = slowerThan(period); next; next = slowerThan(period)) period = next;
  return period;
}
