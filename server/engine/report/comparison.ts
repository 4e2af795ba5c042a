import { formatCount, formatCycles, formatEnergy, formatPercent } from '../../../language/model/figures.js';
import type { LayerReport, Report } from './report.js';
import { singleBuffered } from './summary.js';

/** A signed percentage, or nothing if the change is too small to show. */
export function changeText(before: number, after: number): string | undefined {
  const change = after / before - 1;
  if (!(Math.abs(change) >= 0.0005) || !Number.isFinite(change)) return undefined;
  return change >= 1
    ? `×${formatCount(after / before, 1)}`
    : (change < 0 ? '−' : '+') + formatPercent(Math.abs(change));
}

/** Such as "energy −12%, latency +3%". Empty if neither changed. */
export function priceText(before: Pick<Report, 'energyPj' | 'latencyCycles'>, after: typeof before): string {
  const changes = {
    energy: changeText(before.energyPj, after.energyPj),
    latency: changeText(before.latencyCycles, after.latencyCycles),
  };
  return Object.entries(changes)
    .flatMap(([name, text]) => (text ? `${name} ${text}` : []))
    .join(', ');
}

function unrollingOf({ loops }: LayerReport): string {
  const parallel = loops.filter(({ axis, trips }) => axis && trips > 1);
  return parallel.map(({ rank, trips, axis }) => `${rank} in ${trips} across ${axis}`).join(', ');
}

/** What sets one layer's better mapping apart, the change with the most to gain first. */
export function whatToChange(own: LayerReport, better: LayerReport): string[] {
  const advice: { gain: number; text: string }[] = [];
  if (better.computeCycles < own.computeCycles) {
    const saved = own.computeCycles - better.computeCycles;
    advice.push({
      gain: saved / own.latencyCycles,
      text: `Spread ${unrollingOf(better)}: ${formatCycles(saved)} fewer, at ${formatPercent(better.spatialUtilisation)} of the units.`,
    });
  }
  const waits = (layer: LayerReport): number => layer.latencyCycles - layer.computeCycles;
  if (waits(better) < waits(own) && own.ports.length > 0) {
    const port = own.ports.reduce((a, b) => (b.waitCycles > a.waitCycles ? b : a));
    const single = singleBuffered(own.keeps);
    const way =
      own.firstLoadCycles + own.drainCycles > own.stallCycles
        ? 'with smaller first and last tiles'
        : single.length > 0
          ? `by leaving room to double-buffer ${single.join(' and ')}`
          : 'by moving less through it';
    advice.push({
      gain: (waits(own) - waits(better)) / own.latencyCycles,
      text: `Wait ${formatCycles(waits(own) - waits(better))} less for ${port.name}, ${way}.`,
    });
  }
  for (const tensor of new Set(own.keeps.map((keep) => keep.tensor))) {
    const [mine, theirs] = [own, better].map(({ keeps }) => keeps.filter((keep) => keep.tensor === tensor));
    const saved = [mine, theirs]
      .map((keeps) => keeps.reduce((sum, keep) => sum + keep.energyPj, 0))
      .reduce((a, b) => a - b);
    if (saved <= 0) continue;
    const places = theirs.slice(1).map(({ memory, tile }) => `${formatCount(tile)} in ${memory}`);
    const bypassed = mine
      .filter(({ memory }) => !theirs.some((keep) => keep.memory === memory))
      .map(({ memory }) => memory);
    const ways = [
      places.length > 0 && `keep ${places.join(' and ')}`,
      bypassed.length > 0 && `bypass ${bypassed.join(' and ')}`,
    ];
    advice.push({
      gain: saved / own.energyPj,
      text: `${tensor}: ${ways.filter(Boolean).join(', and ') || 'share each access among more units'}, to save ${formatEnergy(saved)}.`,
    });
  }
  return advice
    .filter(({ gain }) => gain >= 0.005)
    .sort((a, b) => b.gain - a.gain)
    .map(({ text }) => text);
}
