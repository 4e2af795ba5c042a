// What a network keeps on chip while its layers run in order, and whether the memories hold that.
import { sum } from '../../../language/model/arithmetic.js';
import { formatBytes } from '../../../language/model/figures.js';
import { instanceCount, type Hardware } from '../../../language/model/hardware.js';
import { tensorBits, type Workload } from '../../../language/model/workload.js';
import type { SerialMemory } from '../report/serial.js';

/** A feature map, from the layer that makes it to the last that reads it. An input is there from the start. */
export interface Lifetime {
  bits: number;
  first: number;
  last: number;
}

export function lifetimesOf({ tensors, layers }: Workload): Lifetime[] {
  const byName = new Map(tensors.map((tensor) => [tensor.name, tensor]));
  const lifetimes = new Map<string, Lifetime>();
  const touch = (name: string, first: number, last: number): void => {
    const tensor = byName.get(name);
    if (!tensor || tensor.role === 'weight') return;
    lifetimes.set(name, { bits: tensorBits(tensor), first: lifetimes.get(name)?.first ?? first, last });
  };
  layers.forEach(({ inputs, output }, i) => {
    // A tensor that is just put together from others stands for those.
    for (const { tensor } of inputs)
      for (const name of byName.get(tensor)!.madeFrom?.tensors ?? [tensor]) touch(name, 0, i);
    touch(output.tensor, i, i);
  });
  // A result that no layer reads stays to the end.
  for (const [name, own] of lifetimes) {
    const isResult = layers[own.last].output.tensor === name || byName.get(name)!.role === 'output';
    if (isResult) own.last = layers.length - 1;
  }
  return [...lifetimes.values()];
}

/** By layer, the bits of the maps that are alive. */
export function liveBits(workload: Workload): number[] {
  const changes = new Array<number>(workload.layers.length + 1).fill(0);
  for (const { bits, first, last } of lifetimesOf(workload)) {
    changes[first] += bits;
    changes[last + 1] -= bits;
  }
  let alive = 0;
  return workload.layers.map((_, i) => (alive += changes[i]));
}

export const weightBitsOf = ({ tensors }: Workload): number =>
  sum(tensors.filter(({ role }) => role === 'weight').map(tensorBits));

export function memoriesOf(hardware: Hardware): SerialMemory[] {
  return hardware.memories.map((memory) => {
    const { path, holds, sizeBits, ports, source } = memory;
    const banks = instanceCount(hardware, memory);
    const kinds = holds?.map((role) => (role === 'weight' ? ('weights' as const) : ('maps' as const)));
    return {
      path,
      holds: [...new Set(kinds ?? (['maps', 'weights'] as const))],
      banks,
      wordBits: ports.at(-1)!.wordBits,
      capacityBits: sizeBits < Infinity ? sizeBits * banks : null,
      source,
    };
  });
}

export const isAllOnChip = (memories: SerialMemory[]): boolean =>
  memories.length > 0 && memories.every(({ capacityBits }) => capacityBits !== null);

/** What does not fit, as a clause. Weights or maps that no memory holds are taken to come from outside. */
export function shortfall(
  memories: SerialMemory[],
  need: Record<'maps' | 'weights', number>,
  peakLayer: string,
): string | undefined {
  const names = { maps: `the maps alive during ${peakLayer}`, weights: 'the weights' };
  const held = (['maps', 'weights'] as const).filter((kind) => memories.some(({ holds }) => holds.includes(kind)));
  for (const kinds of [...held.map((kind) => [kind]), held]) {
    const able = memories.filter(({ holds }) => kinds.some((kind) => holds.includes(kind)));
    const [bits, room] = [sum(kinds.map((kind) => need[kind])), sum(able.map((own) => own.capacityBits!))];
    if (bits > room) {
      const [what, where] = [kinds.map((kind) => names[kind]), able.map(({ path }) => path)];
      return `${what.join(' and ')} need ${formatBytes(bits)}, but there is ${formatBytes(room)} in ${where.join(' and ')}`;
    }
  }
  return undefined;
}
