// The array and the five memories that descriptor programs run on, from the parts that an accelerator declares.
import type { Sam } from '../../../language/model/descriptors.js';
import { axisSize, instanceCount, type Hardware, type Memory } from '../../../language/model/hardware.js';
import { fail, type Span } from '../../../language/model/problem.js';
import type { SamRole } from '../report/descriptors.js';

export interface Store {
  path: string;
  wordBits: number;
  words: number;
  /** Of one word. */
  readPj: number;
  writePj: number;
  readBitsPerCycle: number;
  writeBitsPerCycle: number;
  programLength?: number;
  source?: Span;
}

export interface Machine {
  path: string;
  filters: number;
  channels: number;
  kernels: number[];
  isVertical: boolean;
  macPj: number;
  /** DRAM is accessed in the words of the other memories, so its own are single bits. */
  stores: Record<'inputs' | 'sums', Store> & Partial<Record<SamRole, Store>>;
  source?: Span;
}

const USUAL_WORD_BITS = 8;

function storesOf(hardware: Hardware, at?: Span): Machine['stores'] {
  const samOf = ({ path }: Memory): Sam | undefined => hardware.addressing!.sams.find((sam) => sam.path === path);
  const storeOf = (memory: Memory, wordBits = memory.ports.at(-1)!.wordBits || USUAL_WORD_BITS): Store => {
    const { path, sizeBits, readPjPerBit, writePjPerBit, source } = memory;
    const { accessPj = 0, programLength } = samOf(memory) ?? {};
    const instances = instanceCount(hardware, memory);
    const words = Math.floor(sizeBits / wordBits) * instances;
    if (words === 0) fail('descriptors', `${path} is smaller than one word of ${wordBits} bits. Enlarge it.`, source);
    const [readPj, writePj] = [readPjPerBit, writePjPerBit].map((pj) => accessPj + pj * wordBits);
    const [readBitsPerCycle, writeBitsPerCycle] = (['reads', 'updates'] as const).map(
      (action) =>
        memory.ports.find(({ actions, tensors }) => !tensors && actions.includes(action))!.bitsPerCycle * instances,
    );
    return { path, wordBits, words, readPj, writePj, readBitsPerCycle, writeBitsPerCycle, programLength, source };
  };
  const one = (what: string, matches: (memory: Memory) => boolean, wordBits?: number): Store | undefined => {
    const [first, second] = hardware.memories.filter(matches) as (Memory | undefined)[];
    if (second) {
      const message = `${first!.path} and ${second.path} both hold ${what}. Keep one, and give it an axis for its banks.`;
      fail('descriptors', message, at);
    }
    return first && storeOf(first, wordBits);
  };
  const holding = (role: string): Store | undefined =>
    one(`the ${role}s`, (memory) => samOf(memory)?.buffersLines === false && memory.holds?.join() === role);
  const needed = (role: string): Store =>
    holding(role) ?? fail('descriptors', `${hardware.name} has no Sam with "holds = [${role}]". Declare one.`, at);
  return {
    inputs: needed('input'),
    lines: one('the lines', (memory) => samOf(memory)?.buffersLines === true),
    sums: needed('output'),
    weights: holding('weight'),
    dram: one('what is off chip', (memory) => !samOf(memory) && memory.sizeBits === Infinity, 1),
  };
}

export function machineOf(hardware: Hardware, at?: Span): Machine {
  const { units } = hardware.addressing!;
  const [{ path, kernels, isVertical, source }] = units;
  const unit = hardware.units.find((own) => own.path === path);
  if (units.length > 1 || unit?.axes.length !== 2)
    fail('descriptors', `${hardware.name} needs one ChainedUnit with two axes, as in [filter < 8, channel < 9].`, at);
  const [filters, channels] = unit.axes.map((axis) => axisSize(hardware, axis));
  return { path, filters, channels, kernels, isVertical, macPj: unit.energyPj, stores: storesOf(hardware, at), source };
}
