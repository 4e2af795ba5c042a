import { instanceCount, type Hardware, type Memory, type Unit } from '../../../language/model/hardware.js';
import type { Architecture } from './report.js';

export function architectureOf(hardware: Hardware): Architecture {
  const { name, memories, units, nodes = [], connections } = hardware;
  const parts = [
    ...memories,
    ...units,
    ...nodes.filter(({ path }) => ![...memories, ...units].some((part) => part.path === path)),
  ].map((part): Architecture['parts'][number] => {
    const common = { path: part.path, instances: instanceCount(hardware, part), source: part.source };
    const { operations = [], sizeBits } = part as Partial<Memory & Unit>;
    if (sizeBits === undefined) return { ...common, kind: 'unit', operations };
    return { ...common, kind: 'memory', capacityBits: sizeBits < Infinity ? sizeBits : null };
  });
  const pairs = new Map<string, [string, string]>();
  for (const { from, to } of connections)
    if (!pairs.has(JSON.stringify([to, from]))) pairs.set(JSON.stringify([from, to]), [from, to]);
  return { name, parts, connections: [...pairs.values()] };
}
