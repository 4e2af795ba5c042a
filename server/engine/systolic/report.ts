import { sum } from '../../../language/model/arithmetic.js';
import type { Problem } from '../../../language/model/problem.js';
import { parametersOf, workloadOn, type Study } from '../../../language/model/study.js';
import { DATAFLOWS, type Pruning } from '../../../language/model/systolic.js';
import { quoteName } from '../../../language/model/text.js';
import type { ProfileCache } from '../count/traffic.js';
import { formatFigure } from '../explore/objectives.js';
import { reportOf, type ReportOptions } from '../explore/study-report.js';
import { satisfies, totalFigure } from '../mapper/requirements.js';
import { architectureOf } from '../report/architecture.js';
import { typesOf } from '../report/inspection.js';
import { rounded } from '../report/layer-report.js';
import { bodyLines, branchLines, mappingWith } from '../report/mapping-text.js';
import type { Figures, LayerReport, Report } from '../report/report.js';
import type { StorageBits, SystolicReport } from '../report/systolic.js';
import { totalsOf } from '../report/totals.js';
import type { Activity, Setting } from './activity.js';
import { layerFigure, type ArrayPoint, type Option } from './choice.js';
import { costOf } from './cost.js';
import type { Division } from './division.js';
import { pruner } from './pruning.js';
import { simulateGemm, type Simulated } from './simulate.js';

/** Sums of real weights in another order differ by less than this share of the largest. */
const MOST_ERROR = 1e-9;

export const UNPRUNED: Pruning = { sparsity: 0, vectorLength: 1, orientation: 'column' };

function settingOf({ systolic }: Study, { placement: { array, gemm } }: Option): Setting {
  return { array, weightBits: gemm.operands.weight.bits, merging: systolic?.merging ?? 'optimal' };
}

function settingLines({ systolic, settings }: Study, { pruning = UNPRUNED }: Division): string[] {
  const scopes = systolic?.scopes.filter(({ sparsity, layers }) => sparsity !== undefined && layers!.length > 0) ?? [];
  const merging = systolic?.merging === 'greedy' ? ['merging = greedy'] : [];
  if (pruning.sparsity === 0 && scopes.length === 0) return merging;
  return [
    ...(['sparsity', 'vectorLength', 'orientation'] as const).map((name) => `${name} = ${pruning[name]}`),
    ...merging,
    `seed = ${settings.seed}`,
    ...scopes.flatMap(({ layers, sparsity }) =>
      branchLines(`layers ${layers!.map(({ text }) => quoteName(text)).join(', ')}`, [[`sparsity = ${sparsity}`]]),
    ),
  ];
}

/** A `mapping` that evaluates to the point's figures. */
export function pointText(study: Study, point: ArrayPoint): string {
  const onArrays = point
    .chosen()
    .map(({ placement: { layer, unit }, dataflow }) => ({ name: layer.name, unit: unit.path, dataflow }));
  const tree = bodyLines(point.parts(), onArrays);
  return mappingWith(study, point.design, [...settingLines(study, point.division), ...tree]);
}

function layerReport(point: ArrayPoint, option: Option, run: number, simulated?: Activity): LayerReport {
  const { placement, dataflow } = option;
  const [{ groups, filters, depth, pixels }, { rows, columns }] = [placement.gemm, placement.array];
  const { activities, unpruned, weights } = point.answers[option.at[0]];
  const activity = simulated ?? activities[option.at[1]];
  const { folds, vectors, steps, macs: performedMacs } = activity;
  const alternatives = point.options[run]
    .filter((other) => other.placement === placement)
    .map(({ dataflow, latencyCycles, energyPj }) => ({ dataflow, latencyCycles, energyPj }));
  const dense = placement.array.dataflows.map((own, i) => costOf(placement, own, unpruned![i]).latencyCycles);
  const sizes = { groups, filters, depth, pixels, rows, columns, folds, vectors, steps, performedMacs };
  return {
    ...costOf(placement, dataflow, activity),
    systolic: { dataflow, ...sizes, denseCycles: Math.min(...dense), alternatives, weights },
    computeSource: point.division.runs[run].source,
  };
}

function summaryOf(layers: LayerReport[], { pruning }: Division): SystolicReport {
  const own = layers.map((layer) => layer.systolic!);
  const counts = DATAFLOWS.map((name) => [name, own.filter(({ dataflow }) => dataflow === name).length] as const);
  const stored = own.flatMap(({ weights }) => weights?.storageBits ?? []);
  const add = (a: StorageBits, b: StorageBits): StorageBits => {
    const total = { ...a };
    for (const format of Object.keys(a) as (keyof StorageBits)[]) total[format] += b[format];
    return total;
  };
  const dense = sum(own.map(({ denseCycles }) => denseCycles));
  return {
    choices: Object.fromEntries(counts.filter(([, count]) => count > 0)),
    denseCycles: dense,
    speedup: rounded(dense / Math.max(1, sum(layers.map(({ latencyCycles }) => latencyCycles)))),
    pruning: pruning && (pruning.sparsity > 0 || pruning.accuracy !== undefined) ? pruning : undefined,
    storageBits: stored.length > 0 ? stored.reduce(add) : undefined,
  };
}

function violationsOf({ design, areaMm2 }: ArrayPoint, layers: LayerReport[], totals: Figures): Problem[] {
  return design.requirements.flatMap((requirement): Problem[] => {
    const { figure, text, source } = requirement;
    const values =
      figure.scope === 'total'
        ? [{ owner: 'The mapping', value: totalFigure(figure.name, { ...totals, areaMm2 }) }]
        : layers.map((layer) => ({ owner: layer.name, value: layerFigure(figure, layer) }));
    const broken = values.find(({ value }) => !satisfies(requirement, value));
    if (!broken) return [];
    const message = `${broken.owner} has ${formatFigure(figure, broken.value)}, which breaks ${text}. Change the mapping or the limit.`;
    return [{ severity: 'error', code: 'broken-require', message, source }];
  });
}

function simulateAll(study: Study, { division, chosen }: ArrayPoint): Simulated[] {
  const { seed } = study.settings;
  const patternsOf = pruner(division.layers, division.pruning ?? UNPRUNED, seed);
  return chosen().map((option, run) => {
    const layer = division.layers[division.runs[run].layer];
    return simulateGemm(layer.gemm, option.dataflow, settingOf(study, option), patternsOf(layer), seed);
  });
}

function outputsOf(simulated: Simulated[], rest: Report['outputs']): NonNullable<Report['outputs']> {
  const largestError = Math.max(...simulated.map((own) => own.largestError));
  return {
    equal: largestError <= MOST_ERROR && (rest?.equal ?? true),
    elements: sum(simulated.map(({ elements }) => elements)) + (rest?.elements ?? 0),
    largestError: Math.max(largestError, rest?.largestError ?? 0),
    unchecked: rest?.unchecked ?? [],
  };
}

export function pointReport(study: Study, point: ArrayPoint, options: ReportOptions, cache: ProfileCache): Report {
  const { design, division } = point;
  const [{ hardware }, { workload }] = [design, workloadOn(study, design)];
  const simulated = options.simulate ? simulateAll(study, point) : undefined;
  const own = point.chosen().map((option, run) => layerReport(point, option, run, simulated?.[run].activity));
  const perLayer = { ...design, requirements: design.requirements.filter(({ figure }) => figure.scope !== 'total') };
  const rest =
    division.rest && reportOf(division.rest.study, perLayer, division.rest.assigned, point.parts(), options, cache);
  const totals = totalsOf([...own, ...(rest ? [{ ...rest, unit: rest.layers[0].unit }] : [])]);
  const order = new Map(workload.layers.map(({ name }, i) => [name, i]));
  const layers = [...own, ...(rest?.layers ?? [])].sort((a, b) => (order.get(a.name) ?? 0) - (order.get(b.name) ?? 0));
  const outputs = simulated && outputsOf(simulated, rest?.outputs);
  const message = 'The array gives wrong outputs. Tilewright should have refused it, so please report this.';
  const wrong: Problem[] =
    outputs?.equal === false ? [{ severity: 'error', code: 'wrong-outputs', message, source: study.source }] : [];
  return {
    schema: 1,
    name: study.name,
    workload: study.workload.name,
    accelerator: hardware.name,
    parameters: parametersOf(design),
    types: typesOf(
      workload,
      workload.layers.filter(({ name }) => layers.some((layer) => layer.name === name)),
    ),
    simulated: Boolean(simulated),
    outputs,
    clockHz: hardware.clockHz,
    areaMm2: hardware.areaMm2,
    ...totals,
    architecture: architectureOf(hardware),
    layers,
    groups: rest?.groups ?? [],
    notCosted: division.notCosted,
    violations: [...violationsOf(point, own, totals), ...(rest?.violations ?? []), ...wrong],
    mapping: pointText(study, point),
    systolic: summaryOf(own, division),
    source: study.source,
  };
}
