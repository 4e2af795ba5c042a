// The slow twin. It runs the exported instructions as a machine would, and reads nothing else of the evaluator.
import type { Layer, Workload } from '../../../language/model/workload.js';
import type { Cost } from '../search/frontier.js';
import type { ScheduledInstruction } from '../report/prefetch.js';
import type { Platform } from './platform.js';

type Extent = [number, number][];

export interface Replayed extends Cost {
  trafficBits: number;
  livePeakBits: number;
  /** Empty if the schedule is sound, and each instruction has the times that the list gives it. */
  faults: string[];
}

const elements = (box: Extent): number => box.reduce((count, [from, to]) => count * Math.max(0, to - from), 1);

/** What is left of `box` without `taken`. */
function without(box: Extent, taken: Extent): Extent[] {
  if (box.some(([from, to], i) => to <= taken[i][0] || taken[i][1] <= from)) return [box];
  const rest = [...box];
  return box.flatMap(([from, to], i) => {
    const sides = [rest.with(i, [from, taken[i][0]]), rest.with(i, [taken[i][1], to])];
    rest[i] = [Math.max(from, taken[i][0]), Math.min(to, taken[i][1])];
    return sides.filter((side) => elements(side) > 0);
  });
}

const isCovered = (box: Extent, by: ScheduledInstruction[]): boolean =>
  by.reduce((left, own) => left.flatMap((part) => without(part, own.box)), elements(box) > 0 ? [box] : []).length === 0;

/** Checks what the instructions read against the Einsums, and that the results reach DRAM whole. */
function dataFaults({ tensors, layers }: Workload, list: ScheduledInstruction[]): string[] {
  const faults: string[] = [];
  const tensorOf = new Map(tensors.map((tensor) => [tensor.name, tensor]));
  const layerOf = new Map(layers.map((layer) => [layer.name, layer]));
  const written = new Set(layers.map(({ output }) => output.tensor));
  const whole = (name: string): Extent => tensorOf.get(name)!.shape.map((size) => [0, size]);
  const originsOf = (name: string): string[] =>
    written.has(name) ? [name] : (tensorOf.get(name)!.madeFrom?.tensors.flatMap(originsOf) ?? []);
  const touched = ({ indices }: Layer['output'], { ranks }: ScheduledInstruction): Extent =>
    indices.map(({ terms, offset }) => {
      const ends = terms.map(({ rank, coefficient }) =>
        [ranks![rank][0], ranks![rank][1] - 1].map((at) => at * coefficient),
      );
      const total = (pick: typeof Math.min): number => ends.reduce((sum, pair) => sum + pick(...pair), offset);
      return [total(Math.min), total(Math.max) + 1];
    });
  const demand = (own: ScheduledInstruction, name: string, wanted: Extent, ops: string[]): void => {
    const { shape, madeFrom } = tensorOf.get(name)!;
    if (own.op === 'compute' && madeFrom?.axis !== undefined) {
      let [from, to] = wanted[madeFrom.axis];
      for (const part of madeFrom.tensors) {
        demand(own, part, wanted.with(madeFrom.axis, [from, to]), ops);
        const length = tensorOf.get(part)!.shape[madeFrom.axis];
        [from, to] = [from - length, to - length];
      }
      return;
    }
    const inside = wanted.map(([from, to], i): [number, number] => [Math.max(0, from), Math.min(shape[i], to)]);
    const suppliers = own.reads.map((id) => list[id]).filter(({ tensor, op }) => tensor === name && ops.includes(op));
    if (!isCovered(inside, suppliers)) faults.push(`${own.name} lacks part of ${name}`);
  };
  const seen = new Set<string>();
  for (const own of list) {
    if (own.op === 'store') demand(own, own.tensor, own.box, ['compute']);
    else if (own.op === 'load') {
      for (const origin of originsOf(own.tensor))
        demand(own, origin, origin === own.tensor ? own.box : whole(origin), ['store']);
    } else {
      const layer = layerOf.get(own.layer)!;
      const key = `${own.tile} ${own.layer}`;
      if (seen.has(key)) faults.push(`${own.name} runs twice`);
      seen.add(key);
      for (const input of layer.inputs) demand(own, input.tensor, touched(input, own), ['load', 'compute']);
      // A point just outside the tile must not write into what the tile claims to have finished.
      for (const { name, size } of layer.ranks) {
        for (const at of [own.ranks![name][0] - 1, own.ranks![name][1]].filter((next) => next >= 0 && next < size)) {
          const beside = touched(layer.output, { ...own, ranks: { ...own.ranks, [name]: [at, at + 1] } });
          if (beside.every(([from, to], i) => from < own.box[i][1] && own.box[i][0] < to))
            faults.push(`${own.name} leaves out ${name} = ${at}`);
        }
      }
    }
  }
  const used = new Set(layers.flatMap(({ inputs }) => inputs.flatMap(({ tensor }) => originsOf(tensor))));
  for (const name of written) {
    const stores = list.filter(({ op, tensor }) => op === 'store' && tensor === name);
    const isResult = tensorOf.get(name)!.role === 'output' || !used.has(name);
    if (isResult && !isCovered(whole(name), stores)) faults.push(`${name} is not stored whole`);
  }
  return faults;
}

export function replay(workload: Workload, platform: Platform, list: ScheduledInstruction[]): Replayed {
  const faults = dataFaults(workload, list);
  const widths = new Map(workload.tensors.map(({ name, type }) => [name, type.bits]));
  const layerOf = new Map(workload.layers.map((layer) => [layer.name, layer]));
  const bitsOf = ({ box, tensor }: ScheduledInstruction): number => elements(box) * widths.get(tensor)!;
  const costOf = (own: ScheduledInstruction): Cost => {
    if (own.op === 'compute') {
      const layer = layerOf.get(own.layer)!;
      const sizes = layer.ranks.map(({ name }) => elements([own.ranks![name]]));
      const { latencyCycles, energyPj } = platform.costs.of(layer, sizes)!;
      return {
        energyPj,
        latencyCycles: latencyCycles + (own.tile === 0 ? Math.ceil(platform.hardware.startupCycles) : 0),
      };
    }
    const { wordBits, bitsPerCycle, dramPjPerBit, bufferPjPerBit, wirePjPerBit } = platform[own.op];
    const bits = bitsOf(own) + (wordBits && (wordBits - (bitsOf(own) % wordBits)) % wordBits);
    return {
      latencyCycles: Math.max(0, Math.ceil(bits / bitsPerCycle - 1e-9)),
      energyPj: bits * (dramPjPerBit + bufferPjPerBit + wirePjPerBit),
    };
  };
  const readers = list.map(() => 0);
  for (const { op, reads } of list) if (op !== 'load') for (const id of reads) readers[id]++;
  const engines = [true, false].map((isCore) => ({
    queue: list.filter(({ op }) => (op === 'compute') === isCore).reverse(),
    running: undefined as ScheduledInstruction | undefined,
    until: 0,
  }));
  const done = new Set<number>();
  let [now, energyPj, trafficBits, liveBits, livePeakBits] = [0, 0, 0, 0, 0];
  const finish = (own: ScheduledInstruction): void => {
    done.add(own.id);
    if (own.end !== now) faults.push(`${own.name} ends at ${now}, not at ${own.end}`);
    if (own.op !== 'store' && readers[own.id] === 0) liveBits -= bitsOf(own);
    if (own.op !== 'load') for (const id of own.reads) if (--readers[id] === 0) liveBits -= bitsOf(list[id]);
  };
  for (;;) {
    for (const engine of engines) {
      const next = engine.queue.at(-1);
      if (engine.running || !next || ![...next.reads, ...next.after].every((id) => done.has(id))) continue;
      const cost = costOf(next);
      [engine.running, engine.until] = [engine.queue.pop(), now + cost.latencyCycles];
      energyPj += cost.energyPj;
      if (next.start !== now) faults.push(`${next.name} starts at ${now}, not at ${next.start}`);
      if (next.op !== 'compute') trafficBits += bitsOf(next);
      if (next.op !== 'store') liveBits += bitsOf(next);
      livePeakBits = Math.max(livePeakBits, liveBits);
    }
    const busy = engines.filter(({ running }) => running);
    if (busy.length === 0) break;
    now = Math.min(...busy.map(({ until }) => until));
    for (const engine of busy.filter(({ until }) => until === now)) {
      finish(engine.running!);
      engine.running = undefined;
    }
  }
  for (const { queue } of engines) if (queue.length > 0) faults.push(`${queue.at(-1)!.name} waits for ever`);
  if (livePeakBits > platform.buffer.sizeBits) faults.push(`${platform.buffer.path} overflows`);
  energyPj += platform.hardware.leakagePjPerCycle * now;
  return { latencyCycles: now, energyPj, trafficBits, livePeakBits, faults };
}
