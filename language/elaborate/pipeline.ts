import type { AstNode } from 'langium';
import { joinedParts, type Connection } from '../model/hardware.js';
import { isStage, isUnit } from '../model/pipeline.js';
import type { Pipeline, PipelineEdge, PipelineKind, PipelinePart } from '../model/pipeline.js';
import { attemptAll, choices, fail } from '../model/problem.js';
import { variablesOf, type Varying } from '../model/varying.js';
import type { Instance } from './instance.js';
import { spanOf } from './source.js';
import { asWhole, EMPTY, termOf, type Amount, type Value } from './values.js';

/** One arrow of a connection. `isBack` marks the return half of `<->`. */
export interface Wire {
  from: Instance;
  to: Instance;
  settings: Instance;
  isBack: boolean;
  node: AstNode;
}

/** Subclasses first. */
const KINDS: [string, PipelineKind][] = [
  ['InstructionFetchStage', 'fetchStage'],
  ['ExecuteStage', 'executeStage'],
  ['PipelineStage', 'stage'],
  ['InstructionMemoryAccessUnit', 'fetchUnit'],
  ['MemoryAccessUnit', 'accessUnit'],
  ['FunctionalUnit', 'unit'],
  ['RegisterFile', 'registers'],
  ['Memory', 'memory'],
];

function stageAround({ parent }: Instance): Instance | undefined {
  return parent && (parent.is('ExecuteStage') ? parent : stageAround(parent));
}

function ownAxesOf({ parent, axes }: Instance): number[] {
  return parent ? [...ownAxesOf(parent), axes.length - parent.axes.length] : [];
}

function countOf(part: Instance, attribute: string): number | undefined {
  const value = part.value(attribute);
  return value && asWhole(value, 1, attribute, part.nodeOf(attribute), EMPTY);
}

export function rangesOf(part: Instance, wordBits: number): [number, number][] {
  const listed = part.value('addressRanges');
  if (listed?.kind !== 'list')
    return [[0, Math.min(Number.MAX_SAFE_INTEGER, Math.floor((part.number('size') ?? Infinity) / wordBits) - 1)]];
  const ends = (range: Value): number[] => (range as { items: Amount[] }).items.map(({ value }) => value);
  return listed.items.map((range) => ends(range) as [number, number]);
}

function partOf(part: Instance, kind: PipelineKind): PipelinePart {
  const states = [...part.parts].filter(([, inner]) => inner.is('State'));
  const isFront = kind === 'fetchStage' || kind === 'fetchUnit';
  const term = (owner: Instance, attribute: string): Varying => {
    const value = owner.value(attribute);
    const own = value?.kind === 'amount' ? termOf(value) : 0;
    const source = owner.whereSet(attribute);
    if (isFront && typeof own !== 'number')
      fail('type', `${attribute} of ${part.path} must be the same for every instruction. Give a constant.`, source);
    const foreign = variablesOf(own).find(
      (name) => name.startsWith('state.') && !states.some(([, state]) => name === `state.${state.path}`),
    );
    if (foreign) fail('type', `${foreign.slice(6)} is not a state of ${part.path}. Declare it in that part.`, source);
    return own;
  };
  const wordBits = part.number('dataWidth') ?? 8;
  if (wordBits === 0) fail('range', 'dataWidth must be above zero. Raise it.', part.whereSet('dataWidth'));
  return {
    path: part.path,
    axes: part.axes.map(({ name }) => name),
    ownAxes: ownAxesOf(part),
    kind,
    stage: part.is('FunctionalUnit') ? stageAround(part)?.path : undefined,
    operations: part.words('operations') ?? [],
    tileSize: countOf(part, 'tileSize') ?? 1,
    latency: term(part, kind === 'memory' ? 'readLatency' : 'latency'),
    writeLatency: term(part, 'writeLatency'),
    instructionPj: term(part, 'instructionEnergy'),
    operationPj: part.number('energy') ?? 0,
    readPjPerWord: (part.number('readEnergy') ?? 0) * wordBits,
    writePjPerWord: (part.number('writeEnergy') ?? 0) * wordBits,
    wordBits,
    places: countOf(part, 'issueBufferSize') ?? countOf(part, 'maxConcurrentRequests') ?? 1,
    portWords: countOf(part, 'portWidth'),
    mostUnits: countOf(part, 'readWritePorts'),
    ranges: rangesOf(part, wordBits),
    registers: part.words('registers') ?? [],
    registerDepth: countOf(part, 'depth') ?? 1,
    states: states.map(([, state]) => ({
      name: `state.${state.path}`,
      initial: state.number('initial')!,
      next: term(state, 'next'),
    })),
    source: spanOf(part.node, 'name'),
  };
}

function edgeOf({ settings, isBack, node }: Wire, from: PipelinePart, to: PipelinePart): PipelineEdge[] {
  const wrong = (why: string): never => fail('type', `${from.path} cannot lead to ${to.path}: ${why}`, spanOf(node));
  if (isStage(from) !== isStage(to)) wrong('a stage connects only to stages. Connect the unit inside it.');
  if (!isStage(from) && isUnit(from) === isUnit(to)) return [];
  const [unit, storage] = isUnit(from) ? [from, to] : [to, from];
  // A plain unit's connection to a memory is for loop trees alone.
  if (unit.kind === 'unit' && storage.kind === 'memory') return [];
  const axes = (attribute: string, allowed: string[]): string[] => {
    const listed = settings.words(attribute) ?? [];
    const stray = listed.find((axis) => !allowed.includes(axis));
    if (stray) {
      const message = `${stray} is no axis for ${attribute} between ${from.path} and ${to.path}. ${choices(stray, allowed)}`;
      fail('unknown-name', message, settings.whereSet(attribute));
    }
    return listed;
  };
  const [shared, either] = [from.axes.filter((axis) => to.axes.includes(axis)), [...from.axes, ...to.axes]];
  const steps = axes('next', shared).map((axis): [string, number] => [axis, isBack ? -1 : 1]);
  steps.push(...axes('previous', shared).map((axis): [string, number] => [axis, isBack ? 1 : -1]));
  const kind = isStage(from) ? 'forward' : isUnit(to) ? 'read' : 'write';
  return [{ kind, from: from.path, to: to.path, steps, first: axes('first', either), last: axes('last', either) }];
}

/** The stages, the units inside them and the storage that those reach. Absent if there is no stage. */
export function pipelineOf(instances: Instance[], wires: Wire[]): Pipeline | undefined {
  if (!instances.some((part) => part.is('PipelineStage'))) return undefined;
  const all = attemptAll(instances, (part) => {
    const kind = KINDS.find(([name]) => part.is(name))?.[1];
    return kind && (!part.is('FunctionalUnit') || stageAround(part)) ? [partOf(part, kind)] : [];
  }).flat();
  const byPath = new Map(all.map((part) => [part.path, part]));
  const edges = attemptAll(wires, (wire) => {
    const [from, to] = [byPath.get(wire.from.path), byPath.get(wire.to.path)];
    return from && to ? edgeOf(wire, from, to) : [];
  }).flat();
  const reached = new Set(edges.flatMap(({ from, to }) => [from, to]));
  return { parts: all.filter((part) => isStage(part) || isUnit(part) || reached.has(part.path)), edges };
}

/** Whether a loop tree can name the part: it neither only moves data nor only serves the fetching of instructions. */
export function servesLoopTrees(part: Instance, wires: Wire[]): boolean {
  if (part.is('MemoryAccessUnit') || part.is('PipelineStage')) return false;
  const others = wires.flatMap(({ from, to }) => (from === part ? [to] : to === part ? [from] : []));
  return others.length === 0 || !others.every((other) => other.is('InstructionMemoryAccessUnit'));
}

/** What loop trees see. An access unit counts as a connection between the parts that nothing else joins. */
export function connectionsOf(wires: Wire[]): Connection[] {
  const pjOf = ({ settings }: Wire): number => settings.number('energy') ?? 0;
  const level = wires.filter(({ settings }) => !settings.words('next')?.length && !settings.words('previous')?.length);
  const connections = level
    .filter(({ from, to }) => servesLoopTrees(from, wires) && servesLoopTrees(to, wires))
    .map((wire) => ({ from: wire.from.path, to: wire.to.path, pjPerBit: pjOf(wire) }));
  const through = new Map<string, Connection>();
  for (const inward of level.filter(({ from, to }) => to.is('MemoryAccessUnit') && servesLoopTrees(from, wires))) {
    const joined = joinedParts({ connections }, [inward.from.path]);
    for (const outward of level.filter(({ from, to }) => from === inward.to && !joined.has(to.path))) {
      const [from, to] = [inward.from.path, outward.to.path];
      through.set(JSON.stringify([from, to]), { from, to, pjPerBit: pjOf(inward) + pjOf(outward) });
    }
  }
  return [...connections, ...through.values()];
}
