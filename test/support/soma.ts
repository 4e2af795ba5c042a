// SoMa's recorded schedules of ResNet-50, as `.map` text.
import { readJson } from './reference.js';
import { studyOf } from './sources.js';

const IMPORTS = 'import "tilewright/networks/resnet.map"\nimport "tilewright/accelerators/soma-edge.acc"\n';

export const recorded = (batch) => readJson('soma', `resnet50-b${batch}.json`);
const resnet = (batch) => `ResNet50(batch = ${batch}, earlyStride = 2)`;

const known = {};

/** Our layers, which are in the order of the peer's. */
export function layersOf(batch) {
  known[batch] ??= studyOf(`${IMPORTS}explore E: ${resnet(batch)} on SomaEdge { schedule = prefetch }`).workload.layers;
  return known[batch];
}

/** The peer's cuts of a tiling number: the batch first, then rows and columns, the columns more. */
function loopsOf(batch, tiling) {
  const n = Math.min(batch, tiling);
  const p = 2 ** Math.floor(Math.log2(tiling / n) / 2);
  const loops = Object.entries({ n, p, q: tiling / n / p }).filter(([, count]) => count > 1);
  return loops.length > 0 ? `for ${loops.map(([rank, count]) => `${rank} in ${count}`).join(', ')}` : '';
}

export function mappingOf(batch, { groups, dram }, accelerator = 'SomaEdge') {
  const layers = layersOf(batch);
  const tiles = groups.flatMap(({ tiling, layers: own }) =>
    Array.from({ length: tiling }, (_, i) => own.map(({ id }) => `${layers[id].name}[${i}]`)).flat(),
  );
  const regions = [];
  for (const group of groups) {
    if (group.dramCutBefore) regions.push([]);
    const computes = group.layers.map(({ id }) => `compute ${layers[id].name} on core`);
    regions.at(-1).push(`${loopsOf(batch, group.tiling)}\nsequence {\n${computes.join('\n')}\n}`);
  }
  const transfers = dram.map(([kind, id, tile, producer, , start, end]) => {
    const { name, inputs, output } = layers[id];
    if (kind === 'O') return `store ${output.tensor}[${tile}] until ${tiles[end] ?? 'end'}`;
    const tensor = kind === 'W' ? inputs[1].tensor : `${layers[producer]?.output.tensor ?? 'image'}[${tile}]`;
    return `load ${tensor} for ${name} from ${tiles[Math.max(0, start)]}`;
  });
  return `${IMPORTS}mapping Recorded: ${resnet(batch)} on ${accelerator} {
    separately {\n${regions.map((own) => `sequence {\n${own.join('\n')}\n}`).join('\n')}\n}
    transfers {\n${transfers.join('\n')}\n}
  }`;
}

export const winnerOf = (batch) =>
  mappingOf(
    batch,
    recorded(batch).results.find(({ method }) => method === 'stage2'),
  );
