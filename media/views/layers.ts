import { formatCount, formatEnergy, formatPercent } from '../../language/model/figures.js';
import type { LayerReport, Report } from '../../server/engine/report/report.js';
import { utilisationOf } from '../../server/engine/report/summary.js';
import { section } from '../chart.js';
import { button, h, onActivate } from '../dom.js';
import type { View } from '../view.js';

interface Column {
  title: string;
  value(layer: LayerReport): number | string;
  format?(value: number): string;
}

const COLUMNS: Column[] = [
  { title: 'Layer', value: (layer) => layer.name },
  { title: 'Op', value: (layer) => layer.op },
  { title: 'MACs', value: (layer) => layer.macs, format: formatCount },
  { title: 'Cycles', value: (layer) => layer.latencyCycles, format: formatCount },
  { title: 'Waiting', value: (layer) => layer.latencyCycles - layer.computeCycles, format: formatCount },
  { title: 'Energy', value: (layer) => layer.energyPj, format: formatEnergy },
  { title: 'Utilisation', value: utilisationOf, format: formatPercent },
  { title: 'Bottleneck', value: (layer) => layer.bottleneck },
];

export function layersView(view: View, { layers }: Report, selected: LayerReport): HTMLElement {
  const { sort } = view.state;
  const compare = (a: LayerReport, b: LayerReport): number => {
    const [x, y] = [a, b].map((layer) => COLUMNS[sort!.column].value(layer));
    return (typeof x === 'number' ? x - Number(y) : x.localeCompare(String(y))) * (sort!.descending ? -1 : 1);
  };
  const heads = COLUMNS.map(({ title, format }, column) => {
    const own = sort?.column === column ? sort : undefined;
    const first = Boolean(format);
    // A third click goes back to the order in which the layers run.
    const next = !own
      ? { column, descending: first }
      : own.descending === first
        ? { column, descending: !first }
        : undefined;
    const control = button(
      title + (own ? (own.descending ? ' ▾' : ' ▴') : ''),
      () => view.update({ sort: next }),
      `sort-${column}`,
    );
    return h(
      'th',
      {
        scope: 'col',
        class: format ? 'number' : '',
        'aria-sort': own ? (own.descending ? 'descending' : 'ascending') : 'none',
      },
      control,
    );
  });
  const rows = (sort ? layers.toSorted(compare) : layers).map((layer) => {
    const cells = COLUMNS.map(({ value, format }) =>
      format ? h('td', { class: 'number' }, format(Number(value(layer)))) : h('td', {}, String(value(layer))),
    );
    const row = h(
      'tr',
      {
        tabindex: '0',
        'data-key': `row-${layer.name}`,
        'aria-selected': String(layer === selected && layers.length > 1),
      },
      ...cells,
    );
    onActivate(row, () => {
      view.update({ layer: layer.name, zoom: undefined });
      // Every layer of an exploration is computed by the same line, so its declaration says more.
      view.reveal(
        layers.some((other) => other !== layer && other.computeSource?.line === layer.computeSource?.line)
          ? layer.source
          : layer.computeSource,
      );
    });
    return row;
  });
  return section(
    view,
    'layers',
    'Layers',
    [],
    h('div', { class: 'scroll' }, h('table', {}, h('thead', {}, h('tr', {}, ...heads)), h('tbody', {}, ...rows))),
  );
}
