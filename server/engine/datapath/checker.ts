// The slow twin. It loads a context into the datapath, and follows the values through the wires and the memory.
import type { ConfigurationContext, NodeSetting } from '../report/datapath.js';
import type { Placing } from './problem.js';

interface Stream {
  value: string;
  end: number;
}

interface Stored extends Stream {
  address: number;
  bytes: number;
}

export interface ContextReplay {
  faults: string[];
  /** By slot, with its configuration. */
  cycles: number[];
}

type Port = Extract<NodeSetting, { address: number }>;

const overlap = (a: Stored | Port, b: Stored | Port): boolean =>
  a.address < b.address + b.bytes && b.address < a.address + a.bytes;

export function replayContext({ datapath, operations, values }: Placing, context: ConfigurationContext): ContextReplay {
  const [{ nodes }, faults, ran] = [datapath, [] as string[], new Set<string>()];
  const bytesOf = new Map(values.map(({ name, bytes }) => [name, bytes]));
  let memory: Stored[] = [];
  const store = (stored: Stored): void => {
    if (stored.bytes !== bytesOf.get(stored.value)) faults.push(`${stored.value} is stored at the wrong size`);
    memory = [...memory.filter((other) => !overlap(other, stored)), stored];
  };
  for (const { name, role, address, bytes } of context.buffers)
    if (role === 'input') store({ value: name, end: 0, address, bytes });

  const cycles = context.slots.map(({ nodes: settings }, slot) => {
    const fault = (node: number, text: string): void =>
      void faults.push(`slot ${slot + 1}: ${nodes[node].name} ${text}`);
    const streams = new Map<number, Stream>();
    const waiting = new Set([...nodes.keys()].filter((node) => settings[node].mode !== 'idle'));
    const writes = (port: Port): number[] =>
      [...nodes.keys()].filter((node) => settings[node].mode === 'write' && overlap(settings[node] as Port, port));
    memory = memory.map((stored) => ({ ...stored, end: 0 }));

    /** What leaves the node, once all that it takes is there. */
    const step = (node: number): Stream | undefined => {
      const [setting, { role, inputs, passes, latencyCycles }] = [settings[node], nodes[node]];
      if (setting.mode === 'idle') return undefined;
      const taken = setting.select.flatMap((index) => streams.get(inputs[index]) ?? []);
      if (taken.length < setting.select.length) return undefined;
      const start = Math.max(0, ...taken.map(({ end }) => end));
      const cost = role === 'unit' ? 0 : Math.ceil((latencyCycles as number) - 1e-9);
      if (setting.mode === 'run') {
        const operation = operations.find(({ name }) => name === setting.task);
        const run = operation?.runs.get(node);
        if (
          !operation ||
          !run ||
          !nodes[node].operations.includes(setting.operation) ||
          setting.operation !== operation.type
        )
          return undefined;
        const [needed, given] = [
          operation.operands.map((value) => values[value].name),
          taken.map(({ value }) => value),
        ];
        if (needed.join('\n') !== given.join('\n')) fault(node, `gets ${given.join(', ')} for ${needed.join(', ')}`);
        if (JSON.stringify(setting.parameters) !== JSON.stringify(run.parameters))
          fault(node, 'has the wrong parameters');
        if (ran.has(setting.task)) fault(node, `runs ${setting.task} again`);
        ran.add(setting.task);
        return { value: setting.task, end: start + run.cycles };
      }
      if (setting.mode === 'read') {
        if (role !== 'reader' || writes(setting).some((other) => waiting.has(other))) return undefined;
        if (writes(setting).length > 0 && !datapath.chaining) fault(node, 'reads what this slot writes');
        const stored = memory.find(({ address, bytes }) => address === setting.address && bytes === setting.bytes);
        return stored && { value: stored.value, end: stored.end + cost };
      }
      if (taken.length !== 1 || !(setting.mode === 'write' ? role === 'writer' : passes)) return undefined;
      const stream = { value: taken[0].value, end: start + cost };
      if (setting.mode === 'write') store({ ...stream, address: setting.address, bytes: setting.bytes });
      return stream;
    };

    for (let count = -1; count !== waiting.size;) {
      count = waiting.size;
      for (const node of waiting) {
        const stream = step(node);
        if (stream && waiting.delete(node)) streams.set(node, stream);
      }
    }
    for (const node of waiting) fault(node, 'cannot do what it is set to');
    return datapath.configurationCycles + Math.max(0, ...[...streams.values()].map(({ end }) => end));
  });

  for (const { name, isOutput } of operations) {
    const address = context.buffers.find((buffer) => buffer.name === name)?.address;
    if (!ran.has(name)) faults.push(`${name} never runs`);
    else if (isOutput && !memory.some((stored) => stored.value === name && stored.address === address))
      faults.push(`${name} is not in its buffer at the end`);
  }
  return { faults, cycles };
}
