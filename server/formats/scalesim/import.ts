import { basename, parse } from 'node:path';
import { fail } from '../../../language/model/problem.js';
import { quoteName, writableName } from '../../../language/model/text.js';
import { indent } from '../../engine/report/mapping-text.js';
import { braced, notesComment, typeName, type Translation } from '../translation.js';
import { readConfig, type Config } from './config.js';
import type { TextFile } from '../text-file.js';
import { readTopology, type TopologyLayer } from './topology.js';

const ROLES = { ifmap: 'input', filter: 'weight', ofmap: 'output' } as const;
const FREE = ['readEnergy = 0 pJ/bit', 'writeEnergy = 0 pJ/bit'];
const ARRAY = 'ScaleSim';

export const isScaleSimFile = (path: string): boolean => /\.(cfg|csv)$/i.test(path);

const block = (head: string, lines: string[]): string[] => [`${head} {`, ...indent(lines), '}'];

function hardwareLines({ rows, columns, sramKiB, wordsPerCycle }: Config): string[] {
  const srams = Object.keys(ROLES) as (keyof typeof ROLES)[];
  const ports = srams.flatMap((name) =>
    wordsPerCycle ? `${name}: Port { bandwidth = ${wordsPerCycle} B/cycle, tensors = [${ROLES[name]}] }` : [],
  );
  return block(`accelerator ${ARRAY}(rows = ${rows}, columns = ${columns})`, [
    ...braced('dram: Memory', [...FREE, ...ports]),
    ...srams.flatMap((name) =>
      braced(`${name}: Memory`, [`size = ${sramKiB[name]} KiB`, `holds = [${ROLES[name]}]`, ...FREE]),
    ),
    'pe[row < rows, column < columns]: SystolicUnit { energy = 0 pJ }',
    '',
    'dram -> ifmap -> pe',
    'dram -> filter -> pe',
    'dram <-> ofmap <-> pe',
  ]);
}

/** SCALE-Sim rounds the number of windows up, so the last may run over the end. */
function layerLines(layer: TopologyLayer, name: string): string[] {
  const [own, ifmap] = [name, `${name}_ifmap`].map(quoteName);
  if (layer.kind === 'gemm')
    return [`input ${ifmap}[${layer.m}, ${layer.k}]: int8`, `layer ${own} = dense(${ifmap}, ${layer.n})`];
  const { kernel, strides, channels, filters } = layer;
  const over = layer.ifmap.map((size, i) => (strides[i] - ((size - kernel[i]) % strides[i])) % strides[i]);
  const pair = ([a, b]: number[]): string => (a === b ? `${a}` : `[${a}, ${b}]`);
  const window = [
    `kernel = ${pair(kernel)}`,
    ...(strides.some((stride) => stride > 1) ? [`stride = ${pair(strides)}`] : []),
    ...(over.some(Boolean) ? [`padding = [0, 0, ${over.join(', ')}]`] : []),
  ].join(', ');
  const call = layer.name.includes('DP')
    ? `depthwise(${ifmap}, ${window}${filters > 1 ? `, multiplier = ${filters}` : ''})`
    : `conv(${ifmap}, ${filters}, ${window})`;
  return [`input ${ifmap}[${channels}, ${layer.ifmap.join(', ')}]: int8`, `layer ${own} = ${call}`];
}

/** Names that neither another layer nor one of its tensors has. */
function namesOf(layers: TopologyLayer[]): string[] {
  const taken = new Set<string>();
  const family = (name: string): string[] => [name, `${name}_ifmap`, `${name}_weight`];
  return layers.map((layer) => {
    const written = writableName(layer.name || 'layer');
    let name = written;
    for (let i = 2; family(name).some((own) => taken.has(own)); i++) name = `${written}_${i}`;
    for (const own of family(name)) taken.add(own);
    return name;
  });
}

export function importScaleSim(files: TextFile[]): Translation {
  const [configs, topologies] = [/\.cfg$/i, /\.csv$/i].map((ending) => files.filter(({ path }) => ending.test(path)));
  if (configs.length !== 1 || topologies.length !== 1 || files.length !== 2)
    fail('foreign', 'From SCALE-Sim, give one .cfg and one topology .csv, and no other file.');
  const [config, layers] = [readConfig(configs[0]), readTopology(topologies[0])];
  const [names, workload] = [namesOf(layers), `${typeName(parse(topologies[0].path).name)}Layers`];
  const notes = ['Energies and a clock, which SCALE-Sim has none of. They are 0 pJ and 1 GHz.', ...config.notes];
  if (layers.some(({ isSparse }) => isSparse)) notes.push("The layers' N:M ratios. The weights are dense.");
  const main = [
    'import "./scalesim.acc"',
    '',
    ...block(
      `workload ${workload}`,
      layers.flatMap((layer, i) => [...(i > 0 ? [''] : []), ...layerLines(layer, names[i])]),
    ),
    '',
    ...block(`mapping Main: ${workload} on ${ARRAY}`, [
      'minimize latency',
      '// Remove this line to give each layer its fastest dataflow.',
      `dataflow = ${config.dataflow}`,
      ...block(
        'separately',
        names.map((name) => `compute ${quoteName(name)} on pe`),
      ),
    ]),
  ];
  const from = (...sources: TextFile[]): string =>
    `From SCALE-Sim's ${sources.map(({ path }) => basename(path)).join(' and ')}.`;
  return {
    files: new Map([
      ['main.map', `${notesComment(from(configs[0], topologies[0]), notes)}${main.join('\n')}\n`],
      ['scalesim.acc', `${notesComment(from(configs[0]), [])}${hardwareLines(config).join('\n')}\n`],
    ]),
    notes,
  };
}
