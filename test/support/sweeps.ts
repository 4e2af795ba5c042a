import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';

const ARRAY = `accelerator Array(rows = 2, cols = 2, bytes = 64 B) {
  clock = 1 GHz
  dram: Memory { bandwidth = 1 B/cycle, readEnergy = 4 pJ/bit, writeEnergy = 4 pJ/bit }
  buffer: Memory { size = bytes, readEnergy = 0.1 pJ/bit * sqrt(size / 64 B), writeEnergy = readEnergy, area = size * 100 um2/B }
  pe[row < rows, col < cols]: FunctionalUnit { energy = 0.25 pJ, area = 0.004 mm2 }
  dram <-> buffer <-> pe
}`;

/** The files of a sweep over a small array, whose designs take milliseconds. */
export function smallSweep(lists, body = 'minimize energy, area', workload = 'A') {
  return {
    'a.acc': ARRAY,
    'main.map': `import "./a.acc"
workload A(n = 2, k = 4, c = 3) { input x[n, c]: int8, layer y = dense(x, k) }
explore E: ${workload} on Array(${lists}) {
${body}
}
`,
  };
}

/** The paths of a store's records. */
export function recordsIn(store) {
  const names = existsSync(store) ? readdirSync(store, { recursive: true }) : [];
  return names.filter((name) => name.endsWith('.json.gz')).map((name) => join(store, name));
}
