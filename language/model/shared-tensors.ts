// A network as a dataflow graph in which each tensor is stored once, however many layers read it.
import type { Channel, End, Task, TaskGraph } from './tasks.js';
import { tensorBits, type Workload } from './workload.js';

const sized = (value: number): Channel['attributes'] => ({ width: { kind: 'bits', value } });
const nameOf = ({ task, port }: End): string => task ?? port!;

function joining(from: End, to: End, bits: number, source: Channel['source']): Channel {
  const name = `${nameOf(from)} -> ${nameOf(to)}`;
  return { kind: 'channel', name, from: [from], to, attributes: sized(bits), source };
}

/** The graph of a network's layers with the network's inputs and results, which take memory too. */
export function withEnds(graph: TaskGraph, { tensors, layers }: Workload): TaskGraph {
  const byName = new Map(tensors.map((tensor) => [tensor.name, tensor]));
  const made = new Set(layers.map(({ output }) => output.tensor));
  const feeding = new Set(graph.channels.map(({ from }) => from[0].task));
  const [channels, interfaces] = [[...graph.channels], new Map<string, TaskGraph['interfaces'][number]>()];
  for (const { name: task, inputs, output, source } of layers) {
    const cross = (tensor: string, direction: 'input' | 'output'): void => {
      const [port, bits] = [`${tensor} (${direction})`, tensorBits(byName.get(tensor)!)];
      const [from, to] = direction === 'input' ? [{ port }, { task }] : [{ task }, { port }];
      interfaces.set(port, { name: port, direction, source });
      channels.push(joining(from, to, bits, source));
    };
    for (const name of new Set(inputs.map(({ tensor }) => tensor))) {
      const { role, madeFrom } = byName.get(name)!;
      if (role !== 'weight' && !made.has(name) && !madeFrom?.tensors.length) cross(name, 'input');
    }
    if (!feeding.has(task) || byName.get(output.tensor)!.role === 'output') cross(output.tensor, 'output');
  }
  return { ...graph, channels, interfaces: [...interfaces.values()] };
}

/**
 * Of the channels that carry one tensor, only that to its last reader keeps a width. Where no reader is always last,
 * the tensor goes to a task without work, which follows all the readers and precedes whatever follows them all.
 */
export function withSharedTensors(graph: TaskGraph): { graph: TaskGraph; releases: Task[] } {
  const bit = new Map(graph.tasks.map(({ name }, i) => [name, 1n << BigInt(i)]));
  const leaving = new Map<string, Channel[]>();
  for (const own of graph.channels)
    leaving.set(nameOf(own.from[0]), [...(leaving.get(nameOf(own.from[0])) ?? []), own]);
  // Layers are listed after those that they read.
  const after = new Map<string, bigint>();
  const reach = ({ task }: End): bigint => (task ? (after.get(task) ?? 0n) | bit.get(task)! : 0n);
  for (const { name } of graph.tasks.toReversed())
    after.set(
      name,
      (leaving.get(name) ?? []).reduce((set, { to }) => set | reach(to), 0n),
    );
  const releases: Task[] = [];
  const channels = [...leaving].flatMap(([maker, all]): Channel[] => {
    if (all.length === 1) return all;
    const output = all.find(({ to }) => !to.task);
    const orders = all.map((own) => ({ ...own, attributes: sized(0) }));
    let common = all.map(({ to }) => reach(to)).reduce((a, b) => a & b);
    const last = output ?? all.find(({ to }) => common & bit.get(to.task!)!);
    if (last) return all.map((own, i) => (own === last ? own : orders[i]));
    const [{ source }, release] = [all[0], { task: `${maker} (release)` }];
    releases.push({ name: release.task, attributes: {}, source });
    const added = [
      { ...all[0], name: `${maker} -> ${all.map(({ to }) => to.task).join(', ')}`, to: release },
      ...all.map(({ to }) => joining(to, release, 0, source)),
    ];
    for (const { name: task } of graph.tasks) {
      if (!(common & bit.get(task)!)) continue;
      added.push(joining(release, { task }, 0, source));
      common &= ~reach({ task });
    }
    return [...orders, ...added];
  });
  return { graph: { ...graph, tasks: [...graph.tasks, ...releases], channels }, releases };
}
