// A schedule from and to `.map` text.
import { product } from '../../../language/model/arithmetic.js';
import type { TileName, WrittenTransfer } from '../../../language/model/prefetch.js';
import { attemptAll, choices, fail, type Span } from '../../../language/model/problem.js';
import type { ComputeStatement, LoopStatement, Statement } from '../../../language/model/study.js';
import { quoteName, quotePath } from '../../../language/model/text.js';
import type { Layer } from '../../../language/model/workload.js';
import { canRun } from '../nest/hierarchy.js';
import { branchLines, indent } from '../report/mapping-text.js';
import type { Network } from './network.js';
import type { Platform } from './platform.js';
import type { Program, Programs } from './program.js';
import { loopRanks, tripsOf, type Group, type Split } from './tiles.js';
import { defaultLimits, defaultOrder, type Traffic } from './timing.js';

const MOST_TILES = 100_000;

function splitsOf(network: Network, last: number, loops: LoopStatement[]): Split[] {
  const { layer, result } = network.nodes[last];
  const ranks = loopRanks(network.nodes[last]);
  return loops.map(({ rank, split, amount, axis, source }, i) => {
    if (axis || amount === '?')
      fail('type', `"schedule = prefetch" takes only loops like "for ${rank.text} in 2". Write that.`, source);
    const [dimension] = [...ranks].find(([, name]) => name === rank.text) ?? [];
    if (dimension === undefined) {
      const message = `A group's loops cut the result of its last layer, ${layer.name}, which has no rank ${rank.text}.`;
      fail('unknown-name', `${message} ${choices(rank.text, ranks.values())}`, rank.source);
    }
    if (loops.findIndex((loop) => loop.rank.text === rank.text) < i)
      fail('duplicate', `There are two loops over ${rank.text} in this group. Join them.`, rank.source);
    const whole = result.shape[dimension];
    if (amount > whole)
      fail('range', `${rank.text} of ${layer.name} is only ${whole} long. Use at most that.`, rank.source);
    return { dimension, size: split === 'by' ? amount : Math.ceil(whole / amount) };
  });
}

/** `separately` makes DRAM cuts, a `sequence` of groups fine-grained cuts, and loops a group's tiles. */
export function groupsOf(
  { network, platform }: Programs,
  tree: Statement[],
  at?: Span,
): [Group[], (Span | undefined)[]] {
  const names = network.nodes.map(({ layer }) => layer.name);
  const units = platform.core ? [platform.core.path] : platform.hardware.units.map(({ path }) => path);
  const groups: Group[] = [];
  const groupOf = new Map<number, number>();
  const sources = names.map((): Span | undefined => undefined);
  const place = ({ layer: name, unit, source }: ComputeStatement): number => {
    const layer = names.indexOf(name.text);
    if (layer < 0) fail('unknown-name', `There is no layer ${name.text}. ${choices(name.text, names)}`, name.source);
    if (!units.includes(unit.text))
      fail('unknown-name', `There is no core ${unit.text}. ${choices(unit.text, units)}`, unit.source);
    if (groupOf.has(layer)) fail('duplicate', `${name.text} is computed twice. Remove one.`, source);
    const { before, throughDram } = network.nodes[layer];
    const missing = before.find((other) => !groupOf.has(other));
    if (missing !== undefined)
      fail('fusion', `${name.text} needs the result of ${names[missing]}. Compute that first.`, source);
    const fused = throughDram.find((other) => groupOf.get(other) === groups.length);
    if (fused !== undefined)
      fail('fusion', `${name.text} reads what is made from ${names[fused]} in DRAM. Start a new group here.`, source);
    groupOf.set(layer, groups.length);
    sources[layer] = source;
    return layer;
  };
  const visit = (block: Statement[], isCut: boolean, isFused: boolean): void => {
    const loops = block.filter((statement) => statement.kind === 'loop');
    const keep = block.find(({ kind }) => kind === 'keep');
    if (keep) fail('type', '"schedule = prefetch" derives what the buffer keeps. Remove this.', keep.source);
    const end = block[block.length - 1];
    if (end.kind === 'auto')
      fail('type', '"schedule = prefetch" searches whole networks. Write "auto" alone, or "compute".', end.source);
    const branches = end.kind === 'branch' ? end.branches : [[end]];
    const mode = end.kind === 'branch' ? end.mode : 'sequence';
    if (mode !== 'sequence' && (mode !== 'separately' || isFused || loops.length > 0))
      fail('fusion', `"schedule = prefetch" cannot have "${mode}" here. Write "sequence".`, end.source);
    const nested = branches.find(([first]) => first.kind !== 'compute');
    if (nested && loops.length > 0)
      fail('fusion', 'Beneath loops there can only be "compute" lines. Move this group out.', nested[0].source);
    if (nested || mode === 'separately')
      return branches.forEach((own, i) => visit(own, mode === 'separately' || (isCut && i === 0), mode === 'sequence'));
    const layers = branches.map(([first]) => place(first as ComputeStatement));
    groups.push({ layers, splits: splitsOf(network, layers.at(-1)!, loops), isCut, source: block[0].source });
  };
  visit(tree, true, false);
  const missing = names.filter((_, layer) => !groupOf.has(layer));
  if (missing.length > 0) {
    const others = missing.length > 1 ? ` and ${missing.length - 1} more layers` : '';
    fail('incomplete', `Nothing computes ${missing[0]}${others}. Add "compute ${missing[0]} on ${units[0]}".`, at);
  }
  const count = groups.reduce((sum, group) => sum + group.layers.length * product(tripsOf(network, group)), 0);
  if (count > MOST_TILES) fail('too-large', `There are more than ${MOST_TILES} tiles. Use larger ones.`, at);
  return [groups, sources];
}

/** Tiles and transfers as the text names them. */
export class Naming {
  private readonly isTiled: boolean[];
  private readonly readers = new Map<string, Set<number>>();

  constructor(
    private readonly network: Network,
    private readonly program: Program,
  ) {
    this.isTiled = program.groups.map((group) => product(tripsOf(network, group)) > 1);
    for (const { read, position } of program.transfers) {
      const name = read?.tensor.name;
      if (name)
        this.readers.set(name, (this.readers.get(name) ?? new Set<number>()).add(program.tiles[position].layer));
    }
  }

  layerAt(position: number): Layer {
    return this.network.nodes[this.program.tiles[position].layer].layer;
  }

  tensorOf(i: number): string {
    const { read, position } = this.program.transfers[i];
    return read?.tensor.name ?? this.layerAt(position).output.tensor;
  }

  tile(position: number): string {
    if (position === this.program.tiles.length) return 'end';
    const { name } = this.layerAt(position);
    const isNumbered = this.isTiled[this.program.groupAt[position]] || name === 'end';
    return quoteName(name) + (isNumbered ? `[${this.program.tiles[position].index}]` : '');
  }

  transfer(i: number): string {
    const { read, position, end } = this.program.transfers[i];
    const { index } = this.program.tiles[position];
    const isWhole = index === 0 && (!this.isTiled[this.program.groupAt[position]] || (read && end > position + 1));
    const name = quoteName(this.tensorOf(i)) + (isWhole ? '' : `[${index}]`);
    if (!read) return `store ${name}`;
    const isShared = this.readers.get(read.tensor.name)!.size > 1;
    return `load ${name}${isShared ? ` for ${quoteName(this.layerAt(position).name)}` : ''}`;
  }

  line(i: number, limit: number): string {
    return `${this.transfer(i)} ${this.program.transfers[i].read ? 'from' : 'until'} ${this.tile(limit)}`;
  }
}

/** The written transfers take, in their own order, the places that they would have by default. Also gives their lines. */
export function trafficOf(naming: Naming, program: Program, lines: WrittenTransfer[]): [Traffic, (Span | undefined)[]] {
  const { tiles, transfers } = program;
  const byName = new Map<string, number[]>();
  const note = (key: string, value: number): unknown => byName.get(key)?.push(value) ?? byName.set(key, [value]);
  tiles.forEach((_, p) => note(`tile ${naming.layerAt(p).name}`, p));
  transfers.forEach(({ read }, i) => note(`${read ? 'load' : 'store'} ${naming.tensorOf(i)}`, i));
  const known = (kind: string): string[] =>
    [...byName.keys()].flatMap((key) => (key.startsWith(`${kind} `) ? key.slice(kind.length + 1) : []));
  const numbered = (all: number[], positionOf: (own: number) => number, { text, index, source }: TileName): number => {
    const indices = all.map((own) => tiles[positionOf(own)].index);
    const place = index === undefined ? 0 : indices.indexOf(index);
    if (place < 0) fail('transfer', `${text} has no tile ${index} here. ${choices('', indices.map(String))}`, source);
    return all[place];
  };
  const positionOf = (name: TileName): number => {
    if (name.text === 'end' && name.index === undefined) return tiles.length;
    const all = byName.get(`tile ${name.text}`);
    if (all) return numbered(all, (p) => p, name);
    fail('unknown-name', `There is no layer ${name.text}. ${choices(name.text, known('tile'))}`, name.source);
  };
  const limits = defaultLimits(program);
  const sources = transfers.map((): Span | undefined => undefined);
  const listed = new Set<number>();
  attemptAll(lines, ({ kind, tensor, reader, limit, source }) => {
    const all = byName.get(`${kind} ${tensor.text}`);
    if (!all)
      fail(
        'transfer',
        `These groups never ${kind} ${tensor.text}. ${choices(tensor.text, known(kind))}`,
        tensor.source,
      );
    const readerOf = (i: number): string => naming.layerAt(transfers[i].position).name;
    const own = all.filter((i) => readerOf(i) === (reader?.text ?? readerOf(all[0])));
    if (reader ? own.length === 0 : own.length < all.length) {
      const message = `Say with "for LAYER" which layer loads ${tensor.text}. ${choices('', all.map(readerOf))}`;
      fail('transfer', message, reader?.source ?? source);
    }
    const i = numbered(own, (each) => transfers[each].position, tensor);
    if (listed.has(i)) fail('duplicate', `"${naming.transfer(i)}" is listed twice. Remove one.`, source);
    listed.add(i);
    sources[i] = source;
    if (limit) limits[i] = positionOf(limit);
    const { position } = transfers[i];
    const [tile, at] = [naming.tile(position), naming.tile(limits[i])];
    if (kind === 'load' && limits[i] > position)
      fail('transfer', `This comes too late: ${tile} needs it before ${at}. Write "from ${tile}" or earlier.`, source);
    if (kind === 'store' && limits[i] <= position)
      fail(
        'transfer',
        `${tile} has not made this before ${at}. Write "until ${naming.tile(position + 1)}" or later.`,
        source,
      );
  });
  const written = listed.values();
  const order = defaultOrder(program, limits).map((i) => (listed.has(i) ? written.next().value! : i));
  return [{ order, limits }, sources];
}

export function unitFor({ core, hardware: { units, name } }: Platform, layer: Layer): string {
  return core?.path ?? (units.find((unit) => canRun(unit, layer)) ?? units.at(0))?.path ?? name;
}

export function loopsText(network: Network, group: Group): string {
  const node = network.nodes[group.layers.at(-1)!];
  const trips = tripsOf(network, group);
  const loops = group.splits.map(({ dimension, size }, i) => {
    const isEven = Math.ceil(node.result.shape[dimension] / trips[i]) === size;
    return `${quoteName(loopRanks(node).get(dimension)!)} ${isEven ? `in ${trips[i]}` : `by ${size}`}`;
  });
  return loops.join(', ');
}

export function bodyOf({ network, platform }: Programs, naming: Naming, program: Program, traffic: Traffic): string[] {
  const linesOf = (group: Group, isEnclosed: boolean): string[] => {
    const computes = group.layers.map((own) => {
      const { layer } = network.nodes[own];
      return [`compute ${quoteName(layer.name)} on ${quotePath(unitFor(platform, layer))}`];
    });
    const inner = computes.length > 1 || isEnclosed ? branchLines('sequence', computes) : computes[0];
    return group.splits.length > 0 ? [`for ${loopsText(network, group)}`, ...inner] : inner;
  };
  const regions: Group[][] = [];
  for (const group of program.groups) {
    if (group.isCut) regions.push([]);
    regions.at(-1)!.push(group);
  }
  const blocks = regions.map((groups) => {
    // A sequence of nothing but "compute" lines would be one group.
    const isFlat = groups.length > 1 && groups.every(({ layers, splits }) => layers.length + splits.length === 1);
    const branches = groups.map((group) => linesOf(group, isFlat));
    return groups.length > 1 ? branchLines('sequence', branches) : branches[0];
  });
  return [
    ...(blocks.length > 1 ? branchLines('separately', blocks) : blocks[0]),
    '',
    'transfers {',
    ...indent(traffic.order.map((i) => naming.line(i, traffic.limits[i]))),
    '}',
  ];
}
