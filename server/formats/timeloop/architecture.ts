import { significant } from '../../../language/model/figures.js';
import type { Axis } from '../../../language/model/hardware.js';
import { indent } from '../../engine/report/mapping-text.js';
import { axesText, braced, identifier } from '../translation.js';
import type { Field } from '../yaml.js';

/** A storage level or the compute level. A level without a node only provides fan-out. */
export interface Level {
  name: string;
  node?: Field;
  /** Its own attributes first, then those that it inherits. */
  attributes: Field[];
  /** Over the whole chip. */
  meshX: number;
  meshY: number;
  /** Constraints written on the node, by type. */
  inline: Map<string, Field>;
  /** The axes along which it is replicated, and those over which it spreads the next level. */
  axes: Axis[];
  fanOut: { X?: Axis; Y?: Axis };
}

function attributeOf(level: Level, ...keys: string[]): Field | undefined {
  return level.attributes.map((attributes) => attributes.get(...keys)).find((field) => field.exists);
}

function levelOf(name: string, node: Field | undefined, attributes: Field[], meshX: number, meshY: number): Level {
  const isReal = node && !node.get('class').text('').startsWith('dummy');
  return { name, node: isReal ? node : undefined, attributes, meshX, meshY, inline: new Map(), axes: [], fanOut: {} };
}

function splitName(node: Field): [string, number] {
  const [, name, from = '0', to = '0'] = /^(.*?)(?:\[(\d+)\.\.(\d+)\])?$/s.exec(node.get('name').text())!;
  return [name, Number(to) - Number(from) + 1];
}

/** The nested form of v0.3, which v0.4's front end also writes. */
function nestedLevels(tree: Field, copies: number, inherited: Field[]): Level[] {
  const attributes = [tree.get('attributes'), ...inherited];
  const own = tree
    .get('local')
    .list()
    .map((node) => {
      const [name, count] = splitName(node);
      const level = levelOf(name, node, [node.get('attributes'), ...attributes], 1, 1);
      const instances = attributeOf(level, 'instances')?.count() ?? copies * count;
      const meshX = attributeOf(level, 'meshX')?.count() ?? instances / (attributeOf(level, 'meshY')?.count() ?? 1);
      if (instances % meshX !== 0)
        node.reject(`has ${instances} instances of ${name}, which its meshX of ${meshX} does not divide`);
      return { ...level, meshX, meshY: instances / meshX };
    });
  return [
    ...own,
    ...tree
      .get('subtree')
      .list()
      .flatMap((inner) => nestedLevels(inner, copies * splitName(inner)[1], attributes)),
  ];
}

/** The flat form of v0.4, in which a node's `spatial` replicates it and all that follows. */
function flatLevels(nodes: Field[]): Level[] {
  const levels: Level[] = [];
  const inherited: Field[] = [];
  let [meshX, meshY] = [1, 1];
  const visit = (node: Field): void => {
    if (node.get('nodes').exists) return node.get('nodes').list().forEach(visit);
    if (node.tag === '!Nothing' || /^false$/i.test(node.get('enabled').text(''))) return;
    const [name] = splitName(node);
    const constraints = [...node.get('constraints').entries()];
    const isComponent = node.get('class').exists;
    const [x, y] = ['meshX', 'meshY'].map((key) => node.get('spatial').get(key).count(1));
    if (x * y > 1) {
      const inline = new Map(constraints.filter(([type]) => type === 'spatial'));
      levels.push({ ...levelOf(`inter_${name}_spatial`, undefined, [], meshX, meshY), inline });
      [meshX, meshY] = [meshX * x, meshY * y];
    }
    if (!isComponent) inherited.unshift(node.get('attributes'));
    else {
      const inline = new Map(constraints.filter(([type]) => type !== 'spatial' || x * y === 1));
      levels.push({ ...levelOf(name, node, [node.get('attributes'), ...inherited], meshX, meshY), inline });
    }
  };
  nodes.forEach(visit);
  return levels;
}

/** Outermost first, with the compute level last. */
export function readLevels(architecture: Field): Level[] {
  const nodes = architecture.get('nodes');
  const found = nodes.exists ? flatLevels(nodes.list()) : nestedLevels(architecture, 1, []);
  const levels = found.filter(({ node }) => !/network|noc/i.test(node?.get('class').text('') ?? ''));
  if (levels.filter(({ node }) => node).length < 2)
    architecture.reject('needs at least one storage level and a compute level');
  const used = { X: 0, Y: 0 };
  levels.slice(1).forEach((level, i) => {
    const outer = levels[i];
    for (const side of ['X', 'Y'] as const) {
      const size = level[`mesh${side}`] / outer[`mesh${side}`];
      if (!Number.isInteger(size))
        (level.node ?? architecture).reject(`gives ${level.name} a mesh${side} that is no multiple of ${outer.name}'s`);
      if (size > 1) outer.fanOut[side] = { name: side.toLowerCase() + (++used[side] > 1 ? used[side] : ''), size };
    }
    level.axes = [...outer.axes, ...Object.values(outer.fanOut)];
  });
  return levels;
}

export function wordBitsOf(level: Level): number {
  return attributeOf(level, 'word_bits', 'datawidth')?.count() ?? 16;
}

/** A component's energies in pJ by action. Like Timeloop, this takes the largest of an action's variants. */
function energiesOf(tables: Field[], level: Level): Map<string, number> | undefined {
  const table = tables.find(
    (one) =>
      one
        .get('name')
        .text()
        .replace(/\[.*?\]/g, '')
        .split('.')
        .at(-1) === level.name,
  );
  const energies = new Map<string, number>();
  for (const action of table?.get('actions').list() ?? []) {
    const name = action.get('name').text();
    energies.set(name, Math.max(energies.get(name) ?? 0, action.get('energy').number()));
  }
  return table && energies;
}

/** Every tensor has `bits` bits, so a level of another word width is scaled to hold as many elements. */
export function acceleratorText(
  name: string,
  levels: Level[],
  bits: number,
  tables: Field[],
  operations: string[],
  notes: string[],
): string {
  const real = levels.filter(({ node }) => node);
  const lines = real.flatMap((level) => {
    const energies = energiesOf(tables, level);
    if (!energies)
      notes.push(`The energies of ${level.name}, which no energy table (*.ERT.yaml) among the files gives.`);
    const energy = (...actions: string[]): number | undefined =>
      actions.map((action) => energies?.get(action)).find((pj) => pj !== undefined);
    const leakage = energy('leak') ? [`leakage = ${energy('leak')} pJ/cycle`] : [];
    const head = identifier(level.name) + axesText(level.axes);
    if (level !== real.at(-1))
      return braced(`${head}: Memory`, [...storageMembers(level, bits, energy, notes), ...leakage]);
    const pj = energy('mac_random', 'compute', 'mac');
    // Timeloop charges one compute for a product of any number of operands.
    const each = pj === undefined ? [] : [`energy = ${pj} pJ${operations.length > 1 ? ` / ${operations.length}` : ''}`];
    return braced(`${head}: FunctionalUnit`, [
      `operations = [${[...new Set(operations)].join(', ')}]`,
      ...each,
      ...leakage,
    ]);
  });
  const period = attributeOf(real[0], 'global_cycle_seconds')?.number();
  const clock = period ? [`clock = ${significant(1e-6 / period, 12)} MHz`, ''] : [];
  const chain = real.map((level) => identifier(level.name)).join(' <-> ');
  return [`accelerator ${name} {`, ...indent([...clock, ...lines, '', chain]), '}', ''].join('\n');
}

function storageMembers(
  level: Level,
  bits: number,
  energy: (...actions: string[]) => number | undefined,
  notes: string[],
): string[] {
  const count = (...keys: string[]): number | undefined => attributeOf(level, ...keys)?.count();
  const own = wordBitsOf(level);
  const width = count('width', 'memory_width');
  const cluster = count('cluster_size') ?? 1;
  const block = count('block_size') ?? Math.max(1, Math.floor((width ?? own) / own / cluster));
  const depth = count('depth', 'memory_depth');
  const kibibytes = attributeOf(level, 'sizeKB')?.number();
  const entries = count('entries') ?? (depth ? depth * block : kibibytes && Math.floor((kibibytes * 8192) / own));
  if (own !== bits)
    notes.push(`The ${own}-bit words of ${level.name}: it is sized and costed for as many ${bits}-bit elements.`);
  if (cluster > 1) notes.push(`The clusters of ${level.name}: each instance pays for its own accesses.`);
  if ((attributeOf(level, 'multiple_buffering')?.number() ?? 1) > 1)
    notes.push(`multiple_buffering of ${level.name}: tiles are doubled where there is room.`);
  if ((energy('update') ?? energy('write')) !== energy('write'))
    notes.push(`The update energy of ${level.name}: an update costs as much as a write.`);
  const rate = (...keys: string[]): string | undefined => {
    const words = attributeOf(level, ...keys)?.number();
    return words ? `bandwidth = ${words * bits} bit/cycle` : undefined;
  };
  const [read, write, shared] = [
    rate('read_bandwidth'),
    rate('write_bandwidth'),
    rate('shared_bandwidth', 'bandwidth'),
  ];
  if (shared && read && write) notes.push(`shared_bandwidth of ${level.name}, beside its read and write bandwidths.`);
  const perBlock = (attribute: string, pj?: number): string | undefined =>
    pj === undefined ? undefined : `${attribute} = ${pj} pJ / ${block * bits} bit`;
  return [
    entries ? `size = ${entries} * ${bits} bit` : undefined,
    perBlock('readEnergy', energy('read')),
    perBlock('writeEnergy', energy('write')),
    shared,
    read && `read: ReadPort { ${read} }`,
    write && `write: WritePort { ${write} }`,
  ].filter((member) => member !== undefined);
}
