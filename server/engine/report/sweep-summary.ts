// The figures by which a sweep's designs can be shown, and what follows from them.
import {
  formatArea,
  formatCount,
  formatCycles,
  formatEnergy,
  formatPercent,
  formatPower,
  formatSeconds,
  formatShort,
  formatSize,
} from '../../../language/model/figures.js';
import { changeText } from './comparison.js';
import type { Fact, TextTable } from './method-summary.js';
import type { Report } from './report.js';
import type { SweepReport, SweptDesign } from './sweep.js';

export type Plotted = Pick<SweptDesign, 'energyPj' | 'latencyCycles' | 'latencySeconds' | 'areaMm2'> & {
  values?: number[];
};

export interface Measure {
  name: string;
  of(point: Plotted): number;
  format(value: number): string;
}

const plain = (value: number): string =>
  Math.abs(value) >= 1e9
    ? value.toExponential(2)
    : Math.abs(value) >= 1000
      ? formatCount(Math.round(value))
      : formatShort(value);

const USUAL: Measure[] = [
  { name: 'latency', of: (point) => point.latencyCycles, format: (cycles) => formatCount(cycles) },
  { name: 'energy', of: (point) => point.energyPj, format: formatEnergy },
  { name: 'area', of: (point) => point.areaMm2, format: formatArea },
  { name: 'edp', of: (point) => point.energyPj * point.latencyCycles, format: plain },
  { name: 'power', of: (point) => (point.energyPj * 1e-12) / (point.latencySeconds || 1), format: formatPower },
  { name: 'time', of: (point) => point.latencySeconds, format: formatSeconds },
];

/** The objectives, then the other figures. Where clocks differ, latency is a time. */
export function measuresOf(
  { objectives, sizes = [] }: { objectives: string[]; sizes?: string[] },
  points: Plotted[],
): Measure[] {
  const clocks = points.map(({ latencyCycles, latencySeconds }) => latencyCycles / latencySeconds);
  const isAlike = clocks.every((clock) => !(Math.abs(clock / clocks[0] - 1) > 1e-3));
  const usual = isAlike ? USUAL.slice(0, -1) : [{ ...USUAL.at(-1)!, name: 'latency' }, ...USUAL.slice(1, -1)];
  const own = objectives.flatMap((name, i): Measure[] => {
    const known = usual.find((measure) => measure.name === name);
    const hasValues = points.every(({ values }) => values);
    // Of several workloads, the mean of the products is not the product of the means.
    if (known && !(name === 'edp' && hasValues)) return [known];
    return hasValues
      ? [{ name, of: ({ values }) => values![i], format: sizes.includes(name) ? formatSize : plain }]
      : [];
  });
  const others = usual.filter(({ name, of }) => !objectives.includes(name) && points.some((point) => of(point) > 0));
  return [...own, ...others];
}

export function placeText({ axes }: SweepReport, at: number[]): string {
  return axes.map(({ name, values }, i) => `${name} = ${values[at[i]]}`).join(', ');
}

/** The best design, with one parameter moved to the next value on either side. */
export interface Sensitivity {
  name: string;
  value: number | string;
  sides: ({ value: number | string; design: SweptDesign } | undefined)[];
}

export function designAt({ designs }: SweepReport, at: number[]): SweptDesign | undefined {
  return designs.find((design) => design.at.every((index, i) => index === at[i]));
}

export function sensitivitiesOf(sweep: SweepReport): Sensitivity[] {
  const { axes, best } = sweep;
  const all = axes.map(({ name, values }, axis) => ({
    name,
    value: values[best[axis]],
    sides: [-1, 1].map((step) => {
      const design = designAt(sweep, best.with(axis, best[axis] + step));
      return design && design.status !== 'excluded' ? { value: values[best[axis] + step], design } : undefined;
    }),
  }));
  return all.filter((_, axis) => !axes[axis].isNominal);
}

export function sweepFacts({ sweep, search }: Report): Fact[] {
  if (!sweep) return [];
  const { counts, workloads = [] } = sweep;
  const untried = search!.designs - Object.values(counts).reduce((a, b) => a + b);
  const parts = {
    mapped: counts.mapped,
    'excluded by a bound': counts.excluded,
    'ruled out': counts.ruledOut,
    'with no mapping': counts.infeasible,
    'not tried': untried,
  };
  const listed = Object.entries(parts).flatMap(([what, count]) => (count > 0 ? `${formatCount(count)} ${what}` : []));
  return [
    ['Designs', `${formatCount(search!.designs)}: ${listed.join(', ')}`],
    ...workloads.map(({ name, weight, latencyCycles, energyPj }, i): Fact => {
      const shown = i === 0 ? ' (the one shown)' : '';
      return [
        'Workload',
        `${name}${shown}, ${formatPercent(weight)}: ${formatCycles(latencyCycles)}, ${formatEnergy(energyPj)}`,
      ];
    }),
  ];
}

export function sensitivityTable(sweep: SweepReport): TextTable {
  const measures = measuresOf(sweep, sweep.designs).slice(0, sweep.objectives.length);
  const best = designAt(sweep, sweep.best)!;
  const textOf = (side: Sensitivity['sides'][number]): string =>
    side
      ? `${side.value}: ${measures.map(({ name, of }) => `${name} ${changeText(of(best), of(side.design)) ?? 'the same'}`).join(', ')}`
      : '';
  return {
    id: 'sensitivity',
    title: 'Sensitivity',
    layout: 'llll',
    head: ['Parameter', 'Best', 'One step down', 'One step up'],
    rows: sensitivitiesOf(sweep).map(({ name, value, sides }) => ({ cells: [name, `${value}`, ...sides.map(textOf)] })),
  };
}

/** A head, and a row for each design. */
export function sweepRows({ axes, objectives, designs }: SweepReport): (string | number)[][] {
  const columns = ['status', 'energyPj', 'latencyCycles', 'latencySeconds', 'areaMm2'] as const;
  return [
    [...axes.map(({ name }) => name), ...columns, ...objectives.map((name) => `objective ${name}`)],
    ...designs.map((design) => [
      ...design.at.map((index, i) => axes[i].values[index]),
      ...columns.map((column) => design[column]),
      ...design.values,
    ]),
  ];
}
