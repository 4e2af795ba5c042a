import type { AstNode } from 'langium';
import type { Class, Path } from '../generated/ast.js';
import { product } from '../model/arithmetic.js';
import { ACTIONS, type Axis, type Hardware, type Memory, type Port, type Unit } from '../model/hardware.js';
import { LIMITS } from '../model/limits.js';
import { attemptAll, choices, fail } from '../model/problem.js';
import { DATAFLOWS, MOST_TILE_DEPTH, type SystolicArray } from '../model/systolic.js';
import type { Given } from './arguments.js';
import { coreOf } from './core.js';
import { addressingOf } from './descriptors.js';
import { fpgaIn } from './fpga-hardware.js';
import { Instance, type Classes } from './instance.js';
import { meshIn } from './mesh-hardware.js';
import { connectionsOf, pipelineOf, servesLoopTrees, type Wire } from './pipeline.js';
import { fabricOf } from './fabric.js';
import { platformOf } from './platform.js';
import { spanOf } from './source.js';
import { isStreamEnd, streamingOf } from './streams.js';
import { tidy } from './units.js';

/** Builds a class's parts and checks every attribute. */
export function instantiate(classes: Classes, type: Class, given: ReadonlyMap<string, Given>, at: AstNode): Instance {
  const root = new Instance(classes, type, type.name, []);
  root.inherit(type, given, at);
  root.complete();
  const attributes = root.descendants().flatMap((part) => [...part.attributes.keys()].map((name) => ({ part, name })));
  attemptAll(attributes, ({ part, name }) => part.value(name));
  return root;
}

export function hardwareOf(classes: Classes, root: Instance): Hardware {
  const parts = root.descendants();
  const total = (attribute: string): number =>
    tidy(parts.reduce((sum, part) => sum + (part.number(attribute) ?? 0) * instancesOf(part), 0));
  let [wires, streamed]: Wire[][] = [[], []];
  const builders = [
    () => ({ axes: axesOf(parts) }),
    () => ({
      memories: attemptAll(
        parts.filter((part) => part.is('Memory')),
        memoryOf,
      ),
    }),
    () => ({
      units: attemptAll(
        parts.filter((part) => part.is('FunctionalUnit')),
        unitOf,
      ),
    }),
    () => {
      const all = attemptAll(parts, (part) => wiresOf(classes, part)).flat();
      streamed = all.filter(({ from, to }) => isStreamEnd(from) || isStreamEnd(to));
      wires = all.filter((wire) => !streamed.includes(wire));
      return { connections: connectionsOf(wires) };
    },
  ];
  const [{ axes }, { memories }, { units }, { connections }] = attemptAll<() => Partial<Hardware>, Partial<Hardware>>(
    builders,
    (build) => build(),
  ) as Hardware[];
  const pipeline = pipelineOf(parts, wires);
  const cores = attemptAll(
    parts.filter((part) => part.is('Core')),
    (part) => coreOf(classes, part),
  );
  const mesh = isPlaced(root) ? meshIn(parts) : undefined;
  const fpga = isPlaced(root) ? fpgaIn(parts) : undefined;
  const streaming = streamingOf(parts, streamed);
  const addressing = addressingOf(parts);
  const nodes = parts.filter((part) => part.is('Node')).map(placeOf);
  const hidden = new Set(parts.filter((part) => !servesLoopTrees(part, wires)).map(({ path }) => path));
  return {
    name: root.path,
    clockHz: positive(root, 'clock') ?? 1e9,
    startupCycles: root.number('startup') ?? 0,
    areaMm2: total('area'),
    leakagePjPerCycle: total('leakage'),
    axes,
    memories: memories.filter(({ path }) => !hidden.has(path)),
    units: units.filter(({ path }) => !hidden.has(path)),
    connections,
    ...(pipeline && { pipeline }),
    ...(nodes.length > 0 && { nodes, platform: platformOf(parts, wires), fabric: fabricOf(parts, wires) }),
    ...(cores.length > 0 && { cores }),
    ...(mesh && { mesh }),
    ...(fpga && { fpga }),
    ...(streaming && { streaming }),
    ...(addressing && { addressing }),
    source: spanOf(root.node, 'name'),
  };
}

function instancesOf(part: Instance): number {
  return product(part.axes.map((axis) => axis.size));
}

function positive(part: Instance, attribute: string): number | undefined {
  const value = part.number(attribute);
  if (value === 0)
    fail('range', `${attribute} must be above zero. Raise it, or leave it out.`, part.whereSet(attribute));
  return value;
}

function among<T extends string>(part: Instance, attribute: string, allowed: readonly T[]): T[] {
  const words = part.words(attribute) ?? [];
  const wrong = words.find((word) => !allowed.includes(word as T));
  if (wrong)
    fail('unknown-name', `${attribute} cannot be ${wrong}. ${choices(wrong, allowed)}`, part.whereSet(attribute));
  return words as T[];
}

function axesOf(parts: Instance[]): Axis[] {
  const axes = new Map<string, Axis>();
  for (const part of parts) {
    const source = spanOf(part.node, 'name');
    if (instancesOf(part) > LIMITS.instances) {
      fail('too-large', `${part.path} has more than ${LIMITS.instances} instances. Make its array smaller.`, source);
    }
    for (const axis of part.axes) {
      const size = axes.get(axis.name)?.size ?? axis.size;
      if (size !== axis.size) {
        fail(
          'axis-mismatch',
          `${axis.name} has ${axis.size} instances here but ${size} elsewhere. Arrays that share an axis line up, so ` +
            'give them one size or rename the axis.',
          source,
        );
      }
      axes.set(axis.name, axis);
    }
  }
  return [...axes.values()];
}

function placeOf(part: Instance): Pick<Memory, 'path' | 'axes' | 'source'> {
  return { path: part.path, axes: part.axes.map((axis) => axis.name), source: spanOf(part.node, 'name') };
}

function memoryOf(part: Instance): Memory {
  const wordBits = part.number('wordWidth') ?? 0;
  const declared = [...part.parts.values()].filter((inner) => inner.is('Port'));
  const ports = declared.map((port): Port => ({
    name: port.path,
    // An array of ports is as many ports side by side.
    bitsPerCycle: ((positive(port, 'bandwidth') ?? Infinity) * instancesOf(port)) / instancesOf(part),
    wordBits: port.number('wordWidth') ?? wordBits,
    actions: among(port, 'carries', ACTIONS),
    tensors: port.words('tensors'),
  }));
  const shared = {
    name: part.path,
    bitsPerCycle: positive(part, 'bandwidth') ?? Infinity,
    wordBits,
    actions: [...ACTIONS],
  };
  return {
    ...placeOf(part),
    sizeBits: Math.floor(part.number('size') ?? Infinity),
    readPjPerBit: part.number('readEnergy') ?? 0,
    writePjPerBit: part.number('writeEnergy') ?? 0,
    ports: [...ports, shared],
    holds: part.words('holds'),
    multicast: part.words('multicast')![0] === 'true',
    doubleBuffering: among(part, 'doubleBuffering', ['whereRoom', 'always', 'never'])[0],
  };
}

function unitOf(part: Instance): Unit {
  // A loop tree has no instructions for a latency to depend on.
  const latency = part.value('latency');
  const varies = latency?.kind === 'amount' && latency.term;
  return {
    ...placeOf(part),
    operations: part.words('operations')!,
    intervalCycles: positive(part, 'interval')!,
    latencyCycles: part.number(varies ? 'interval' : 'latency')!,
    energyPj: part.number('energy') ?? 0,
    ...(part.is('SystolicUnit') && { systolic: systolicArrayOf(part) }),
  };
}

const isPlaced = (part: Instance): boolean => (part.parent ? isPlaced(part.parent) : part.is('Accelerator'));

function systolicArrayOf(part: Instance): SystolicArray | undefined {
  // A class gets its axes where it is used.
  if (!isPlaced(part)) return undefined;
  if (part.axes.length !== 2) {
    const message = `${part.path} needs two axes, but has ${part.axes.length}. Declare it with [row < 8, column < 8].`;
    fail('systolic', message, spanOf(part.node, 'name'));
  }
  const [dataflows, tileDepth] = [among(part, 'dataflows', DATAFLOWS), part.number('tileDepth')!];
  const overlap = part.words('overlap')![0] === 'true';
  if (dataflows.length === 0) fail('empty', 'The array has no dataflow. List one.', part.whereSet('dataflows'));
  if (overlap && dataflows.includes('csOS'))
    fail('systolic', 'Under csOS each column waits for the last. Set "overlap = false".', part.whereSet('dataflows'));
  if (!Number.isInteger(tileDepth) || tileDepth < 1 || tileDepth > MOST_TILE_DEPTH)
    fail('range', `tileDepth must be a whole number from 1 to ${MOST_TILE_DEPTH}.`, part.whereSet('tileDepth'));
  return {
    rows: part.axes[0].size,
    columns: part.axes[1].size,
    dataflows: [...new Set(dataflows)],
    overlap,
    filtersAlong: among(part, 'filtersAlong', ['vertical', 'horizontal'])[0],
    tileDepth,
    indexBits: positive(part, 'indexWidth'),
    pointerBits: positive(part, 'pointerWidth'),
  };
}

function endOf(owner: Instance, path: Path): Instance {
  let part = owner;
  for (const name of path.parts) {
    part =
      part.parts.get(name) ??
      fail('unknown-name', `${part.path} has no part ${name}. ${choices(name, part.parts.keys())}`, spanOf(path));
  }
  if (part.is('Memory') || part.is('FunctionalUnit') || part.is('PipelineStage') || part.is('Node')) return part;
  if (isStreamEnd(part)) return part;
  const inner = part.descendants().filter((own) => own.is('Memory') || own.is('FunctionalUnit') || isStreamEnd(own));
  fail(
    'type',
    `${part.path} is neither a memory nor a unit, so nothing can connect to it. ${choices(
      '',
      inner.map(({ path }) => path),
    )}`,
    spanOf(path),
  );
}

function wiresOf(classes: Classes, owner: Instance): Wire[] {
  return attemptAll(owner.wirings, ({ node, scope }) => {
    const wire = new Instance(classes, node, 'the connection', [], owner);
    wire.inherit(classes.builtIn('Connection'), new Map(), node);
    wire.include(node.settings, scope);
    wire.complete();
    const ends = node.ends.map((end) => endOf(owner, end));
    return node.arrows.flatMap((arrow, i) => {
      const onward = { from: ends[i], to: ends[i + 1], settings: wire, isBack: false, node };
      return arrow === '->' ? [onward] : [onward, { ...onward, from: onward.to, to: onward.from, isBack: true }];
    });
  }).flat();
}
