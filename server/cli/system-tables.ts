import {
  formatBytes,
  formatCount,
  formatCycles,
  formatEnergy,
  formatPower,
  formatSeconds,
  formatSize,
} from '../../language/model/figures.js';
import type { InspectedSystem, InspectedValue } from '../engine/report/system-inspection.js';
import { table } from './tables.js';

const UNITS = {
  bits: formatBytes,
  cycles: formatCycles,
  seconds: formatSeconds,
  pj: formatEnergy,
  bitsPerSecond: (value: number) => `${formatSize(value)}/s`,
  pjPerSecond: (value: number) => formatPower(value * 1e-12),
  hertz: (value: number) => `${formatCount(value / 1e6, 6)} MHz`,
};

function textOf(value: InspectedValue): string {
  if (Array.isArray(value)) return `[${value.map(textOf).join(', ')}]`;
  if (typeof value === 'object') return UNITS[value.unit](value.value);
  return String(value);
}

const listed = (attributes: Record<string, InspectedValue>): string =>
  Object.entries(attributes)
    .map(([name, value]) => `${name} = ${textOf(value)}`)
    .join(', ');

export function systemText(name: string, { tasks, channels, interfaces }: InspectedSystem): string {
  const tables = [
    [['Task', 'Kind', 'Attributes'], ...tasks.map((own) => [own.name, own.kind, listed(own.attributes)])],
    [
      ['Channel', 'Kind', 'From', 'To', 'Attributes'],
      ...channels.map((own) => [own.name, own.kind, own.from.join(', '), own.to, listed(own.attributes)]),
    ],
    [['Interface', 'Direction'], ...interfaces.map((own) => [own.name, own.direction])],
  ].flatMap((rows) => (rows.length > 1 ? table('l'.repeat(rows[0].length), rows) : []));
  const counts = Object.entries({ task: tasks.length, channel: channels.length }).map(
    ([noun, count]) => `${formatCount(count)} ${noun}${count === 1 ? '' : 's'}`,
  );
  return `${[`${name}: ${counts.join(', ')}`, ...tables].join('\n\n')}\n`;
}
