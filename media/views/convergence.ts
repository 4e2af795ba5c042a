import * as Plot from '@observablehq/plot';
import { formatCount, formatPercent } from '../../language/model/figures.js';
import type { SearchReport } from '../../server/engine/report/report.js';
import { interactive, plot, section } from '../chart.js';
import { colourAt } from '../colours.js';
import type { View } from '../view.js';

/** How a heuristic's best estimate fell with its samples, as a share of its first. */
export function convergenceView(view: View, { convergence = [], strategy }: SearchReport): HTMLElement | undefined {
  if (convergence.length < 2) return undefined;
  const points = convergence.map(([sample, best]) => ({ sample, share: best / convergence[0][1] }));
  const at = { x: 'sample', y: 'share' };
  const chart = plot('Convergence', {
    width: view.width,
    height: 180,
    marginLeft: 52,
    x: { label: 'samples', labelArrow: false, tickFormat: (sample: number) => formatCount(sample), grid: true },
    y: { label: null, tickFormat: formatPercent, grid: true, nice: true },
    marks: [
      Plot.lineY(points, { ...at, curve: 'step-after', stroke: colourAt(0) }),
      Plot.dot(points, {
        ...at,
        fill: colourAt(0),
        ...interactive(
          points,
          { tip: ({ sample, share }) => `${formatPercent(share)} after ${formatCount(sample)} samples` },
          'point',
        ),
      }),
    ],
  });
  return section(view, 'convergence', `Convergence of ${strategy}`, [], chart);
}
