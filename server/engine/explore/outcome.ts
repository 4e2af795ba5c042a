import { InputError } from '../../../language/model/problem.js';
import {
  hasAuto,
  isOpen,
  parametersOf,
  type Design,
  type Statement,
  type Study,
} from '../../../language/model/study.js';
import type { Totals } from '../mapper/requirements.js';
import { rounded } from '../report/layer-report.js';
import type { FrontPoint, SearchReport } from '../report/report.js';
import { paretoFront, TOLERANCE } from '../search/frontier.js';
import type { DesignPoint, DesignResult } from './design-search.js';
import { objectiveName, objectiveValue } from './objectives.js';

export const MOST_FRONT_POINTS = 200;

/** By how much the nearest of the points found exceeds a floor, in the objective in which it does so most. */
export function distanceOf(floor: number[], found: number[][]): number {
  const excess = (own: number[]): number =>
    Math.max(...own.map((score, i) => (score > floor[i] ? score / floor[i] - 1 : 0)));
  return found.reduce((least, own) => Math.min(least, excess(own)), Infinity);
}

const variantOf = ({ points }: DesignResult): Design['variant'] => points[0].design.variant;

export function firstObjective(point: DesignPoint): number {
  return objectiveValue(point.design.objectives[0], point);
}

/** With several objectives, their front. With one, the designs' optima that trade energy, latency and area. */
function frontOfSameWork(results: DesignResult[]): DesignPoint[] {
  const points = results.flatMap((result) => {
    if (result.points[0].design.objectives.length > 1) return result.points;
    return result.points.reduce((a, b) => (firstObjective(b) < firstObjective(a) ? b : a));
  });
  return paretoFront(points, (point) => {
    const { objectives } = point.design;
    if (objectives.length > 1) return objectives.map((objective) => objectiveValue(objective, point));
    return [point.energyPj, point.latencyCycles, point.areaMm2];
  });
}

/** Points that do different work never beat each other, so each workload of a sweep has a front of its own. */
export function frontOf(results: DesignResult[]): DesignPoint[] {
  const variants = new Set(results.map(variantOf));
  return [...variants].flatMap((variant) => frontOfSameWork(results.filter((result) => variantOf(result) === variant)));
}

export function pointFigures({ design, energyPj, latencyCycles, areaMm2 }: DesignPoint): Omit<FrontPoint, 'mapping'> {
  const latencySeconds = rounded(latencyCycles / design.hardware.clockHz);
  return { parameters: parametersOf(design), energyPj: rounded(energyPj), latencyCycles, latencySeconds, areaMm2 };
}

export const TILE_WORDS = { usual: 'the usual tile sizes', any: 'tiles of any size', dividing: 'tiles that divide' };

function fuses(tree: Statement[]): boolean {
  return tree.some((own) => own.kind === 'branch' && (own.mode !== 'separately' || own.branches.some(fuses)));
}

/** The space in a line. docs/mapper.md has its exact definition. */
export function spaceOf({ tree, settings, constraints, kind }: Study, { requirements }: Design): string {
  const { tiles, ranksPerAxis, fuse, fuseLayers, fuseLoops } = settings;
  if (!hasAuto(tree))
    return isOpen(tree) ? `each "?" with ${TILE_WORDS[tiles === 'usual' ? 'any' : tiles]}` : 'the listed designs';
  const narrowed = kind === 'mapping' || constraints.length + requirements.length > 0;
  return (
    `${fuse === 'none' ? (fuses(tree) ? 'the groups as written' : 'layer by layer') : `fuse = ${fuse} with up to ${fuseLayers} layers and ${fuseLoops} loops a group`}, ${TILE_WORDS[tiles]}, a place or a bypass for each tensor, full axes of up to ${ranksPerAxis} ranks` +
    (narrowed ? ', within what the source fixes' : '')
  );
}

export function searchReport(
  study: Study,
  results: (DesignResult | InputError | undefined)[],
  front: DesignPoint[],
  winner: DesignPoint,
): SearchReport {
  const { fuse, fuseStrategy } = study.settings;
  const strategy = fuse === 'none' ? study.settings.strategy : fuseStrategy;
  const done = results.filter((result): result is DesignResult => !!result && 'points' in result);
  const infeasible = results.flatMap((result, i) =>
    result instanceof InputError ? [{ parameters: parametersOf(study.designs[i]), reason: result.message }] : [],
  );
  const skipped = results.some(
    (result) => !result || (result instanceof InputError && result.problems[0]?.code === 'out-of-time'),
  );
  const { objectives } = winner.design;
  const scoresOf = (totals: Totals): number[] => objectives.map((objective) => objectiveValue(objective, totals));
  const floors = done.flatMap((result) => result.floor.map(scoresOf));
  const gapOf = (result: DesignResult): number => {
    const found = front.filter(({ design }) => design.variant === variantOf(result)).map(scoresOf);
    return result.floor.reduce((most, floor) => Math.max(most, distanceOf(scoresOf(floor), found)), 0);
  };
  const reason = skipped ? 'interrupted' : done.find((result) => result.stopped)?.stopped;
  const gap = !reason ? 0 : skipped ? Infinity : done.reduce((most, result) => Math.max(most, gapOf(result)), 0);
  // A design whose search was cut short does not matter if another beats all that it could still hold.
  const cause = gap > TOLERANCE || (objectives.length === 1 && results.length > 1) ? reason : undefined;
  const value = rounded(firstObjective(winner));
  const lowerBound = skipped ? 0 : rounded(floors.reduce((least, [score]) => Math.min(least, score), value));
  return {
    objective: winner.design.objectives.map(objectiveName).join(', '),
    value,
    lowerBound: cause ? lowerBound : value,
    gap: gap < Infinity ? (cause ? rounded(gap) : 0) : null,
    proven: !cause,
    evaluations: done.reduce((total, result) => total + result.evaluations, 0),
    strategy,
    space: spaceOf(study, winner.design),
    stopped: cause,
    distinctLayers: done[0].distinctLayers,
    convergence: done.find(({ points }) => points.includes(winner))?.convergence,
    designs: study.designs.length,
    infeasible,
  };
}
