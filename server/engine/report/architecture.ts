import { instanceCount, type Hardware } from '../../../language/model/hardware.js';
import type { Architecture } from './report.js';

export function architectureOf(hardware: Hardware): Architecture {
  const { name, memories, units, connections } = hardware;
  const parts = [...memories, ...units].map((part): Architecture['parts'][number] => {
    const common = { path: part.path, instances: instanceCount(hardware, part), source: part.source };
    if ('operations' in part) return { ...common, kind: 'unit', operations: part.operations };
    return { ...common, kind: 'memory', capacityBits: part.sizeBits < Infinity ? part.sizeBits : null };
  });
  const pairs = new Map<string, [string, string]>();
  for (const { from, to } of connections)
    if (!pairs.has(JSON.stringify([to, from]))) pairs.set(JSON.stringify([from, to]), [from, to]);
  return { name, parts, connections: [...pairs.values()] };
}
