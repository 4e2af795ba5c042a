// The nodes of a `.tarchi` file as the parts of an accelerator.
import { braced, identifier } from '../translation.js';
import { numberAt, type Line } from './lines.js';

export interface Node {
  line: Line;
  kind: string;
  name: string;
  /** Its SET lines, by attribute in small letters. */
  settings: Map<string, Line>;
}

const USUAL_BURST_BYTES = 100;
const USUAL_SLICE_US = 10_000;

export const isProcessor = ({ kind }: Node): boolean => ['CPU', 'HWA'].includes(kind);

export function settingOf({ settings }: Node, name: string, usual: number, least = 0): number {
  const line = settings.get(name.toLowerCase());
  return line ? numberAt(line, 2, least) : usual;
}

function processorMembers(node: Node, priority: number, penalties: boolean): (string | false)[] {
  const of = (name: string, usual: number, least = 0): number => settingOf(node, name, usual, least);
  const [divider, policy, cores] = [of('clockDivider', 1, 1), of('schedulingPolicy', 0), of('nbOfCores', 1, 1)];
  const common = [
    divider > 1 && `clockDivider = ${divider}`,
    `cyclesPerUnit = ${of('execiTime', 1, 1)}`,
    'copyWidth = 1 B',
    priority > 0 && `busPriority = ${priority}`,
  ];
  if (node.kind !== 'CPU') return common;
  if (policy > 2) node.settings.get('schedulingpolicy')!.reject('schedulingPolicy must be 0, 1 or 2. Choose one.');
  const costs = [
    `switchPenalty = ${of('taskSwitchingTime', 20) * divider} cycles`,
    `wakePenalty = ${of('goIdleTime', 10) * divider} cycles`,
    `idleAfter = ${of('maxConsecutiveIdleCycles', 10) * divider} cycles`,
    `pipelineDepth = ${of('pipelineSize', 5, 1)}`,
    `branchMisses = ${of('branchingPredictionPenalty', 2)}%`,
  ];
  return [
    ...common,
    cores > 1 && `cores = ${cores}`,
    policy > 0 && 'scheduling = priority',
    policy < 2 && `slice = ${of('sliceTime', USUAL_SLICE_US, 1)} us`,
    ...(penalties ? costs : []),
  ];
}

function busMembers(node: Node): (string | false)[] {
  const [divider, isPriority] = [settingOf(node, 'clockDivider', 1, 1), settingOf(node, 'arbitration', 0) === 1];
  return [
    `width = ${settingOf(node, 'byteDataSize', 4, 1)} B`,
    `burst = ${settingOf(node, 'burstSize', USUAL_BURST_BYTES, 1)} B`,
    divider > 1 && `clockDivider = ${divider}`,
    isPriority ? 'arbitration = priority' : `slice = ${settingOf(node, 'sliceTime', USUAL_SLICE_US, 1)} us`,
  ];
}

/** The members of the accelerator. */
export function partsOf(nodes: Map<string, Node>, penalties: boolean, notes: Set<string>): string[] {
  const links = [...nodes.values()]
    .filter(({ kind }) => kind === 'LINK')
    .map((link) => {
      const [node, bus] = ['node', 'bus'].map((end) => {
        const line = link.settings.get(end) ?? link.line.reject(`${link.name} has no ${end}. Set one.`);
        return nodes.get(line.words[2]) ?? line.reject(`There is no node ${line.words[2]}. Declare it.`);
      });
      return { node, bus, priority: settingOf(link, 'priority', 0) };
    });
  const kept = new Set<Node>();
  const parts = [...nodes.values()].flatMap((node) => {
    const part = (type: string, members: (string | false)[]): string[] => {
      kept.add(node);
      return braced(
        `${identifier(node.name)}: ${type}`,
        members.filter((member) => member !== false),
      );
    };
    if (isProcessor(node)) {
      const priorities = links.filter((link) => link.node === node).map(({ priority }) => priority);
      if (new Set(priorities).size > 1) notes.add(`${node.name} has the priority of its first link on every bus.`);
      if (penalties && settingOf(node, 'cacheMiss', 0) > 0) notes.add('cacheMiss is left out.');
      return part('Processor', processorMembers(node, priorities[0] ?? 0, penalties));
    }
    if (node.kind === 'BUS') return part('Bus', busMembers(node));
    if (node.kind === 'BRIDGE') return part('Bridge', []);
    if (node.kind === 'MEMORY') return part('Memory', ['readLatency = 0 cycles', 'writeLatency = 0 cycles']);
    if (node.kind !== 'LINK') notes.add(`The ${node.kind} node ${node.name} is left out.`);
    return [];
  });
  const wires = links.filter(({ node, bus }) => kept.has(node) && kept.has(bus));
  return [...parts, '', ...wires.map(({ node, bus }) => `${identifier(node.name)} <-> ${identifier(bus.name)}`)];
}
