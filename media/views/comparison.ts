import { formatArea, formatCycles, formatEnergy, formatPercent, formatSize } from '../../language/model/figures.js';
import { changeText } from '../../server/engine/report/comparison.js';
import type { Report } from '../../server/engine/report/report.js';
import { utilisationOf } from '../../server/engine/report/summary.js';
import { section } from '../chart.js';
import { h } from '../dom.js';
import type { View } from '../view.js';

type Row = [label: string, value: (report: Report) => number | undefined, format: (value: number) => string];

export function comparisonView(view: View, a: Report, b: Report): HTMLElement {
  const paths = [...new Set([a, b].flatMap(({ memories }) => Object.keys(memories)))];
  const rows: Row[] = [
    ['Latency', (report) => report.latencyCycles, formatCycles],
    ['Compute', (report) => report.computeCycles, formatCycles],
    ['Waiting', (report) => report.latencyCycles - report.computeCycles, formatCycles],
    ['Energy', (report) => report.energyPj, formatEnergy],
    ['Utilisation', utilisationOf, formatPercent],
    ['Area', (report) => report.areaMm2 || undefined, formatArea],
    ...paths.flatMap((path): Row[] => [
      [`${path} energy`, ({ memories }) => memories[path]?.energyPj, formatEnergy],
      [`${path} peak`, ({ memories }) => memories[path]?.peakBits || undefined, formatSize],
    ]),
  ];
  const body = rows.flatMap(([label, value, format]) => {
    const [first, second] = [value(a), value(b)];
    if (first === undefined && second === undefined) return [];
    const cells = [
      ...[first, second].map((own) => (own === undefined ? '–' : format(own))),
      changeText(first ?? NaN, second ?? NaN) ?? '',
    ];
    return h('tr', {}, h('th', { scope: 'row' }, label), ...cells.map((text) => h('td', { class: 'number' }, text)));
  });
  const head = h(
    'tr',
    {},
    h('td'),
    ...[a.name, b.name, 'Change'].map((text) => h('th', { scope: 'col', class: 'number' }, text)),
  );
  return section(view, 'comparison', 'Side by side', [], h('table', {}, h('thead', {}, head), h('tbody', {}, ...body)));
}
