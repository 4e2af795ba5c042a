import * as Plot from '@observablehq/plot';
import { formatCount, formatCycles, formatEnergy } from '../../language/model/figures.js';
import type { GroupReport, TileMap } from '../../server/engine/report/report.js';
import { interactive, plot, section } from '../chart.js';
import { h, picker } from '../dom.js';
import type { View } from '../view.js';

type Cell = TileMap['cells'][number];

const FIGURES = {
  energy: ({ energyPj }: Cell) => energyPj,
  latency: ({ latencyCycles }: Cell) => latencyCycles,
  MACs: ({ macs }: Cell) => macs,
};

/** One figure of a fused group over the sizes of its tiles, as a multiple of the mapping's own. */
export function tileMapView(view: View, { tileMap, loops }: GroupReport): HTMLElement | undefined {
  const own = tileMap?.cells.find(({ sizes }) => sizes.join() === tileMap.chosen.join());
  if (!tileMap || !own) return undefined;
  const { ranks, cells } = tileMap;
  const name = (view.state.figure ?? 'energy') as keyof typeof FIGURES;
  const ratioOf = (cell: Cell): number => FIGURES[name](cell) / FIGURES[name](own) || 1;
  const figures = picker('Figure', Object.keys(FIGURES), name, (figure) => view.update({ figure }));
  const sizesAlong = (axis: number): number[] => [...new Set(cells.map(({ sizes }) => sizes[axis]))];
  const at = { x: ({ sizes }: Cell) => sizes.at(-1), y: ({ sizes }: Cell) => (sizes.length > 1 ? sizes[0] : '') };
  const rows = ranks.length > 1 ? sizesAlong(0) : [''];
  const tip = (cell: Cell): string =>
    `${ranks.map((rank, i) => `${rank} by ${cell.sizes[i]}`).join(', ')}${cell.fits ? '' : ': does not fit'}\n` +
    `${formatEnergy(cell.energyPj)}, ${formatCycles(cell.latencyCycles)}, ${formatCount(cell.macs)} MACs`;
  const chart = plot('Tile sizes', {
    width: Math.min(view.width, 80 + 64 * sizesAlong(ranks.length - 1).length),
    height: 48 + 28 * rows.length,
    marginLeft: 56,
    marginTop: 4,
    marginBottom: 40,
    x: { type: 'band', domain: sizesAlong(ranks.length - 1), label: `${ranks.at(-1)!} by`, padding: 0.05, tickSize: 0 },
    y: { type: 'band', domain: rows, label: ranks.length > 1 ? `${ranks[0]} by` : null, padding: 0.08, tickSize: 0 },
    opacity: { type: 'identity' },
    marks: [
      Plot.cell(cells, {
        ...at,
        fill: (cell: Cell) => (!cell.fits ? 'var(--inner)' : ratioOf(cell) > 1 ? 'var(--red)' : 'var(--blue)'),
        fillOpacity: (cell: Cell) =>
          cell.fits ? Math.min(0.6, 0.1 + 0.35 * Math.sqrt(Math.abs(Math.log2(ratioOf(cell))))) : 0.15,
        ...interactive(cells, { tip, activate: () => view.reveal(loops[0].source) }, 'bar'),
      }),
      Plot.text(cells, {
        ...at,
        text: (cell: Cell) => (cell.fits ? `${formatCount(ratioOf(cell), ratioOf(cell) < 10 ? 2 : 0)}×` : 'too big'),
        className: 'passive',
      }),
      Plot.cell([own], { ...at, className: 'selection' }),
    ],
  });
  return section(
    view,
    'tile-map',
    'Tile sizes',
    [figures],
    h('p', { class: 'hint' }, `Its ${name} at other sizes, with the same keeps and inner loops.`),
    chart,
  );
}
