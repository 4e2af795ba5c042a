import { formatArea, formatCount, formatEnergy, formatPercent, formatSeconds } from '../../language/model/figures.js';
import type { InstructionReport, LayerReport, Report } from '../../server/engine/report/report.js';
import {
  isSizing,
  groupWith,
  partsOf,
  typesText,
  latencyParts,
  notCostedLines,
  parametersText,
  utilisationOf,
  verdictOf,
} from '../../server/engine/report/summary.js';
import { sweepFacts } from '../../server/engine/report/sweep-summary.js';
import { progressText } from '../../server/engine/report/progress-summary.js';
import { section } from '../chart.js';
import { button, h, picker } from '../dom.js';
import type { Content } from '../messages.js';
import type { View } from '../view.js';
import { energyView, largestEnergyPj, trafficView } from './breakdown.js';
import { presentationOf } from '../../server/engine/report/method-summary.js';
import { comparisonView } from './comparison.js';
import { convergenceView } from './convergence.js';
import { diagramView } from './diagram.js';
import { frontView } from './front.js';
import { graphView } from './graph.js';
import { criticalPathView, loweredView, utilisationView, writtenView } from './instructions.js';
import { layersView } from './layers.js';
import { factsList, methodSchedule, methodViews } from './methods.js';
import { networkView } from './network.js';
import { pipelineView } from './pipeline.js';
import { rooflineView } from './roofline.js';
import { scheduleView } from './schedule.js';
import { sizingView } from './sizing.js';
import { sweepViews } from './sweep.js';
import { choicesView, dataflowView, designsView } from './systolic.js';
import { tileMapView } from './tile-map.js';

type Parts = (Node | false | undefined)[];

const EXPORTS = { html: 'HTML', json: 'JSON', csv: 'CSV', trace: 'Trace', designs: 'Designs' } as const;

function subjectOf({ workload, accelerator, parameters }: Report): string {
  const text = parametersText(parameters);
  return `${workload} on ${accelerator}${text ? ` (${text})` : ''}`;
}

function heading(view: View, { title, report, other }: Content): HTMLElement {
  const subject = [...new Set([report, other].flatMap((own) => (own ? subjectOf(own) : [])))].join(', against ');
  const formats = (Object.keys(EXPORTS) as (keyof typeof EXPORTS)[]).filter(
    (format) => (view.inEditor && (format !== 'designs' || report?.sweep)) || format === 'json',
  );
  const tools = report
    ? formats.map((format) =>
        button(
          EXPORTS[format],
          () => view.send({ type: 'export', format }),
          format,
          `Save ${report.name} as ${EXPORTS[format]}`,
        ),
      )
    : [];
  return h(
    'header',
    {},
    h('div', {}, h('h1', {}, title), h('p', { class: 'hint' }, subject)),
    h('div', { class: 'tools' }, ...tools),
  );
}

function notices(view: View, { report, stale, error, progress }: Content): Parts {
  const notice = (kind: string, ...children: (Node | string)[]): HTMLElement =>
    h('p', { class: `notice ${kind}`, role: 'status' }, ...children);
  return [
    progress &&
      notice(
        'running',
        h('span', { id: 'progress' }, progressText(progress)),
        button('Stop', () => view.send({ type: 'stop' }), 'stop', 'Stop and keep the best so far'),
      ),
    error !== undefined && notice('error', error),
    stale &&
      !progress &&
      notice(
        'stale',
        h('span', {}, 'Stale: the source has changed since this result.'),
        button('Run again', () => view.send({ type: 'rerun' })),
      ),
    ...(report?.violations ?? []).map(({ message }) => notice('error', message)),
  ];
}

function figures(report: Report): HTMLElement {
  const { search, macs, energyPj, areaMm2 } = report;
  const tile = (label: string, value: string, detail: string): HTMLElement =>
    h('div', {}, h('dt', {}, label), h('dd', { class: 'value' }, value), h('dd', { class: 'hint' }, detail));
  return h(
    'dl',
    { class: 'figures' },
    tile('Latency', `${formatCount(report.latencyCycles)} cycles`, formatSeconds(report.latencySeconds)),
    energyPj > 0 && tile('Energy', formatEnergy(energyPj), macs > 0 ? `${formatEnergy(energyPj / macs)} per MAC` : ''),
    tile('Utilisation', formatPercent(utilisationOf(report)), `limited by ${report.bottleneck}`),
    areaMm2 > 0 && tile('Area', formatArea(areaMm2), ''),
    search &&
      tile(
        `Least ${search.objective}`,
        search.proven ? 'Proven' : 'Not proven',
        search.proven ? `${formatCount(search.evaluations)} evaluations` : verdictOf(search),
      ),
  );
}

function layerPicker(view: View, { layers }: Report, selected: LayerReport): Node[] {
  const names = layers.map(({ name }) => name);
  return [picker('Layer', names, selected.name, (layer) => view.update({ layer, zoom: undefined }))];
}

function details(view: View, report: Report): Parts {
  const { search, notCosted, mapping, types } = report;
  const lines = [
    `Latency in cycles: ${latencyParts(report)}. MACs: ${formatCount(report.macs)}.`,
    ...(typesText(types) ? [`Types: ${typesText(types)}.`] : []),
    ...(search ? [`Space searched: ${search.space}.`] : []),
    ...(search?.infeasible ?? []).map(({ parameters, reason }) => `Left out: ${parametersText(parameters)}. ${reason}`),
    ...notCostedLines(notCosted).map((line) => `Not costed: ${line}.`),
  ];
  const open = view.inEditor ? [button('Open as a mapping', () => view.send({ type: 'openMapping', mapping }))] : [];
  const text = h('details', {}, h('summary', {}, 'The mapping as text'), h('pre', {}, mapping));
  return [section(view, 'details', 'Details', open, h('ul', {}, ...lines.map((line) => h('li', {}, line))), text)];
}

function selectedIn(view: View, { layers }: Report): LayerReport {
  return (
    layers.find(({ name }) => name === view.state.layer) ??
    layers.reduce((a, b) => (b.latencyCycles > a.latencyCycles ? b : a))
  );
}

function instructionParts(view: View, report: InstructionReport): Parts {
  return [
    pipelineView(view, report),
    h(
      'div',
      { class: 'pair' },
      criticalPathView(view, report, view.halfWidth),
      utilisationView(view, report, view.halfWidth),
    ),
    report.layers.length > 0 && loweredView(view, report),
    writtenView(view, report),
  ];
}

function loopTreeParts(view: View, report: Report): Parts {
  const layer = selectedIn(view, report);
  const [group, isNetwork] = [groupWith(report, layer.name), partsOf(report).length > 1];
  return [
    report.groups.length > 0 && graphView(view, report, layer),
    isNetwork && networkView(view, report, layer),
    report.systolic && choicesView(view, report),
    layer.systolic
      ? dataflowView(view, layer, isNetwork ? layerPicker(view, report, layer) : [])
      : scheduleView(
          view,
          report,
          layer,
          isNetwork ? `Schedule of one ${group ? 'group' : 'layer'}` : group ? 'Fused schedule' : 'Schedule',
          isNetwork ? layerPicker(view, report, layer) : [],
        ),
    group && tileMapView(view, group),
    h('div', { class: 'pair' }, energyView(view, report), trafficView(view, report)),
    h(
      'div',
      { class: 'pair' },
      rooflineView(view, report, layer),
      diagramView(view, report.architecture, view.halfWidth, report),
    ),
    layersView(view, report, layer),
  ];
}

function reportParts(view: View, report: Report): Parts {
  return [
    figures(report),
    report.sweep && factsList(sweepFacts(report)),
    report.front && (isSizing(report.front) ? sizingView(view, report.front) : frontView(view, report.front, report)),
    ...(report.sweep ? sweepViews(view, report.sweep, report) : []),
    report.systolic && designsView(view, report.systolic),
    ...(presentationOf(report) ? methodViews(view, report) : []),
    report.search && convergenceView(view, report.search),
    ...(report.layers.length > 0 ? loopTreeParts(view, report) : []),
    ...(report.instructionLevel ? instructionParts(view, report.instructionLevel) : []),
    ...details(view, report),
  ];
}

/** One column of a comparison. */
function sideOf(view: View, report: Report, extentPj: number): Parts {
  const { layers, instructionLevel: instructions } = report;
  if (layers.length === 0)
    return instructions
      ? [pipelineView(view, instructions), utilisationView(view, instructions, view.width)]
      : [methodSchedule(view, report)];
  const layer = selectedIn(view, report);
  const schedule =
    partsOf(report).length > 1
      ? networkView(view, report, layer)
      : layer.systolic
        ? dataflowView(view, layer, [])
        : scheduleView(view, report, layer, 'Schedule', []);
  return [schedule, energyView(view, report, extentPj)];
}

function comparedParts(view: View, reports: [Report, Report]): Parts {
  const columns = reports.map((report, side) => {
    // Each side zooms by itself.
    const state = { ...view.state, zoom: undefined };
    const half: View = {
      ...view,
      state,
      width: view.halfWidth,
      update: (change, redraw = true) => (redraw ? view.update(change) : void Object.assign(state, change)),
    };
    const column = h(
      'div',
      { class: 'compared' },
      h('h2', { class: 'name' }, report.name),
      ...sideOf(half, report, Math.max(...reports.map(largestEnergyPj))),
      h('pre', {}, partsOf(report).length > 1 || report.method ? '' : report.mapping),
    );
    for (const element of column.querySelectorAll('[id]')) element.id += `-${side}`;
    for (const { dataset } of column.querySelectorAll<HTMLElement>('[data-key]')) dataset.key += `-${side}`;
    return column;
  });
  return [comparisonView(view, ...reports), h('div', { class: 'pair' }, ...columns)];
}

export function page(view: View, content: Content): Node[] {
  const { report, other, progress, architecture } = content;
  const body = progress?.front
    ? [frontView(view, progress.front)]
    : report && other
      ? comparedParts(view, [report, other])
      : report
        ? reportParts(view, report)
        : [architecture && diagramView(view, architecture, view.width)];
  return [heading(view, content), ...notices(view, content), ...body].filter((part) => !!part);
}
