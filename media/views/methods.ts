import { presentationOf, type Fact, type TextTable } from '../../server/engine/report/method-summary.js';
import type { Report } from '../../server/engine/report/report.js';
import { section } from '../chart.js';
import { h } from '../dom.js';
import { table } from '../table.js';
import type { View } from '../view.js';
import { lanesView } from './lanes.js';
import { meshViews } from './mesh.js';
import { prefetchViews } from './prefetch.js';
import { fpgaViews } from './fpga.js';
import { programViews } from './program.js';
import { serialViews } from './serial.js';
import { transactionsViews } from './transactions.js';
import { slotsViews } from './slots.js';
import { datapathViews } from './datapath.js';
import { dataflowViews } from './dataflow.js';
import { streamViews } from './streams.js';
import { stagesViews } from './stages.js';

const MOST_ROWS = 500;

function ownViews(view: View, method: NonNullable<Report['method']>, report: Report): HTMLElement[] {
  switch (method.kind) {
    case 'streams':
    case 'descriptors':
      return [];
    case 'mesh':
      return meshViews(view, method, report);
    case 'prefetch':
      return prefetchViews(view, method, report);
    case 'fpga':
      return fpgaViews(view, method, report);
    case 'program':
      return programViews(view, method);
    case 'serial':
      return serialViews(view, method, report);
    case 'transactions':
      return transactionsViews(view, method, report);
    case 'slots':
      return slotsViews(view, method);
    case 'datapath':
      return datapathViews(view, method);
    case 'dataflow':
      return dataflowViews(view, method, report);
    case 'pipeline':
      return stagesViews(view, method, report);
  }
}

function tableView(view: View, { id, title, layout, head, rows }: TextTable): HTMLElement {
  const columns = head.map((name, i) => ({
    title: name,
    text: ({ cells }: TextTable['rows'][number]) => cells[i],
    isNumber: layout[i] === 'r',
  }));
  const grid = table(columns, rows.slice(0, MOST_ROWS), ({ source }) => view.reveal(source));
  const hint = `The first ${MOST_ROWS} of ${rows.length}. The JSON has them all.`;
  return section(view, id, title, [], rows.length > MOST_ROWS && h('p', { class: 'hint' }, hint), grid);
}

export function factsList(facts: Fact[]): HTMLElement {
  return h('ul', { class: 'facts' }, ...facts.map(([label, text]) => h('li', {}, h('strong', {}, label), ` ${text}`)));
}

export function methodSchedule(view: View, report: Report): HTMLElement | undefined {
  const lanes = presentationOf(report)?.lanes?.();
  return lanes && lanesView(view, lanes);
}

/** All that is particular to a `schedule` other than `layers`, and an accelerator's streams. */
export function methodViews(view: View, report: Report): (HTMLElement | undefined)[] {
  const { facts, tables } = presentationOf(report)!;
  return [
    factsList(facts),
    methodSchedule(view, report),
    ...(report.method ? ownViews(view, report.method, report) : []),
    ...streamViews(view, report.streams ?? []),
    ...tables.map((own) => tableView(view, own)),
  ];
}
