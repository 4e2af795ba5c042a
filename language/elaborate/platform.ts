import { product } from '../model/arithmetic.js';
import { POLICIES, type Bus, type Device, type Platform, type Policy, type Processor } from '../model/platform.js';
import { attemptAll, fail } from '../model/problem.js';
import type { Instance } from './instance.js';
import { rangesOf, type Wire } from './pipeline.js';
import { programmingOf } from './riscv.js';
import { wordAmong } from './settings.js';
import { spanOf } from './source.js';
import { tidy } from './units.js';

const LIBRARY = 'systems/platform.acc';
const MOST_DEVICES = 256;

const cycles = (part: Instance, name: string): number => Math.ceil(part.number(name) ?? 0);

function whole(part: Instance, name: string, most = Number.MAX_SAFE_INTEGER): number {
  const value = part.number(name)!;
  if (Number.isInteger(value) && value >= 1 && value <= most) return value;
  const range = most < Number.MAX_SAFE_INTEGER ? `from 1 to ${most}` : 'of at least 1';
  fail('range', `${name} must be a whole number ${range}, but is ${value}.`, part.whereSet(name));
}

function positive(part: Instance, name: string): number {
  const value = part.number(name) ?? Infinity;
  return value > 0 ? value : fail('range', `${name} must be above zero. Raise it.`, part.whereSet(name));
}

function bytes(part: Instance, name: string): number {
  const value = positive(part, name) / 8;
  if (value === Math.floor(value)) return value;
  fail('range', `${name} must be whole bytes, but is ${value} B. Round it.`, part.whereSet(name));
}

const policy = (part: Instance, name: string): Policy => wordAmong(part.words(name)![0], POLICIES, part.nodeOf(name));

/** Each instance of a part, with its index along each axis. */
function instancesOf(part: Instance): { name: string; at: Map<string, number> }[] {
  if (product(part.axes.map(({ size }) => size)) > MOST_DEVICES)
    fail('too-large', `${part.path} has more than ${MOST_DEVICES} instances. Use fewer.`, spanOf(part.node, 'name'));
  const all = part.axes.reduce<[string, number][][]>(
    (outer, { name, size }) =>
      outer.flatMap((own) => Array.from({ length: size }, (_, i): [string, number][] => [...own, [name, i]])),
    [[]],
  );
  return all.map((at) => ({
    name: at.length > 0 ? `${part.path}[${at.map(([, i]) => i).join(', ')}]` : part.path,
    at: new Map(at),
  }));
}

function processorOf(part: Instance): Omit<Processor, keyof Device> {
  const [clockDivider, misses] = [whole(part, 'clockDivider'), part.number('branchMisses')!];
  if (misses > 1) fail('range', 'branchMisses is a share. Give at most 100%.', part.whereSet('branchMisses'));
  const branching = 1 + (whole(part, 'pipelineDepth') - 1) * misses;
  return {
    clockDivider,
    cyclesPerUnit: tidy(positive(part, 'cyclesPerUnit') * clockDivider * branching),
    cores: whole(part, 'cores', MOST_DEVICES),
    scheduling: policy(part, 'scheduling'),
    isPreemptive: part.words('preemptive')![0] === 'true',
    sliceCycles: Math.ceil(positive(part, 'slice')),
    switchCycles: cycles(part, 'switchPenalty'),
    wakeCycles: cycles(part, 'wakePenalty'),
    idleAfterCycles: Math.max(1, cycles(part, 'idleAfter')),
    busPriority: part.number('busPriority')!,
    copyBytes: bytes(part, 'copyWidth'),
    accepts: part.words('accepts'),
    activePjPerCycle: part.number('activePower') ?? 0,
    core: part.descendants().find((own) => own.is('Core'))?.path,
    ...programmingOf(part),
  };
}

function busOf(part: Instance): Omit<Bus, keyof Device> {
  const arbitration = policy(part, 'arbitration');
  return {
    widthBytes: bytes(part, 'width'),
    clockDivider: whole(part, 'clockDivider'),
    burstBytes: bytes(part, 'burst'),
    arbitration,
    sliceCycles: arbitration === 'roundRobin' ? cycles(part, 'slice') : 0,
    pjPerBit: part.number('energy') ?? 0,
  };
}

/** Present if there is a processor. Arrays that share an axis are joined instance by instance. */
export function platformOf(parts: Instance[], wires: Wire[]): Platform | undefined {
  const is = (name: string) => (part: Instance) => part.is(name, LIBRARY);
  if (!parts.some(is('Processor'))) return undefined;
  const joined = wires.find(({ from, to }) => is('Bus')(from) && is('Bus')(to));
  if (joined) fail('type', 'Two buses are joined by a Bridge. Put one between them.', spanOf(joined.node));
  const busesOf = (part: Instance): Instance[] => [
    ...new Set(wires.flatMap(({ from, to }) => (from === part ? to : to === part ? from : [])).filter(is('Bus'))),
  ];
  const devices = <T>(isOwn: (part: Instance) => boolean, read: (part: Instance) => T): (Device & T)[] =>
    attemptAll(parts.filter(isOwn), (part) => {
      const [own, buses] = [read(part), busesOf(part).flatMap(instancesOf)];
      return instancesOf(part).map(({ name, at }) => ({
        name,
        path: part.path,
        buses: buses.filter((bus) => [...bus.at].every(([axis, i]) => (at.get(axis) ?? i) === i)).map((b) => b.name),
        source: spanOf(part.node, 'name'),
        ...own,
      }));
    }).flat();
  return {
    processors: devices(is('Processor'), processorOf),
    buses: devices(is('Bus'), busOf),
    bridges: devices(is('Bridge'), (part) => ({ latencyCycles: cycles(part, 'latency') })),
    memories: devices(
      (part) => part.is('Memory') && busesOf(part).length > 0,
      (part) => ({
        sizeBits: part.number('size') ?? Infinity,
        bitsPerCycle: part.number('bandwidth') ?? Infinity,
        readCycles: cycles(part, 'readLatency'),
        writeCycles: cycles(part, 'writeLatency'),
        readPjPerBit: part.number('readEnergy') ?? 0,
        writePjPerBit: part.number('writeEnergy') ?? 0,
        addressRanges: part.value('addressRanges') && rangesOf(part, 8),
      }),
    ),
  };
}
