// The settings to load for each slot: Barbudo et al., section 3.2.4.
import type { ConfigurationContext, ContextBuffer, NodeSetting } from '../report/datapath.js';
import type { Placing } from './problem.js';
import type { RoutedSlot } from './router.js';

/** By value. A buffer takes the lowest room that is free from its first slot to its last. Inputs and outputs stay. */
function buffersOf({ datapath, operations, values }: Placing, slots: RoutedSlot[]): Map<number, ContextBuffer> {
  const { nodes, baseAddress, alignmentBytes } = datapath;
  const lives = new Map<number, { first: number; last: number }>();
  for (const [slot, { carries }] of slots.entries()) {
    for (const [node, value] of carries.entries()) {
      if (value < 0 || !['reader', 'writer'].includes(nodes[node].role)) continue;
      const isInput = value >= operations.length;
      const first = lives.get(value)?.first ?? (isInput ? -1 : slot);
      lives.set(value, { first, last: isInput || operations[value].isOutput ? Infinity : slot });
    }
  }
  const aligned = (address: number): number => Math.ceil(address / alignmentBytes) * alignmentBytes;
  const buffers = new Map<number, ContextBuffer>();
  for (const [value, { first }] of [...lives].sort(([, a], [, b]) => a.first - b.first)) {
    const { name, bytes } = values[value];
    const taken = [...buffers].flatMap(([other, buffer]) => (lives.get(other)!.last >= first ? buffer : []));
    let address = aligned(baseAddress);
    for (const other of taken.sort((a, b) => a.address - b.address))
      if (other.address < address + bytes) address = Math.max(address, aligned(other.address + other.bytes));
    const role = value >= operations.length ? 'input' : operations[value].isOutput ? 'output' : 'intermediate';
    buffers.set(value, { name, role, address, bytes });
  }
  return buffers;
}

export function contextOf(placing: Placing, slots: RoutedSlot[]): ConfigurationContext {
  const [{ datapath, operations }, buffers] = [placing, buffersOf(placing, slots)];
  const settingsOf = ({ tasks, units, carries, sources }: RoutedSlot): NodeSetting[] =>
    datapath.nodes.map(({ name, role, inputs }, node): NodeSetting => {
      if (carries[node] < 0) return { name, role, mode: 'idle' };
      const select = sources[node].map((from) => inputs.indexOf(from));
      const common = { name, role, select, from: sources[node].map((from) => datapath.nodes[from].name) };
      if (role === 'reader' || role === 'writer') {
        const { name: buffer, address, bytes } = buffers.get(carries[node])!;
        return { ...common, mode: role === 'reader' ? 'read' : 'write', buffer, address, bytes };
      }
      if (!units.includes(node)) return { ...common, mode: 'pass' };
      const { name: task, type, runs } = operations[tasks[units.indexOf(node)]];
      return { ...common, mode: 'run', task, operation: type, parameters: runs.get(node)!.parameters };
    });
  return { buffers: [...buffers.values()], slots: slots.map((slot) => ({ nodes: settingsOf(slot) })) };
}
