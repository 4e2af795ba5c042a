import { product } from '../model/arithmetic.js';
import type { Datapath, DatapathNode, Device, Fabric, Resource } from '../model/fabric.js';
import { isOfLayer } from '../model/geometry.js';
import { attemptAll, choices, fail, type Span } from '../model/problem.js';
import { cycleBeyond, kahnOrder } from '../model/topological.js';
import { nearWhole, variablesOf, type Varying } from '../model/varying.js';
import type { Instance } from './instance.js';
import type { Wire } from './pipeline.js';
import { spanOf } from './source.js';
import { tidy } from './units.js';
import { termOf } from './values.js';

const [DEVICES, DATAPATHS] = ['systems/reconfigurable.acc', 'systems/datapath.acc'];
const ROLES = { unit: 'ProcessingUnit', multiplexer: 'Multiplexer', reader: 'MemoryReader', writer: 'MemoryWriter' };
const AMOUNTS = { capacity: 'number', size: 'bits', bandwidth: 'bitsPerSecond', power: 'pjPerSecond' } as const;
const MOST_NODES = 1024;

const at = (part: Instance): Span => spanOf(part.node, 'name');
const wholeCycles = (part: Instance, name: string): number => Math.ceil(nearWhole(part.number(name)!));

function termIn(part: Instance, name: string, isKnown: (name: string) => boolean, what: string): Varying | undefined {
  const value = part.value(name);
  if (value?.kind !== 'amount') return undefined;
  const foreign = variablesOf(termOf(value)).find((variable) => !isKnown(variable));
  if (foreign) fail('type', `${name} can depend only on ${what}. Remove ${foreign}.`, part.whereSet(name));
  return termOf(value);
}

function onlyOne(parts: Instance[], type: string): Instance {
  const extra = parts.find((part, i) => i > 0 || part.axes.length > 0);
  if (extra) fail('slots', `An accelerator has one ${type}, without axes. Keep one.`, at(extra));
  return parts[0];
}

function resourceOf(name: string, part: Instance): Resource {
  const [given, ...others] = Object.entries(AMOUNTS).filter(([attribute]) => part.value(attribute));
  if (!given || others.length > 0)
    fail('incomplete', `${part.path} needs just one of capacity, size, bandwidth and power. Set one.`, at(part));
  const [attribute, kind] = given;
  const [own, stray] = kind === 'bits' ? ['layerSize', 'layerNeed'] : ['layerNeed', 'layerSize'];
  const isRate = kind.endsWith('Second');
  const wrong = [stray, ...(isRate ? [own] : [])].find((setting) => part.value(setting));
  if (wrong) fail('unit', `${wrong} does not go with ${attribute}. Remove it.`, part.whereSet(wrong));
  const times = product(part.axes.map(({ size }) => size)) * (isRate ? (part.root.number('clock') ?? 1e9) : 1);
  const layerNeed = termIn(part, own, isOfLayer, 'the layer');
  return { name, kind, capacity: tidy(part.number(attribute)! * times), layerNeed, source: at(part) };
}

function deviceOf(part: Instance): Device {
  if (!part.value('reconfiguration'))
    fail('incomplete', `${part.path} needs a reconfiguration time. Set it, as in "reconfiguration = 40 ms".`, at(part));
  const resources = [...part.parts].filter(([, inner]) => inner.is('Resource', DEVICES));
  return {
    kind: 'slots',
    path: part.path,
    reconfigurationCycles: wholeCycles(part, 'reconfiguration'),
    resources: attemptAll(resources, ([name, inner]) => resourceOf(name, inner)),
  };
}

function nodeOf(part: Instance): Omit<DatapathNode, 'name' | 'inputs'> {
  const role = (Object.keys(ROLES) as DatapathNode['role'][]).find((own) => part.is(ROLES[own], DATAPATHS));
  if (!role) fail('datapath', `${part.path} is no kind of node. ${choices('', Object.values(ROLES))}`, at(part));
  const parameters = [...part.parts]
    .filter(([, inner]) => inner.is('Parameter', DATAPATHS))
    .map(([name, inner]) => ({
      name,
      least: inner.number('least') ?? 0,
      most: inner.number('most') ?? Infinity,
      among: inner.words('among'),
      usual: inner.number('usual'),
    }));
  const isKnown = (variable: string): boolean =>
    role === 'unit' &&
    (variable.startsWith('is.') || parameters.some(({ name, among }) => !among && variable === `task.${name}`));
  const what = role === 'unit' ? "the task's operation and the unit's numeric parameters" : 'constants';
  const [latencyCycles, intervalCycles, lines] = ['latency', 'interval', 'lines'].map(
    (name) => termIn(part, name, isKnown, what) ?? 0,
  );
  const passes = role === 'multiplexer' || (role === 'unit' && part.words('passes')![0] === 'true');
  const operations = part.words('operations') ?? [];
  return {
    path: part.path,
    role,
    operations,
    parameters,
    latencyCycles,
    intervalCycles,
    lines,
    passes,
    source: at(part),
  };
}

type Indices = Record<string, number>;

function instanceName(part: Instance, indices: Indices): string {
  const own = part.axes.slice(part.parent!.axes.length).map(({ name }) => indices[name]);
  const name = part.path.split('.').at(-1)! + (own.length > 0 ? `[${own.join(', ')}]` : '');
  return part.parent!.parent ? `${instanceName(part.parent!, indices)}.${name}` : name;
}

/** Whether the wire joins these two instances. Shared axes line up, unless the wire says otherwise. */
function joins({ from, to, settings, isBack }: Wire, a: Indices, b: Indices): boolean {
  const along = (setting: string, axis: string): number => Number(settings.words(setting)?.includes(axis) ?? false);
  return [...from.axes, ...to.axes].every(({ name, size }) => {
    const ends = [a, b].filter((indices) => name in indices).map((indices) => indices[name]);
    if (along('first', name)) return ends.every((index) => index === 0);
    if (along('last', name)) return ends.every((index) => index === size - 1);
    return ends.length < 2 || ends[1] - ends[0] === (along('next', name) - along('previous', name)) * (isBack ? -1 : 1);
  });
}

function datapathOf(whole: Instance, parts: Instance[], wires: Wire[]): Datapath {
  if (parts.reduce((count, { axes }) => count + product(axes.map(({ size }) => size)), 0) > MOST_NODES)
    fail('too-large', `A datapath has at most ${MOST_NODES} units, multiplexers and ports. Remove some.`, at(whole));
  const all = attemptAll(parts, (part) => {
    const common = nodeOf(part);
    const places = part.axes.reduce<Indices[]>(
      (outer, { name, size }) =>
        outer.flatMap((own) => Array.from({ length: size }, (_, i) => ({ ...own, [name]: i }))),
      [{}],
    );
    return places.map((indices) => ({ part, indices, node: { ...common, name: instanceName(part, indices) } }));
  }).flat();
  const inputs = all.map(({ part, indices, node }) => {
    const found = wires
      .filter(({ to }) => to === part)
      .flatMap((wire) =>
        all.flatMap((own, i) => (own.part === wire.from && joins(wire, own.indices, indices) ? i : [])),
      );
    const wrong = found.find((i) => node.role === 'reader' || all[i].node.role === 'writer');
    if (wrong !== undefined) {
      const message = `${all[wrong].node.name} leads to ${node.name}, but streams start at readers and end at writers. Remove the connection; "chaining" joins them through memory.`;
      fail('datapath', message, node.source);
    }
    return [...new Set(found)];
  });
  const order = kahnOrder(inputs, true);
  if (order.length < all.length) {
    const cycle = cycleBeyond(inputs, order).map((i) => all[i].node);
    fail('cycle', `${cycle.map(({ name }) => name).join(' -> ')} is a cycle. Remove a connection.`, cycle[0].source);
  }
  return {
    kind: 'datapath',
    nodes: order.map((i) => ({ ...all[i].node, inputs: inputs[i].map((from) => order.indexOf(from)) })),
    configurationCycles: wholeCycles(whole, 'configuration'),
    chaining: whole.words('chaining')![0] === 'true',
    frameBits: whole.number('frameSize')!,
    baseAddress: Math.ceil(whole.number('baseAddress')!),
    alignmentBytes: Math.max(1, Math.ceil(whole.number('alignment')! / 8)),
  };
}

export function fabricOf(parts: Instance[], wires: Wire[]): Fabric | undefined {
  // A class is complete only where it is used.
  if (!parts[0].is('Accelerator')) return undefined;
  const all = (type: string, library: string): Instance[] => parts.filter((part) => part.is(type, library));
  const [devices, wholes, nodes] = [
    all('Reconfigurable', DEVICES),
    all('Datapath', DATAPATHS),
    all('DatapathNode', DATAPATHS),
  ];
  if (devices.length > 0) return deviceOf(onlyOne([...devices, ...wholes], 'Reconfigurable or Datapath'));
  if (wholes.length > 0) return datapathOf(onlyOne(wholes, 'Datapath'), nodes, wires);
  if (nodes.length === 0) return undefined;
  fail('incomplete', `${nodes[0].path} belongs to a datapath. Add one, as in "control: Datapath".`, at(nodes[0]));
}
