import { formatCount, formatCycles, formatEnergy } from '../../../language/model/figures.js';
import type { Problem, Span } from '../../../language/model/problem.js';
import { capacityProblems } from '../cost/capacity.js';
import { hopelessLimit } from '../mapper/floors.js';
import type { Outcome } from '../mapper/mapper.js';
import { chainsFor } from '../mapper/placements.js';
import { idealCycles } from '../mapper/requirements.js';
import { completeLoops, loopUnder, type Keep, type Loop, type Nest } from '../nest/nest.js';
import type { Request } from './assignments.js';
import { formatFigure } from './objectives.js';

/** The smallest tiles that a request allows: every hole at 1, and each keep that must be added beneath all loops. */
function smallestNest({ task, sketch, restrictions }: Request): Nest | string {
  const { layer, operands } = sketch;
  const statements = task.sketch.filter((statement) => statement.kind === 'loop');
  const opened: Loop[] = [];
  sketch.loops.forEach(({ rank, by, axis }, i) =>
    opened.push(loopUnder(layer, opened, rank, statements[i].amount === '?' && !axis ? 1 : by, axis)),
  );
  const loops = completeLoops(layer, opened);
  const keeps: Keep[] = [...sketch.keeps];
  for (const [operand, { tensor }] of task.isAuto ? operands.entries() : []) {
    const shortest = chainsFor(sketch, operand, restrictions)
      .sort((a, b) => a.length - b.length)
      .at(0);
    if (!shortest)
      return `no chain of memories keeps ${tensor.name} as the constraints say. Check "holds" and the connections.`;
    const fixed = sketch.keeps.filter((keep) => keep.operand === operand).length;
    keeps.push(...shortest.slice(fixed).map((memory) => ({ operand, memory, depth: loops.length, afresh: false })));
  }
  return { ...sketch, loops, keeps };
}

/** Why a search found nothing: it ran out, or nothing can do. */
export function explainFailure(request: Request, outcome: Outcome, source?: Span): Problem {
  const { task, sketch } = request;
  const { name } = sketch.layer;
  const nothingFits = (because: string, at = source): Problem => {
    return {
      severity: 'error',
      code: 'infeasible',
      message: `Nothing fits ${name}, because ${because}`,
      source: at ?? source,
    };
  };
  const smallest = smallestNest(request);
  if (typeof smallest === 'string') return nothingFits(smallest);
  const [overflow] = capacityProblems(smallest);
  if (overflow) {
    const need = overflow.message.slice(0, overflow.message.lastIndexOf('. ') + 1);
    return nothingFits(`even with the smallest tiles ${need} Enlarge it, or keep less there.`, overflow.source);
  }
  const hopeless = hopelessLimit(task.requirements, sketch, outcome.least);
  if (hopeless) {
    const { text, figure, source: at } = hopeless.requirement;
    return nothingFits(
      `no mapping has ${text}. None has less than ${formatFigure(figure, hopeless.floor)}. Loosen it.`,
      at,
    );
  }
  if (outcome.open.length > 0) {
    const [what, remedy] = outcome.interrupted ? ['time', 'Give it more time'] : ['budget', 'Raise "budget"'];
    const message =
      `The search for ${name} ran out of ${what} after ${formatCount(outcome.evaluations)} evaluations. It found no ` +
      `mapping, but one may exist. ${remedy}, or loosen the requirements.`;
    return { severity: 'error', code: 'out-of-time', message, source };
  }
  const missed = outcome.misses.findLastIndex((miss) => miss !== undefined);
  if (missed >= 0) {
    const { text, figure, source: at } = task.requirements[missed];
    return nothingFits(
      `no mapping has ${text}. The nearest tried has ${formatFigure(figure, outcome.misses[missed]!)}. Loosen it.`,
      at,
    );
  }
  if (task.requirements.length > 0) {
    const { energyPj, latencyCycles } = outcome.least;
    const floor =
      latencyCycles < Infinity
        ? `None takes less than ${formatEnergy(energyPj)} or ${formatCycles(latencyCycles)}.`
        : `None computes in less than ${formatCycles(Math.ceil(idealCycles(sketch)))}.`;
    const texts = task.requirements.map(({ text }) => text).join(' and ');
    return nothingFits(`no mapping has ${texts}. ${floor} Loosen the requirements.`, task.requirements[0].source);
  }
  return nothingFits(
    'the fixed loops and constraints overfill the array or a memory, or contradict each other. Free one of them.',
  );
}
