import * as Plot from '@observablehq/plot';
import { formatCount, formatCycles } from '../../language/model/figures.js';
import type { PeriodBest, Report, StagesReport } from '../../server/engine/report/report.js';
import { bestText, valueText } from '../../server/engine/report/stages-summary.js';
import { interactive, legend, plot, section } from '../chart.js';
import { colourAt } from '../colours.js';
import type { View } from '../view.js';

interface Point extends PeriodBest {
  period: number;
  side: number;
}

const SIDES = ['pipeline', 'single NPU'];

/** The best pipeline and the best single NPU at each period. */
export function stagesViews(view: View, { curve, periodCycles }: StagesReport, report: Report): HTMLElement[] {
  const points = curve.flatMap(({ periodCycles: period, pipeline, single }) =>
    [pipeline, single].flatMap((best, side): Point[] => (best ? [{ ...best, period, side }] : [])),
  );
  if (new Set(points.map(({ period }) => period)).size < 2) return [];
  const [objective] = report.search!.objective.split(', ');
  const colour = ({ side }: Point): string => colourAt(side);
  const tip = (point: Point): string =>
    `${SIDES[point.side]} at ${formatCycles(point.period)}\n${bestText(report, point)}`;
  const chart = plot('Best by period', {
    width: view.width,
    height: 260,
    marginLeft: 84,
    marginBottom: 40,
    x: {
      type: 'log',
      label: 'period in cycles',
      tickFormat: (cycles: number) => (/^[125]0*$/.test(`${cycles}`) ? formatCount(cycles) : ''),
      grid: true,
    },
    y: {
      zero: true,
      label: `least ${objective}`,
      tickFormat: (value: number) => valueText(report, value),
      ticks: 5,
      grid: true,
    },
    marks: [
      Plot.ruleX([periodCycles], { strokeDasharray: '4 3', strokeOpacity: 0.7 }),
      Plot.line(points, { x: 'period', y: 'value', z: 'side', stroke: colour }),
      Plot.dot(points, {
        x: 'period',
        y: 'value',
        // Where the two agree, the single NPU lies inside the pipeline's dot.
        r: ({ side }: Point) => (side === 0 ? 5.5 : 3),
        fill: colour,
        sort: null,
        ...interactive(points, { tip }, 'point'),
      }),
    ],
    r: { type: 'identity' },
  });
  return [
    section(
      view,
      'by-period',
      'Pipeline against a single NPU',
      [],
      legend(SIDES.map((side, i) => [side, colourAt(i)])),
      chart,
    ),
  ];
}
