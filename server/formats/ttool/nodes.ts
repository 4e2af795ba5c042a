// The nodes of a `.tarchi` file as the parts of an accelerator.
import { braced, identifier } from '../translation.js';
import { numberAt, type Line } from './lines.js';

export interface Node {
  line: Line;
  kind: string;
  name: string;
  /** Its SET lines, by attribute in small letters. */
  settings: Map<string, Line>;
  /** The attributes that have been asked for. */
  used: Set<string>;
}

const USUAL_BURST_BYTES = 100;
const USUAL_SLICE_US = 10_000;

export const isProcessor = ({ kind }: Node): boolean => ['CPU', 'HWA'].includes(kind);

export function settingOf({ settings, used }: Node, name: string, usual: number, least = 0): number {
  used.add(name.toLowerCase());
  const line = settings.get(name.toLowerCase());
  return line ? numberAt(line, 2, least) : usual;
}

/** An HWA is a CPU with these figures, which cannot be set. */
const OF_ACCELERATORS: Record<string, number | undefined> = {
  taskSwitchingTime: 1,
  goIdleTime: 10,
  maxConsecutiveIdleCycles: 10,
  pipelineSize: 1,
  branchingPredictionPenalty: 0,
  schedulingPolicy: 0,
  sliceTime: USUAL_SLICE_US,
  nbOfCores: 1,
};

const figureOf = (node: Node, name: string, usual: number, least = 0): number =>
  (node.kind === 'HWA' ? OF_ACCELERATORS[name] : undefined) ?? settingOf(node, name, usual, least);

const branchingOf = (node: Node): number[] => [
  figureOf(node, 'pipelineSize', 5, 1),
  figureOf(node, 'branchingPredictionPenalty', 2),
];

export function paceOf(node: Node, penalties: boolean): Record<'execiTime' | 'execcTime' | 'cyclesPerOwn', number> {
  const [depth, percent] = penalties ? branchingOf(node) : [1, 0];
  return {
    execiTime: settingOf(node, 'execiTime', 1, 1),
    execcTime: settingOf(node, 'execcTime', 1),
    cyclesPerOwn: settingOf(node, 'clockDivider', 1, 1) * (1 + ((depth - 1) * percent) / 100),
  };
}

function processorMembers(node: Node, priority: number, penalties: boolean): (string | false)[] {
  const of = (name: string, usual: number, least = 0): number => figureOf(node, name, usual, least);
  const [divider, policy, cores] = [of('clockDivider', 1, 1), of('schedulingPolicy', 0), of('nbOfCores', 1, 1)];
  if (policy > 2) node.settings.get('schedulingpolicy')!.reject('schedulingPolicy must be 0, 1 or 2. Choose one.');
  const [[depth, percent], slice] = [branchingOf(node), of('sliceTime', USUAL_SLICE_US, 1)];
  const costs = [
    `switchPenalty = ${of('taskSwitchingTime', 20) * divider} cycles`,
    `wakePenalty = ${of('goIdleTime', 10) * divider} cycles`,
    `idleAfter = ${of('maxConsecutiveIdleCycles', 10) * divider} cycles`,
    `pipelineDepth = ${depth}`,
    `branchMisses = ${percent}%`,
  ];
  return [
    divider > 1 && `clockDivider = ${divider}`,
    `cyclesPerUnit = ${paceOf(node, false).execiTime}`,
    'copyWidth = 1 B',
    priority > 0 && `busPriority = ${priority}`,
    cores > 1 && `cores = ${cores}`,
    policy > 0 && 'scheduling = priority',
    policy === 1 && 'preemptive = false',
    policy < 2 && `slice = ${slice} us`,
    ...(penalties ? costs : []),
  ];
}

function busMembers(node: Node, notes: Set<string>): (string | false)[] {
  const [divider, arbitration] = [settingOf(node, 'clockDivider', 1, 1), settingOf(node, 'arbitration', 0)];
  const slice = settingOf(node, 'sliceTime', USUAL_SLICE_US, 1);
  if (arbitration > 1) notes.add(`The arbitration of ${node.name}. It is round robin.`);
  if (settingOf(node, 'pipelineSize', 1) > 1)
    notes.add(`The pipelineSize of ${node.name}. It carries one transfer at a time.`);
  return [
    `width = ${settingOf(node, 'byteDataSize', 4, 1)} B`,
    `burst = ${settingOf(node, 'burstSize', USUAL_BURST_BYTES, 1)} B`,
    divider > 1 && `clockDivider = ${divider}`,
    arbitration === 1 ? 'arbitration = priority' : `slice = ${slice} us`,
  ];
}

/** The settings that nothing has asked for, by the kind of their node. */
function unusedOf(nodes: Node[]): string[] {
  const all = nodes.flatMap(({ kind, settings, used }) =>
    [...settings].flatMap(([name, { words }]) => (used.has(name) ? [] : `${kind} ${words[1]}`)),
  );
  return [...new Set(all)];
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
      if (new Set(priorities).size > 1)
        notes.add(`The priorities of ${node.name}'s links. It has that of the first on every bus.`);
      if (figureOf(node, 'nbOfCores', 1, 1) > 1)
        notes.add('The order in which TTool fills cores. A task takes any that is free.');
      return part('Processor', processorMembers(node, priorities[0] ?? 0, penalties));
    }
    if (node.kind === 'BUS') return part('Bus', busMembers(node, notes));
    if (node.kind === 'NOC') notes.add(`The routers of ${node.name}. It is one bridge between its buses.`);
    if (['BRIDGE', 'NOC'].includes(node.kind)) return part('Bridge', []);
    if (node.kind === 'MEMORY') return part('Memory', ['readLatency = 0 cycles', 'writeLatency = 0 cycles']);
    if (node.kind !== 'LINK') notes.add(`The ${node.kind} node ${node.name}.`);
    return [];
  });
  const unused = unusedOf([...kept]);
  if (unused.length > 0) notes.add(`These settings: ${unused.join(', ')}.`);
  if (!penalties) notes.add('The penalties for switching, idling and branching. Import with --penalties for them.');
  const wires = links.filter(({ node, bus }) => kept.has(node) && kept.has(bus));
  return [...parts, '', ...wires.map(({ node, bus }) => `${identifier(node.name)} <-> ${identifier(bus.name)}`)];
}
