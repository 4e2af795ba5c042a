import type { Memory } from '../../../language/model/hardware.js';
import type { Problem, Span } from '../../../language/model/problem.js';
import { parametersOf, workloadOn, type Design, type Study } from '../../../language/model/study.js';
import { evaluate, peakBits, type Costed } from '../cost/evaluate.js';
import type { ProfileCache } from '../count/traffic.js';
import { figureOf, satisfies, totalFigure } from '../mapper/requirements.js';
import { evaluateGroup, groupPeakBits } from '../fusion/evaluate.js';
import { isGroup, nestsOf, type Part } from '../fusion/group.js';
import { isFusedPath } from '../nest/paths.js';
import { architectureOf } from '../report/architecture.js';
import { groupReport } from '../report/group-report.js';
import { groupTimelineOf } from '../report/group-timeline.js';
import { typesOf } from '../report/inspection.js';
import { layerReport } from '../report/layer-report.js';
import { mappingText } from '../report/mapping-text.js';
import type { Figures, GroupReport, LayerReport, Report } from '../report/report.js';
import { timelineOf } from '../report/timeline.js';
import { checkCounts, totalsOf } from '../report/totals.js';
import { checkLayerOutputs, type OutputCheck } from '../simulate/outputs.js';
import { simulate, simulateFused } from '../simulate/simulate.js';
import { withStreams } from '../streams/study.js';
import type { Assigned } from './assignments.js';
import { formatFigure } from './objectives.js';

export interface ReportOptions {
  /** Take the figures from the simulators. */
  simulate?: boolean;
  /** Include each layer's schedule. */
  timelines?: boolean;
  /** The most steps of a schedule that are given one by one. */
  mostSteps?: number;
  /** Called with the layers and groups that the report describes. */
  onParts?(parts: Part[]): void;
}

const MOST_STEPS_DRAWN = { alone: 400, inNetwork: 64 };

interface PartReport {
  figures: Figures & { unit: string };
  layers: LayerReport[];
  group?: GroupReport;
  costs: Costed[];
  outputs?: OutputCheck;
  peakBits(memory: Memory): number;
}

function partReport(part: Part, options: ReportOptions, mostSteps: number, cache: ProfileCache): PartReport {
  if (isGroup(part)) {
    const simulated = options.simulate ? simulateFused(part, cache) : undefined;
    const evaluation = simulated ?? evaluateGroup(part, cache);
    const { group, layers, unit } = groupReport(evaluation, cache);
    return {
      figures: { ...group, unit },
      layers,
      group: {
        ...group,
        timeline: options.timelines ? groupTimelineOf(evaluation, group.steps, mostSteps) : undefined,
      },
      costs: evaluation.layers,
      outputs: simulated?.outputs,
      peakBits: (memory) => groupPeakBits(evaluation, memory),
    };
  }
  const evaluation = options.simulate ? simulate(part) : evaluate(part, cache);
  const layer = {
    ...layerReport(evaluation, cache),
    timeline: options.timelines ? timelineOf(evaluation, mostSteps) : undefined,
  };
  return {
    figures: layer,
    layers: [layer],
    costs: [evaluation],
    outputs: options.simulate ? checkLayerOutputs(part) : undefined,
    peakBits: (memory) => peakBits(evaluation.ledger, memory),
  };
}

export function reportOf(
  study: Study,
  design: Design,
  assigned: Assigned,
  parts: Part[],
  options: ReportOptions,
  cache: ProfileCache,
): Report {
  const { hardware } = design;
  options.onParts?.(parts);
  const mostSteps = options.mostSteps ?? MOST_STEPS_DRAWN[parts.length === 1 ? 'alone' : 'inNetwork'];
  const reports = parts.map((part) => partReport(part, options, mostSteps, cache));
  const ends = new Map<string, Span | undefined>(
    assigned.assignments.flatMap(({ path }) => (isFusedPath(path) ? [] : [[path.layer.name, path.end.source]])),
  );
  const layers = reports
    .flatMap((own) => own.layers)
    .map((layer) => ({ ...layer, computeSource: layer.computeSource ?? ends.get(layer.name) }));
  const totals = totalsOf(reports.map(({ figures }) => figures));
  const report: Report = {
    schema: 1,
    name: study.name,
    workload: study.workload.name,
    accelerator: hardware.name,
    parameters: parametersOf(design),
    types: typesOf(
      workloadOn(study, design).workload,
      parts.flatMap(nestsOf).map((nest) => nest.layer),
    ),
    simulated: options.simulate ?? false,
    outputs: options.simulate ? outputsOf(reports) : undefined,
    clockHz: hardware.clockHz,
    areaMm2: hardware.areaMm2,
    ...totals,
    architecture: architectureOf(hardware),
    layers,
    groups: reports.flatMap(({ group }) => group ?? []),
    notCosted: assigned.notCosted,
    violations: [...violationsOf(design, reports, totals), ...wrongOutputs(reports)],
    mapping: mappingText(study, design, parts),
    source: study.source,
  };
  checkCounts(report);
  return withStreams(report, hardware, { ...options, parts });
}

function outputsOf(parts: PartReport[]): Report['outputs'] {
  const checks = parts.flatMap(({ outputs }) => outputs ?? []);
  return {
    equal: checks.every(({ fault }) => !fault),
    elements: checks.reduce((sum, { elements }) => sum + elements, 0),
    largestError: Math.max(0, ...checks.map(({ largestError }) => largestError)),
    unchecked: parts.flatMap(({ outputs, layers }) => (outputs ? [] : layers.map(({ name }) => name))),
  };
}

function wrongOutputs(parts: PartReport[]): Problem[] {
  return parts.flatMap(({ outputs, group, layers }): Problem[] => {
    if (!outputs?.fault) return [];
    const message = `This schedule gives wrong outputs: ${outputs.fault}. Tilewright should have refused it, so please report this.`;
    return [{ severity: 'error', code: 'wrong-outputs', message, source: group?.source ?? layers[0].source }];
  });
}

function violationsOf(
  { requirements, hardware }: Design,
  parts: PartReport[],
  totals: Pick<Report, 'energyPj' | 'latencyCycles'>,
): Problem[] {
  return requirements.flatMap((requirement): Problem[] => {
    const { figure, text, source } = requirement;
    const values =
      figure.scope === 'total'
        ? [{ owner: 'The mapping', value: totalFigure(figure.name, { ...totals, areaMm2: hardware.areaMm2 }) }]
        : parts.flatMap(({ costs, peakBits }) =>
            costs.map((layer) => ({ owner: layer.nest.layer.name, value: figureOf(figure, layer, peakBits) })),
          );
    const broken = values.find(({ value }) => !satisfies(requirement, value));
    if (!broken) return [];
    const message = `${broken.owner} has ${formatFigure(figure, broken.value, hardware.clockHz)}, which breaks ${text}. Change the mapping or the limit.`;
    return [{ severity: 'error', code: 'broken-require', message, source }];
  });
}
