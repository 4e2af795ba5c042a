import { significant } from '../model/figures.js';
import { LIMITS } from '../model/limits.js';
import { choices, fail, type Span } from '../model/problem.js';

/** Powers of the base units: bit, cycle, second, picojoule and square millimetre. */
export type Dimension = readonly [number, number, number, number, number];

const BASE_NAMES = ['bit', 'cycle', 's', 'pJ', 'mm2'];

export interface Measure {
  dimension: Dimension;
  /** As in "needs a size, such as 16 KiB". */
  noun: string;
  example: string;
}

/** The kinds of quantity, by the names that attribute declarations use. */
export const MEASURES = {
  number: { dimension: [0, 0, 0, 0, 0], noun: 'a plain number', example: '16' },
  size: { dimension: [1, 0, 0, 0, 0], noun: 'a size', example: '16 KiB' },
  duration: { dimension: [0, 1, 0, 0, 0], noun: 'a duration', example: '2 cycles' },
  frequency: { dimension: [0, 1, -1, 0, 0], noun: 'a frequency', example: '500 MHz' },
  bandwidth: { dimension: [1, -1, 0, 0, 0], noun: 'a bandwidth', example: '8 B/cycle' },
  energy: { dimension: [0, 0, 0, 1, 0], noun: 'an energy', example: '0.25 pJ' },
  energyPerBit: { dimension: [-1, 0, 0, 1, 0], noun: 'an energy per bit', example: '0.5 pJ/bit' },
  power: { dimension: [0, -1, 0, 1, 0], noun: 'a power', example: '2 mW' },
  area: { dimension: [0, 0, 0, 0, 1], noun: 'an area', example: '0.1 mm2' },
  energyDelay: { dimension: [0, 1, 0, 1, 0], noun: 'an energy times a duration', example: '2 uJ * 1 ms' },
} as const satisfies Record<string, Measure>;

export const PLAIN: Dimension = MEASURES.number.dimension;

export interface Quantity {
  value: number;
  dimension: Dimension;
}

const FAMILIES: [Dimension, Record<string, number>][] = [
  [PLAIN, { '%': 0.01 }],
  [MEASURES.size.dimension, { bit: 1, bits: 1, kbit: 1e3, Mbit: 1e6, Gbit: 1e9, Kibit: 2 ** 10, Mibit: 2 ** 20 }],
  [MEASURES.size.dimension, { B: 8, kB: 8e3, MB: 8e6, GB: 8e9, TB: 8e12 }],
  [MEASURES.size.dimension, { KiB: 2 ** 13, MiB: 2 ** 23, GiB: 2 ** 33, TiB: 2 ** 43 }],
  [MEASURES.duration.dimension, { cycle: 1, cycles: 1 }],
  [[0, 0, 1, 0, 0], { s: 1, ms: 1e-3, us: 1e-6, ns: 1e-9, ps: 1e-12 }],
  [MEASURES.frequency.dimension, { Hz: 1, kHz: 1e3, MHz: 1e6, GHz: 1e9 }],
  [MEASURES.energy.dimension, { fJ: 1e-3, pJ: 1, nJ: 1e3, uJ: 1e6, mJ: 1e9, J: 1e12 }],
  [[0, 0, -1, 1, 0], { pW: 1, nW: 1e3, uW: 1e6, mW: 1e9, W: 1e12 }],
  [MEASURES.area.dimension, { um2: 1e-6, mm2: 1 }],
];

export const UNITS = new Map<string, Quantity>(
  FAMILIES.flatMap(([dimension, units]) => Object.entries(units).map(([name, value]) => [name, { value, dimension }])),
);

export function combine(a: Dimension, b: Dimension, power: number): Dimension {
  return [a[0] + b[0] * power, a[1] + b[1] * power, a[2] + b[2] * power, a[3] + b[3] * power, a[4] + b[4] * power];
}

export function sameDimension(a: Dimension, b: Dimension): boolean {
  return a.every((power, i) => power === b[i]);
}

/** The factor from one dimension to another, if they differ at most by the clock. */
export function conversion(from: Dimension, to: Dimension, clockHz: () => number | undefined): number | undefined {
  const power = to[1] - from[1];
  if (!sameDimension(combine(from, MEASURES.frequency.dimension, power), to)) return undefined;
  if (power === 0) return 1;
  const clock = clockHz();
  return clock && clock ** power;
}

/** Removes the binary rounding error that unit factors bring in. */
export function tidy(value: number): number {
  return Number.isInteger(value) ? value : significant(value, 15);
}

export function parseQuantity(text: string, source?: Span): Quantity {
  if (/^0x[\da-f_]+$/i.test(text)) return { value: Number(text.replaceAll('_', '')), dimension: PLAIN };
  const [, digits, unit] = /^([\d_.]+(?:[eE][+-]?\d+)?)\s*(.*)$/.exec(text)!;
  let quantity: Quantity = { value: Number(digits.replaceAll('_', '')), dimension: PLAIN };
  unit.split('/').forEach((written, i) => {
    if (!written) return;
    const factor = UNITS.get(written.replace(/[µμ]/, 'u').replace('²', '2'));
    if (written === 'KB') fail('unit', 'KB can mean 1,000 B or 1,024 B. Write kB or KiB.', source);
    if (!factor) {
      fail('unit', `${written} is not a unit. ${choices(written, UNITS.keys())} To multiply, write "*".`, source);
    }
    quantity = {
      value: i === 0 ? quantity.value * factor.value : quantity.value / factor.value,
      dimension: combine(quantity.dimension, factor.dimension, i === 0 ? 1 : -1),
    };
  });
  if (quantity.value > LIMITS.magnitude)
    fail('range', `${text} is too large to compute with. Check its exponent.`, source);
  return { ...quantity, value: tidy(quantity.value) };
}

export function describeDimension(dimension: Dimension): string {
  const known = Object.values(MEASURES).find((measure) => conversion(dimension, measure.dimension, () => 1));
  const exact = Object.values(MEASURES).find((measure) => sameDimension(dimension, measure.dimension));
  return (exact ?? known)?.noun ?? `a quantity in ${formatQuantity({ value: 1, dimension }).slice(2)}`;
}

const PREFERRED = ['GiB', 'MiB', 'KiB', 'B', 'bit', 'GHz', 'MHz', 'B/cycle', 'bit/cycle', 'GB/s', 'pJ/bit', 'mW', 'ns'];

/** Source text that gives the quantity back. */
export function formatQuantity({ value, dimension }: Quantity): string {
  if (sameDimension(dimension, PLAIN)) return String(value);
  const fitting = PREFERRED.map((unit) => ({ unit, one: parseQuantity(`1 ${unit}`) }))
    .filter(({ one }) => sameDimension(one.dimension, dimension))
    .map(({ unit, one }) => ({ unit, amount: tidy(value / one.value) }));
  const best =
    fitting.find(({ unit, amount }) => Number.isInteger(amount) && (amount !== 0 || !/^[GMK]/.test(unit))) ??
    fitting.at(-1);
  if (best) return `${best.amount} ${best.unit}`;
  const single = dimension.filter(Boolean).join() === '1';
  if (single) return `${value} ${BASE_NAMES[dimension.indexOf(1)]}`;
  return dimension.reduce(
    (text, power, i) => (power ? `${text} * (1 ${BASE_NAMES[i]})^${power}` : text),
    String(value),
  );
}
