/** How figures are written for people, alike in messages, hovers, the terminal and the panel. */

export function significant(value: number, digits: number): number {
  return Number(value.toPrecision(digits));
}

/** With thousands separators and at most `decimals` decimals. Avoids `Intl`, which is slow to start. */
export function formatCount(value: number, decimals = 0): string {
  const [whole, fraction] = String(Number(value.toFixed(decimals))).split('.');
  return whole.replace(/\B(?=(\d{3})+$)/g, ',') + (fraction ? `.${fraction}` : '');
}

/** To four significant digits. */
export function formatShort(value: number): string {
  return formatCount(significant(value, 4), 6);
}

function scaled(value: number, units: string[], base: number): string {
  let unit = 0;
  while (Math.abs(value) >= base && unit < units.length - 1) {
    value /= base;
    unit++;
  }
  return `${formatShort(value)} ${units[unit]}`;
}

/** Exact, for messages in which the last byte matters. */
export function formatBytes(bits: number): string {
  return bits % 8 === 0 ? `${formatCount(bits / 8)} B` : `${formatCount(bits)} bit`;
}

export function formatSize(bits: number): string {
  return scaled(bits / 8, ['B', 'KiB', 'MiB', 'GiB', 'TiB'], 1024);
}

export function formatEnergy(pj: number): string {
  return scaled(pj, ['pJ', 'nJ', 'µJ', 'mJ', 'J'], 1000);
}

export function formatSeconds(seconds: number): string {
  return scaled(seconds * 1e9, ['ns', 'µs', 'ms', 's'], 1000);
}

export function formatPower(watts: number): string {
  return scaled(watts * 1e12, ['pW', 'nW', 'µW', 'mW', 'W'], 1000);
}

/** A count with its noun, as in "1 tile" and "2 tiles". */
export function counted(count: number, one: string, many = `${one}s`): string {
  return `${formatCount(count)} ${count === 1 ? one : many}`;
}

export function formatCycles(cycles: number): string {
  return `${formatCount(cycles)} ${Math.round(cycles) === 1 ? 'cycle' : 'cycles'}`;
}

export function formatArea(mm2: number): string {
  return `${formatShort(mm2)} mm²`;
}

export function formatPercent(share: number): string {
  const percent = share * 100;
  return percent > 0 && percent < 0.01 ? '<0.01%' : `${formatCount(percent, percent < 1 ? 2 : 1)}%`;
}
