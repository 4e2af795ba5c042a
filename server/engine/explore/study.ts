import { InputError, type Problem } from '../../../language/model/problem.js';
import { hasAuto, isOpen, needsSearch, type Design, type Study } from '../../../language/model/study.js';
import { evaluate, type Evaluation } from '../cost/evaluate.js';
import { ProfileCache } from '../count/traffic.js';
import { mapLayer } from '../mapper/mapper.js';
import { figureOf, satisfies, totalFigure } from '../mapper/requirements.js';
import type { Nest } from '../nest/nest.js';
import { architectureOf } from '../report/architecture.js';
import { typesOf } from '../report/inspection.js';
import { layerReport, rounded } from '../report/layer-report.js';
import { mappingText } from '../report/mapping-text.js';
import type { FrontPoint, Report, SearchReport } from '../report/report.js';
import { timelineOf } from '../report/timeline.js';
import { totalsOf } from '../report/totals.js';
import { paretoFront } from '../search/frontier.js';
import { simulate } from '../simulate/simulate.js';
import { assign, type Assigned } from './assignments.js';
import { searchDesign, type DesignPoint, type DesignResult, type MapTasks } from './design-search.js';
import { formatFigure, objectiveName, objectiveValue } from './objectives.js';
import { thinned } from './plans.js';

export interface ReportOptions {
  /** Take the figures from the simulators. */
  simulate?: boolean;
  /** Include each layer's schedule. */
  timelines?: boolean;
  /** The most steps of a schedule that are given one by one. */
  mostSteps?: number;
  /** Called with the nests that the report describes. */
  onNests?(nests: Nest[]): void;
}

export interface RunOptions extends ReportOptions {
  /** By default the searches run here, one after another. */
  mapTasks?: MapTasks;
  /** Called with the front so far whenever a design of a sweep is done. */
  onFront?(front: Omit<FrontPoint, 'mapping'>[]): void;
  /** Once true, the designs of a sweep that have not begun are left out. */
  isStopped?(): boolean;
}

const MOST_FRONT_POINTS = 200;
const MOST_STEPS_DRAWN = { alone: 400, inNetwork: 64 };
/** Designs in flight at once: enough to keep the workers busy. */
const DESIGN_LANES = 4;

/** The report of a mapping that leaves nothing open. */
export function evaluateStudy(study: Study, options: ReportOptions = {}, cache = new ProfileCache()): Report {
  const [design] = study.designs;
  const assigned = assign(study, design, cache);
  return reportOf(
    study,
    design,
    assigned,
    assigned.assignments.map(({ fixed }) => fixed!),
    options,
    cache,
  );
}

/** The engine's entry point: evaluates a mapping, or searches and reports the winner. */
export async function runStudy(study: Study, options: RunOptions = {}): Promise<Report> {
  if (!needsSearch(study)) return evaluateStudy(study, options);
  const run: MapTasks = options.mapTasks ?? ((tasks) => Promise.resolve(tasks.map((task) => mapLayer(task))));
  const results: (DesignResult | InputError | undefined)[] = study.designs.map(() => undefined);
  const succeeded = (): DesignResult[] =>
    results.filter((result): result is DesignResult => !!result && 'points' in result);
  let next = 0;
  const lane = async (): Promise<void> => {
    while (next < study.designs.length && !(options.isStopped?.() && succeeded().length > 0)) {
      const index = next++;
      const design = study.designs[index];
      try {
        results[index] = await searchDesign(study, design, assign(study, design), run);
        if (study.designs.length > 1) options.onFront?.(frontOf(succeeded()).map(pointFigures));
      } catch (error) {
        if (!(error instanceof InputError)) throw error;
        results[index] = error;
      }
    }
  };
  await Promise.all(Array.from({ length: DESIGN_LANES }, lane));
  if (succeeded().length === 0) throw results.findLast(Boolean) as InputError;

  const front = frontOf(succeeded());
  const winner = front.reduce((a, b) => (firstObjective(b) < firstObjective(a) ? b : a));
  const { design } = winner;
  const report = reportOf(study, design, assign(study, design), winner.nests(), options, new ProfileCache());
  report.search = searchReport(study, results, winner);
  if (study.designs.length > 1 || design.objectives.length > 1) {
    report.front = thinned(front, MOST_FRONT_POINTS).map((point) => ({
      ...pointFigures(point),
      mapping: mappingText(study, point.design, point.nests()),
    }));
  }
  return report;
}

function firstObjective(point: DesignPoint): number {
  return objectiveValue(point.design.objectives[0], point);
}

/** With several objectives, their front. With one, the designs' optima that trade energy, latency and area. */
function frontOf(results: DesignResult[]): DesignPoint[] {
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

function pointFigures({ design, energyPj, latencyCycles, areaMm2 }: DesignPoint): Omit<FrontPoint, 'mapping'> {
  const latencySeconds = rounded(latencyCycles / design.hardware.clockHz);
  return { parameters: design.parameters, energyPj: rounded(energyPj), latencyCycles, latencySeconds, areaMm2 };
}

const TILE_WORDS = { usual: 'the usual tile sizes', any: 'tiles of any size', dividing: 'tiles that divide' };

/** The space in a line. docs/mapper.md has its exact definition. */
function spaceOf({ tree, settings, constraints, kind }: Study, { requirements }: Design): string {
  const { tiles, ranksPerAxis } = settings;
  if (!hasAuto(tree))
    return isOpen(tree) ? `each "?" with ${TILE_WORDS[tiles === 'usual' ? 'any' : tiles]}` : 'the listed designs';
  const narrowed = kind === 'mapping' || constraints.length + requirements.length > 0;
  return (
    `layer by layer, ${TILE_WORDS[tiles]}, a place or a bypass for each tensor, full axes of up to ${ranksPerAxis} ranks` +
    (narrowed ? ', within what the source fixes' : '')
  );
}

function searchReport(
  study: Study,
  results: (DesignResult | InputError | undefined)[],
  winner: DesignPoint,
): SearchReport {
  const { strategy } = study.settings;
  const done = results.filter((result): result is DesignResult => !!result && 'points' in result);
  const infeasible = results.flatMap((result, i) =>
    result instanceof InputError ? [{ parameters: study.designs[i].parameters, reason: result.message }] : [],
  );
  const skipped = results.some(
    (result) => !result || (result instanceof InputError && result.problems[0]?.code === 'out-of-time'),
  );
  const cause = skipped ? 'interrupted' : done.find((result) => result.stopped)?.stopped;
  const value = rounded(firstObjective(winner));
  const lowerBound = skipped
    ? 0
    : Math.min(value, rounded(done.reduce((least, result) => Math.min(least, result.lowerBound), Infinity)));
  return {
    objective: winner.design.objectives.map(objectiveName).join(', '),
    value,
    lowerBound: cause ? lowerBound : value,
    proven: !cause,
    evaluations: done.reduce((total, result) => total + result.evaluations, 0),
    strategy,
    space: spaceOf(study, winner.design),
    stopped: cause === 'budget' && (strategy === 'heuristic' || strategy === 'iterative') ? 'heuristic' : cause,
    distinctLayers: done[0].distinctLayers,
    designs: study.designs.length,
    infeasible,
  };
}

function reportOf(
  study: Study,
  design: Design,
  assigned: Assigned,
  nests: Nest[],
  options: ReportOptions,
  cache: ProfileCache,
): Report {
  const { hardware, parameters } = design;
  options.onNests?.(nests);
  const evaluations = nests.map((nest) => (options.simulate ? simulate(nest) : evaluate(nest, cache)));
  const mostSteps = options.mostSteps ?? MOST_STEPS_DRAWN[nests.length === 1 ? 'alone' : 'inNetwork'];
  const layers = evaluations.map((evaluation, i) => ({
    ...layerReport(evaluation, cache),
    timeline: options.timelines ? timelineOf(evaluation, mostSteps) : undefined,
    computeSource: assigned.assignments[i].path.end.source,
  }));
  const totals = totalsOf(layers);
  return {
    schema: 1,
    name: study.name,
    workload: study.workload.name,
    accelerator: hardware.name,
    parameters,
    types: typesOf(
      study.workload,
      nests.map((nest) => nest.layer),
    ),
    simulated: options.simulate ?? false,
    clockHz: hardware.clockHz,
    areaMm2: hardware.areaMm2,
    ...totals,
    architecture: architectureOf(hardware),
    layers,
    notCosted: assigned.notCosted,
    violations: violationsOf(design, evaluations, totals),
    mapping: mappingText(study, design, nests),
    source: study.source,
  };
}

function violationsOf(
  { requirements, hardware }: Design,
  layers: Evaluation[],
  totals: Pick<Report, 'energyPj' | 'latencyCycles'>,
): Problem[] {
  return requirements.flatMap((requirement): Problem[] => {
    const { figure, text, source } = requirement;
    const values =
      figure.scope === 'total'
        ? [{ owner: 'The mapping', value: totalFigure(figure.name, { ...totals, areaMm2: hardware.areaMm2 }) }]
        : layers.map((layer) => ({ owner: layer.nest.layer.name, value: figureOf(figure, layer) }));
    const broken = values.find(({ value }) => !satisfies(requirement, value));
    if (!broken) return [];
    const message = `${broken.owner} has ${formatFigure(figure, broken.value)}, which breaks ${text}. Change the mapping or the limit.`;
    return [{ severity: 'error', code: 'broken-require', message, source }];
  });
}
