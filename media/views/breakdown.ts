import * as Plot from '@observablehq/plot';
import { formatEnergy, formatPercent, formatSize } from '../../language/model/figures.js';
import type { Span } from '../../language/model/problem.js';
import type { Report } from '../../server/engine/report/report.js';
import { CHARACTER_WIDTH, interactive, legend, marginFor, plot, section, shortened } from '../chart.js';
import { roleColour, ROLES } from '../colours.js';
import type { View } from '../view.js';

interface Share {
  row: string;
  role: string;
  /** The tensor's name, or in a network its role. */
  label: string;
  value: number;
  source?: Span;
}

function sharesOf({ layers, memories }: Report, figure: 'energyPj' | 'trafficBits'): Share[] {
  return Object.entries(memories).flatMap(([row, memory]) =>
    ROLES.flatMap((role) => {
      const keeps = layers.flatMap((layer) => layer.keeps).filter((keep) => keep.memory === row && keep.role === role);
      if (layers.length === 1)
        return keeps.map((keep) => ({
          row,
          role,
          label: keep.tensor,
          value: keep[figure],
          source: keep.source ?? memory.source,
        }));
      return [
        {
          row,
          role,
          label: `${role}s`,
          value: keeps.reduce((sum, keep) => sum + keep[figure], 0),
          source: memory.source,
        },
      ];
    }),
  );
}

function stacked(
  view: View,
  id: string,
  title: string,
  all: Share[],
  format: (value: number) => string,
  extent = 0,
): HTMLElement {
  const total = all.reduce((sum, { value }) => sum + value, 0);
  const ends = new Map<string, number>();
  const shares = all
    .filter(({ value }) => value > 0)
    .map((share) => {
      const start = ends.get(share.row) ?? 0;
      ends.set(share.row, start + share.value);
      return { ...share, start, end: start + share.value };
    });
  const [rows, longest] = [[...ends.keys()], Math.max(extent, ...ends.values())];
  const [marginLeft, marginRight] = [marginFor(rows), 76];
  const text = ({ label, role, value }: Share): string => {
    const room = ((value / longest) * (view.halfWidth - marginLeft - marginRight) - 4) / CHARACTER_WIDTH;
    return ROLES.includes(role) ? ([label, role[0].toUpperCase()].find(({ length }) => length <= room) ?? '') : '';
  };
  const tip = ({ row, label, value }: Share): string =>
    `${label === row ? row : `${label} in ${row}`}\n${format(value)} (${formatPercent(value / total)})`;
  const chart = plot(title, {
    width: view.halfWidth,
    height: 12 + rows.length * 28,
    marginLeft,
    marginRight,
    marginTop: 4,
    marginBottom: 8,
    x: { axis: null, domain: [0, longest] },
    y: { domain: rows, label: null, tickSize: 0, tickFormat: (row: string) => shortened(row, 24), padding: 0.18 },
    marks: [
      Plot.barX(shares, {
        x1: 'start',
        x2: 'end',
        y: 'row',
        fill: ({ role }: Share) => roleColour(role),
        ...interactive(shares, { tip, activate: ({ source }) => view.reveal(source) }, 'bar'),
      }),
      Plot.text(shares, {
        x: ({ start, end }: (typeof shares)[number]) => (start + end) / 2,
        y: 'row',
        text,
        className: 'on-bar',
      }),
      Plot.text([...ends], {
        x: '1',
        y: '0',
        text: ([, value]: [string, number]) => format(value),
        textAnchor: 'start',
        dx: 6,
      }),
    ],
  });
  const labels = new Map(
    shares
      .filter(({ role }) => ROLES.includes(role))
      .map(({ label, role }) => [shortened(label, 28), roleColour(role)]),
  );
  return section(view, id, title, [], legend([...labels]), chart);
}

/** The longest row of the energy chart. */
export function largestEnergyPj({ memories, computeEnergyPj, wireEnergyPj, leakageEnergyPj }: Report): number {
  const rows = Object.values(memories).map(({ energyPj }) => energyPj);
  return Math.max(...rows, computeEnergyPj, wireEnergyPj, leakageEnergyPj);
}

/** Charts that are given the same `extentPj` have the same scale. */
export function energyView(view: View, report: Report, extentPj?: number): HTMLElement {
  const others = { compute: report.computeEnergyPj, wires: report.wireEnergyPj, leakage: report.leakageEnergyPj };
  const rest = Object.entries(others).map(([row, value]) => ({
    row,
    role: row,
    label: row,
    value,
    source: report.layers[0].computeSource,
  }));
  return stacked(
    view,
    'energy',
    'Energy by memory and tensor',
    [...sharesOf(report, 'energyPj'), ...rest],
    formatEnergy,
    extentPj,
  );
}

export function trafficView(view: View, report: Report): HTMLElement {
  return stacked(view, 'traffic', 'Traffic by memory and tensor', sharesOf(report, 'trafficBits'), formatSize);
}
