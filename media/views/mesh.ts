import * as Plot from '@observablehq/plot';
import { formatCount, formatCycles, formatEnergy, formatPercent, formatSize } from '../../language/model/figures.js';
import type { MeshCore, MeshLink, MeshReport, MeshSample, Report } from '../../server/engine/report/report.js';
import { interactive, legend, plot, section } from '../chart.js';
import { colourAt } from '../colours.js';
import { h } from '../dom.js';
import type { View } from '../view.js';

/** In places: half a core's side, and how far a link lies from the line between two centres. */
const HALF_CORE = 0.22;
const ASIDE = 0.08;

function heatMap(view: View, { cores, links, linkBytesPerCycle }: MeshReport, cycles: number): HTMLElement {
  const [columns, rows] = (['x', 'y'] as const).map((axis) => 1 + Math.max(...cores.map((core) => core[axis])));
  const pitch = Math.min(96, Math.floor(Math.min(view.width, 720) / columns));
  const most = Math.max(1, ...links.map(({ bytes }) => bytes));
  /** A link keeps to its right, so that the two directions lie side by side. */
  const end = ({ from, to }: MeshLink, along: number): { x: number; y: number } => {
    const [dx, dy] = [cores[to].x - cores[from].x, cores[to].y - cores[from].y];
    return { x: cores[from].x + along * dx + ASIDE * dy, y: cores[from].y + along * dy - ASIDE * dx };
  };
  const [near, far] = [HALF_CORE + 0.04, 1 - HALF_CORE - 0.06];
  const linkTip = ({ from, to, bytes }: MeshLink): string =>
    `Core ${from} to core ${to}\n${formatSize(8 * bytes)}` +
    (linkBytesPerCycle ? `, busy for ${formatPercent(bytes / (linkBytesPerCycle * cycles || 1))} of the time` : '');
  const coreTip = (core: MeshCore): string =>
    `Core ${cores.indexOf(core)}, a ${core.kind}${core.ports > 0 ? ', with a port to DRAM' : ''}\n` +
    `Works for ${formatCycles(core.busyCycles)}, and holds up to ${formatSize(core.peakBits)}`;
  const chart = plot('Link traffic', {
    width: pitch * columns,
    height: pitch * rows,
    margin: 0,
    x: { domain: [-0.5, columns - 0.5], axis: null },
    y: { domain: [-0.5, rows - 0.5], axis: null },
    opacity: { type: 'identity' },
    marks: [
      Plot.link(links, {
        x1: (link: MeshLink) => end(link, near).x,
        y1: (link: MeshLink) => end(link, near).y,
        x2: (link: MeshLink) => end(link, far).x,
        y2: (link: MeshLink) => end(link, far).y,
        stroke: ({ bytes }: MeshLink) => (bytes > 0 ? 'var(--red)' : 'var(--inner)'),
        strokeOpacity: ({ bytes }: MeshLink) => 0.15 + (0.85 * bytes) / most,
        strokeWidth: ({ bytes }: MeshLink) => 1 + (pitch / 10) * (bytes / most),
        strokeLinecap: 'butt',
        ...interactive(links, { tip: linkTip }),
      }),
      Plot.rect(cores, {
        x1: ({ x }: MeshCore) => x - HALF_CORE,
        x2: ({ x }: MeshCore) => x + HALF_CORE,
        y1: ({ y }: MeshCore) => y - HALF_CORE,
        y2: ({ y }: MeshCore) => y + HALF_CORE,
        fill: ({ ports }: MeshCore) => colourAt(ports > 0 ? 2 : 0),
        fillOpacity: 0.45,
        rx: 3,
        ...interactive(cores, { tip: coreTip }),
      }),
      Plot.text(pitch >= 40 ? cores : [], { x: 'x', y: 'y', text: (_, i: number) => `${i}`, className: 'passive' }),
    ],
  });
  const hint = `Each direction keeps to its right. The widest and darkest link carries ${formatSize(8 * most)}.`;
  const key = legend([
    ['core', colourAt(0)],
    ['core with a port to DRAM', colourAt(2)],
    ['link', 'var(--red)'],
  ]);
  return section(view, 'mesh-links', 'Link traffic', [], h('p', { class: 'hint' }, hint), key, chart);
}

function samplesView(view: View, samples: MeshSample[]): HTMLElement {
  const tip = ({ depth, energyPj, latencyCycles, dramShare, byteHops }: MeshSample): string =>
    `Depth ${depth}: ${formatEnergy(energyPj)}, ${formatCycles(latencyCycles)}\n` +
    `${formatCount(byteHops)} byte-hops; DRAM is busy for ${formatPercent(dramShare)} of the time`;
  const depths = [...new Set(samples.map(({ depth }) => depth))].sort((a, b) => a - b);
  const chart = plot('Random trees', {
    width: view.width,
    height: 280,
    marginLeft: 72,
    marginBottom: 38,
    x: { label: 'cycles', labelArrow: false, tickFormat: (at: number) => formatCount(at), ticks: view.width / 130 },
    y: { label: null, tickFormat: formatEnergy, grid: true, nice: true },
    marks: [
      Plot.dot(samples, {
        x: 'latencyCycles',
        y: 'energyPj',
        fill: ({ depth }: MeshSample) => colourAt(depths.indexOf(depth)),
        ...interactive(samples, { tip }),
      }),
    ],
  });
  const key = legend(depths.map((depth, i) => [`depth ${depth}`, colourAt(i)]));
  return section(view, 'mesh-samples', 'Random trees', [], key, chart);
}

export function meshViews(view: View, own: MeshReport, { latencyCycles }: Report): HTMLElement[] {
  return [
    ...(own.links.length > 0 ? [heatMap(view, own, latencyCycles)] : []),
    ...(own.samples ? [samplesView(view, own.samples)] : []),
  ];
}
