import type { Problem } from '../../../language/model/problem.js';
import { parametersOf, workloadOn, type Design, type Study } from '../../../language/model/study.js';
import { evaluate, type Evaluation } from '../cost/evaluate.js';
import type { ProfileCache } from '../count/traffic.js';
import { figureOf, satisfies, totalFigure } from '../mapper/requirements.js';
import type { Nest } from '../nest/nest.js';
import { architectureOf } from '../report/architecture.js';
import { typesOf } from '../report/inspection.js';
import { layerReport } from '../report/layer-report.js';
import { mappingText } from '../report/mapping-text.js';
import type { Report } from '../report/report.js';
import { timelineOf } from '../report/timeline.js';
import { totalsOf } from '../report/totals.js';
import { simulate } from '../simulate/simulate.js';
import type { Assigned } from './assignments.js';
import { formatFigure } from './objectives.js';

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

const MOST_STEPS_DRAWN = { alone: 400, inNetwork: 64 };

export function reportOf(
  study: Study,
  design: Design,
  assigned: Assigned,
  nests: Nest[],
  options: ReportOptions,
  cache: ProfileCache,
): Report {
  const { hardware } = design;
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
    parameters: parametersOf(design),
    types: typesOf(
      workloadOn(study, design).workload,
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
