import { readFileSync } from 'node:fs';
import { importForeign } from '../../server/formats/import.js';
import { reference } from './reference.js';

/** The `.map` text of one of the reference graphs. */
export const importedText = (...path) => importForeign([reference('sdf', ...path)], '/').files.get('main.map');

export function graphWith(weights, isEdge) {
  const adjacent = weights.map(() => new Uint8Array(weights.length));
  for (const a of weights.keys()) for (let b = 0; b < a; b++) if (isEdge(a, b)) adjacent[a][b] = adjacent[b][a] = 1;
  return { weights, adjacent };
}

export function dimacsGraph(name) {
  const lines = readFileSync(reference('sdf', 'dimacs', name), 'utf8')
    .split('\n')
    .map((line) => line.trim().split(/\s+/));
  const weights = lines.filter(([kind]) => kind === 'n').map(([, , weight]) => Number(weight));
  const graph = graphWith(weights, () => false);
  for (const [kind, a, b] of lines) if (kind === 'e') graph.adjacent[a - 1][b - 1] = graph.adjacent[b - 1][a - 1] = 1;
  return graph;
}

/** A consistent, connected graph, as a workload. Channels that lead back have tokens, which may be too few. */
export function randomDataflow(random, tasks = random.int(2, 6), mostFirings = 4) {
  const counts = Array.from({ length: tasks }, () => random.int(1, mostFirings));
  const ends = counts.slice(1).map((_, i) => [random.int(0, i), i + 1]);
  for (let i = random.int(0, tasks); i > 0; i--) ends.push([random.int(0, tasks - 1), random.int(0, tasks - 1)]);
  const [number, bytes] = [(value) => ({ kind: 'number', value }), (value) => ({ kind: 'bits', value: 8 * value })];
  const channels = ends.map(([from, to], i) => {
    const total = counts[from] * counts[to];
    const tokens = from >= to ? random.int(counts[from], 2 * total) : random.chance(0.2) ? random.int(1, total) : 0;
    const attributes = {
      produces: number(counts[to]),
      consumes: number(counts[from]),
      tokens: number(tokens),
      width: bytes(random.int(1, 9)),
      ...(random.chance(0.15) && { capacity: number(tokens + random.int(1, 2 * total)) }),
    };
    return { kind: 'channel', name: `c${i}`, from: [{ task: `t${from}` }], to: { task: `t${to}` }, attributes };
  });
  const all = counts.map((_, i) => ({
    name: `t${i}`,
    attributes: {
      time: { kind: 'cycles', value: random.int(1, 9) },
      memory: bytes(random.int(0, 1) * random.int(1, 9)),
    },
  }));
  return { name: 'S', tensors: [], layers: [], notCosted: [], system: { tasks: all, channels, interfaces: [] } };
}
