import * as ast from '../generated/ast.js';
import type { Method } from '../model/methods.js';
import { attemptAll, fail } from '../model/problem.js';
import { MACRO_PREFERENCES } from '../model/streams.js';
import type { MacroLibrary, Pattern, Signal, Streaming, StreamLink, StreamPort, Window } from '../model/streams.js';
import type { Instance } from './instance.js';
import type { MethodSource } from './methods.js';
import type { Wire } from './pipeline.js';
import { wordAmong } from './settings.js';
import { spanOf } from './source.js';

const [MOST_DIMENSIONS, MOST_WINDOWS, MOST_WIDTH_BITS] = [8, 8, 65_536];

const is = (part: Instance, name: string): boolean => part.is(name, 'streams.acc');
export const isStreamEnd = (part: Instance): boolean => is(part, 'Stream') || is(part, 'Signal');

function whole(part: Instance, attribute: string, most = Number.MAX_SAFE_INTEGER): number {
  const value = part.number(attribute);
  if (value !== undefined && Number.isInteger(value) && value >= 1 && value <= most) return value;
  const range = most < Number.MAX_SAFE_INTEGER ? `from 1 to ${most}` : 'above zero';
  fail('range', `${part.path}.${attribute} must be a whole number ${range}. Set it.`, part.whereSetOrNamed(attribute));
}

function windowOf(part: Instance, parent?: Window): Window {
  const upper =
    part.numbers('upper') ??
    fail(
      'incomplete',
      `${part.path} has no bounds. Set them, as in "upper = [32, 32]".`,
      part.whereSetOrNamed('upper'),
    );
  if (upper.length === 0 || upper.length > MOST_DIMENSIONS)
    fail(
      'range',
      `A window has 1 to ${MOST_DIMENSIONS} dimensions, not ${upper.length}.`,
      part.whereSetOrNamed('upper'),
    );
  const rank = (parent?.upper ?? upper).length;
  const window = {
    lower: part.numbers('lower') ?? upper.map(() => 0),
    upper,
    stride: part.numbers('stride') ?? upper.map(() => 1),
  };
  for (const name of ['upper', 'lower', 'stride'] as const) {
    if (window[name].length === rank) continue;
    const message = `${name} has ${window[name].length} dimensions, but the pattern has ${rank}. Give one number for each.`;
    fail('stream', message, part.whereSetOrNamed(name));
  }
  upper.forEach((end, i) => {
    const room = parent ? parent.upper[i] - parent.lower[i] : Infinity;
    if (window.stride[i] === 0) fail('range', 'A stride must be above zero. Raise it.', part.whereSetOrNamed('stride'));
    if (window.lower[i] >= end)
      fail(
        'range',
        `Dimension ${i} runs from ${window.lower[i]} to ${end}, so it is empty. Raise upper.`,
        part.whereSetOrNamed('upper'),
      );
    if (end > room)
      fail(
        'stream',
        `${part.path} reaches ${end} in dimension ${i}, but the window around it has room for ${room}. Make it smaller.`,
        part.whereSetOrNamed('upper'),
      );
  });
  return window;
}

function orderOf(part: Instance, rank?: number): number[] | undefined {
  const order = part.numbers('order');
  if (!order || ((rank ?? order.length) === order.length && order.every((_, i) => order.includes(i)))) return order;
  const message = `order must name each dimension from 0 to ${(rank ?? order.length) - 1} once, as [1, 0] does for two.`;
  fail('stream', message, part.whereSetOrNamed('order'));
}

function windowsIn(part: Instance): Instance[] {
  const inner = [...part.parts.values()].filter((own) => is(own, 'Window') && !is(own, 'Pattern'));
  return [part, ...inner.flatMap(windowsIn)];
}

function patternOf(part: Instance, port: Instance): Pattern {
  const windows: Window[] = [];
  const parts = windowsIn(part);
  if (parts.length > MOST_WINDOWS)
    fail('too-large', `${part.path} has more than ${MOST_WINDOWS} windows. Remove some.`, spanOf(part.node, 'name'));
  if (parts.length > 1 && is(port, 'StreamOut'))
    fail(
      'stream',
      'A producer sends each element once, so it has one window. Remove this.',
      spanOf(parts[1].node, 'name'),
    );
  for (const own of parts) windows.push(windowOf(own, windows.at(-1)));
  const [{ upper }] = windows;
  return {
    name: part.path,
    windows,
    order: orderOf(part, upper.length) ?? upper.map((_, i) => i),
    source: spanOf(part.node, 'name'),
  };
}

function portOf(part: Instance): StreamPort {
  const [source, tensor] = [spanOf(part.node, 'name'), part.words('tensor')?.[0]];
  const alternatives = [...part.parts.values()].filter((own) => is(own, 'Pattern'));
  const isPattern = part.value('upper') !== undefined || (!tensor && alternatives.length === 0);
  const patterns = isPattern ? [part, ...alternatives] : alternatives;
  const reordered = is(part, 'StreamOut') && patterns.find((own) => own.value('order'));
  if (reordered)
    fail(
      'stream',
      'A producer defines the order of the dimensions. Set order on its consumers.',
      reordered.whereSetOrNamed('order'),
    );
  return {
    path: part.path,
    widthBits: whole(part, 'width', MOST_WIDTH_BITS),
    patterns: attemptAll(patterns, (own) => patternOf(own, part)),
    ...(tensor && { tensor, order: orderOf(part) }),
    source,
  };
}

function checkWire({ from, to, node }: Wire): void {
  const kind = is(from, 'Stream') || is(to, 'Stream') ? 'Stream' : 'Signal';
  if (!is(from, `${kind}Out`) || !is(to, `${kind}In`))
    fail(
      'stream',
      `${from.path} -> ${to.path} must lead from a ${kind}Out to a ${kind}In. Change its ends.`,
      spanOf(node),
    );
  const many = [from, to].find(({ axes }) => axes.length > 0);
  if (many)
    fail('stream', `${many.path} lies in an array, but a port is one instance. Declare each by itself.`, spanOf(node));
}

function linksOf(wires: Wire[], ports: Map<Instance, StreamPort>): StreamLink[] {
  let groups: Wire[][] = [];
  for (const wire of wires) {
    const touching = groups.filter((group) => group.some(({ from, to }) => from === wire.from || to === wire.to));
    const joined = wires.filter((own) => own === wire || touching.some((group) => group.includes(own)));
    groups = [...groups.filter((group) => !touching.includes(group)), joined];
  }
  groups.sort((a, b) => wires.indexOf(a[0]) - wires.indexOf(b[0]));
  return groups.map((group) => {
    const [producers, consumers] = (['from', 'to'] as const).map((end) => [...new Set(group.map((wire) => wire[end]))]);
    const distinct = group.filter(
      (wire) => wire === group.find(({ from, to }) => from === wire.from && to === wire.to),
    );
    return {
      producers: producers.map((part) => ports.get(part)!),
      consumers: consumers.map((part) => ports.get(part)!),
      wires: distinct.map(({ from, to, node }) => ({
        producer: producers.indexOf(from),
        consumer: consumers.indexOf(to),
        source: spanOf(node),
      })),
    };
  });
}

function signalOf(wire: Wire, wires: Wire[]): Signal {
  const { from, to, node } = wire;
  const [sent, taken] = [from, to].map((part) => whole(part, 'width', MOST_WIDTH_BITS));
  if (sent !== taken)
    fail('stream', `${from.path} has ${sent} wires, but ${to.path} has ${taken}. Give them one width.`, spanOf(node));
  if (wires.find((other) => other.to === to) !== wire)
    fail('stream', `${to.path} has two drivers. Remove one.`, spanOf(node));
  return { from: from.path, to: to.path, widthBits: sent };
}

function libraryOf(parts: Instance[]): MacroLibrary | undefined {
  const [owner, second] = parts.filter((part) => is(part, 'Macros'));
  if (second) fail('duplicate', 'There are two sets of macros. List all in one.', spanOf(second.node, 'name'));
  if (!owner) return undefined;
  const offered = owner.descendants().filter((part) => is(part, 'Macro'));
  if (offered.length === 0)
    fail('empty', `${owner.path} offers no Macro. Declare one in it.`, spanOf(owner.node, 'name'));
  return {
    macros: attemptAll(offered, (part) => ({
      name: part.path.slice(owner.path.length + 1),
      words: whole(part, 'words'),
      wordBits: whole(part, 'wordWidth'),
      areaMm2: part.number('footprint') ?? 0,
      readPj: part.number('readEnergy') ?? 0,
      writePj: part.number('writeEnergy') ?? 0,
    })),
    prefer: wordAmong(owner.words('prefer')![0], MACRO_PREFERENCES, owner.nodeOf('prefer')),
    mostBanks: whole(owner, 'mostBanks'),
  };
}

/** `wires` are those with a stream or a signal at either end. The first of `parts` is the whole. */
export function streamingOf(parts: Instance[], wires: Wire[]): Streaming | undefined {
  const streams = parts.slice(1).filter((part) => is(part, 'Stream'));
  const ports = new Map(attemptAll(streams, (part) => [part, portOf(part)] as const));
  if (wires.length === 0) return undefined;
  attemptAll(wires, checkWire);
  const plain = wires.filter(({ from }) => is(from, 'Signal'));
  return {
    links: linksOf(
      wires.filter((wire) => !plain.includes(wire)),
      ports,
    ),
    signals: attemptAll(plain, (wire) => signalOf(wire, plain)),
    library: libraryOf(parts),
  };
}

/** The built-in workload of `schedule = streams`. */
export const isFrame = ({ workload }: ast.Study): boolean =>
  workload.workload.ref?.name === 'OneFrame' && workload.workload.ref.isSystem;

export function streamsOf({ node, hardware }: MethodSource): Method {
  if (!isFrame(node))
    fail(
      'type',
      '"schedule = streams" runs the workload OneFrame. Map that, or remove the setting.',
      spanOf(node.workload),
    );
  if (!hardware.streaming?.links.length)
    fail(
      'incomplete',
      `${hardware.name} has no streams. Connect a StreamOut to a StreamIn, from "tilewright/streams.acc".`,
      spanOf(node.accelerator ?? node.workload),
    );
  const stray = node.items.find((item) => !ast.isAssignment(item) && !ast.isGoal(item));
  if (stray) fail('type', 'The ports have their patterns, so there is nothing to map. Remove this.', spanOf(stray));
  return { kind: 'streams', isLong: false };
}
