// Consumer-driven tiling of a group of layers, in which nothing is recomputed or fetched twice. After Tan et al.,
// Cocco: Hardware-Mapping Co-Exploration towards Memory Capacity-Communication Optimization, §3.
import { gcd } from '../../../language/model/arithmetic.js';
import type { Index, Layer, Tensor } from '../../../language/model/workload.js';
import type { Region } from '../report/report.js';
import type { LayerGraph, Read } from './layer-graph.js';

export interface Tiling {
  /** Of the group's results, along each position of a map or a sequence. */
  outputTile: number;
  /** Channels are stored in multiples of this. */
  channelMultiple: number;
}

/** How a dimension of an input follows dimension `leader` of the layer's result. */
interface Slide {
  leader: number;
  stride: number;
  kernel: number;
}

/** By dimension, Δ and x before they are clipped. Both are infinite along a dimension that is held whole. */
interface Pace {
  step: number[];
  size: number[];
}

function lcm(a: number, b: number): number {
  return a * b > Number.MAX_SAFE_INTEGER ? Infinity : (a * b) / gcd(a, b);
}

const ranksOf = (indices: Index[]): string[] => indices.flatMap(({ terms }) => terms.map(({ rank }) => rank));

/** Tiles run along positions (samples, rows, columns, tokens), and hold all channels. */
export class RegionPlanner {
  private readonly positional = new Map<Tensor, boolean[]>();
  /** For each layer, its activations and how each of their dimensions slides, if it does. */
  private readonly inputs: { tensor: Tensor; slides: (Slide | undefined)[] }[][];

  constructor(
    private readonly graph: LayerGraph,
    private readonly tiling: Tiling,
  ) {
    this.inputs = graph.layers.map((layer, node) => {
      const activations = graph.reads[node].filter(({ tensor }) => tensor.role !== 'weight');
      const leaders = this.leadersOf(node, activations);
      this.positional.set(graph.outputs[node], leaders.map(Boolean));
      return activations.map((read) => ({ tensor: read.tensor, slides: this.slidesOf(layer, read, leaders) }));
    });
  }

  /** For each dimension of a layer's result, the rank that carries a position over from its first input. */
  private leadersOf(node: number, activations: Read[]): (string | undefined)[] {
    const { output } = this.graph.layers[node];
    const weights = this.graph.reads[node].filter(({ tensor }) => tensor.role === 'weight');
    // The short forms call the channels of a layer without weights g.
    const channels = ['g', ...weights.flatMap(({ access }) => ranksOf(access.indices))];
    const free = ranksOf(output.indices).filter((rank) => !channels.includes(rank));
    for (const { tensor, access } of activations) {
      if (this.positional.has(tensor)) continue;
      this.positional.set(
        tensor,
        access.indices.map(({ terms }) => terms.some(({ rank }) => free.includes(rank))),
      );
    }
    const first = activations.at(0);
    const carried = first
      ? ranksOf(first.access.indices.filter((_, d) => this.positional.get(first.tensor)![d]))
      : free;
    // A dimension with several ranks, as in a transposed convolution's result, is held whole.
    return output.indices.map(({ terms }) =>
      terms.length === 1 && carried.includes(terms[0].rank) ? terms[0].rank : undefined,
    );
  }

  private slidesOf(
    layer: Layer,
    { tensor, access, axis }: Read,
    leaders: (string | undefined)[],
  ): (Slide | undefined)[] {
    const sizeOf = (name: string): number => layer.ranks.find((rank) => rank.name === name)!.size;
    const used = ranksOf(access.indices);
    // Beneath a loop that does not index it, a tensor is needed again and again.
    const repeating = leaders.findIndex((rank) => rank !== undefined && sizeOf(rank) > 1 && !used.includes(rank));
    return access.indices.map(({ terms }, d) => {
      const moving = terms.filter(({ rank }) => leaders.includes(rank));
      if (moving.length !== 1 || moving[0].coefficient < 1 || d === axis || !this.positional.get(tensor)![d])
        return undefined;
      const leader = leaders.indexOf(moving[0].rank);
      const taps = terms.filter((term) => term !== moving[0]);
      const kernel = taps.reduce(
        (reach, { rank, coefficient }) => reach + Math.abs(coefficient) * (sizeOf(rank) - 1),
        1,
      );
      return repeating >= 0 && repeating < leader ? undefined : { leader, stride: moving[0].coefficient, kernel };
    });
  }

  /** Δu = lcm(Δv·sv) and xu = max(Fv + Δu − sv) over the consumers v, from the last layer back. */
  private pacesOf(nodes: number[]): Map<Tensor, Pace> {
    const paces = new Map<Tensor, { step: number[]; overlap: number[] }>();
    for (const node of nodes.toReversed()) {
      const output = this.graph.outputs[node];
      if (!paces.has(output)) {
        const step = this.positional.get(output)!.map((tiled) => (tiled ? this.tiling.outputTile : Infinity));
        paces.set(output, { step, overlap: step.map(() => 0) });
      }
      const { step } = paces.get(output)!;
      for (const { tensor, slides } of this.inputs[node]) {
        if (!paces.has(tensor)) paces.set(tensor, { step: slides.map(() => 1), overlap: slides.map(() => -Infinity) });
        const pace = paces.get(tensor)!;
        slides.forEach((slide, d) => {
          pace.step[d] = slide ? lcm(pace.step[d], step[slide.leader] * slide.stride) : Infinity;
          pace.overlap[d] = Math.max(pace.overlap[d], slide ? slide.kernel - slide.stride : 0);
        });
      }
    }
    return new Map(
      [...paces].map(([tensor, { step, overlap }]) => [tensor, { step, size: step.map((own, d) => own + overlap[d]) }]),
    );
  }

  /** MAIN is the tile. SIDE is, for each dimension, its overlap across what the tile leaves out of those inside it. */
  private bitsOf(tensor: Tensor, { step, size }: Pace): [main: number, side: number] {
    const { channelMultiple } = this.tiling;
    const channels = this.positional.get(tensor)!.lastIndexOf(false);
    let [main, side, whole] = [1, 0, 1];
    for (let d = size.length - 1; d >= 0; d--) {
      const multiple = d === channels ? channelMultiple : 1;
      const extent = Math.ceil(tensor.shape[d] / multiple) * multiple;
      const held = Math.min(size[d], extent);
      side = side * held + Math.max(0, held - step[d]) * (whole - main);
      [main, whole] = [main * held, whole * extent];
    }
    return [main * tensor.type.bits, side * tensor.type.bits];
  }

  /** The buffer that the group's activations need, and how many they are. */
  footprintOf(nodes: number[]): { bits: number; regions: number } {
    const paces = this.pacesOf(nodes);
    let bits = 0;
    for (const [tensor, pace] of paces) bits += this.bitsOf(tensor, pace).reduce((main, side) => main + side);
    return { bits, regions: paces.size };
  }

  /** The region table: the group's inputs, then its layers' results. */
  regionsOf(nodes: number[]): Region[] {
    const paces = this.pacesOf(nodes);
    const updates = this.updatesOf(nodes, paces);
    const results = nodes.map((node) => this.graph.outputs[node]);
    const read = nodes.flatMap((node) => this.inputs[node].map(({ tensor }) => tensor));
    let endBits = 0;
    return [...new Set([...read.filter((tensor) => !results.includes(tensor)), ...results])].map((tensor) => {
      const pace = paces.get(tensor)!;
      const [step, size] = [pace.step, pace.size].map((own) => own.map((value, d) => Math.min(value, tensor.shape[d])));
      const [mainBits, sideBits] = this.bitsOf(tensor, pace);
      const startBits = endBits;
      endBits += mainBits + sideBits;
      return { tensor: tensor.name, step, size, updates: updates.get(tensor)!, mainBits, sideBits, startBits };
    });
  }

  /** The least whole numbers with upd(u)·Δu = upd(v)·Δv·sv on every edge. */
  private updatesOf(nodes: number[], paces: Map<Tensor, Pace>): Map<Tensor, number> {
    const edges = nodes.flatMap((node) =>
      this.inputs[node].flatMap(({ tensor, slides }) => {
        const [consumer, d] = [this.graph.outputs[node], slides.findLastIndex(Boolean)];
        const slide = slides[d];
        const ratio = slide
          ? paces.get(tensor)!.step[d] / (paces.get(consumer)!.step[slide.leader] * slide.stride)
          : NaN;
        if (!Number.isFinite(ratio)) return [];
        return [
          { from: tensor, to: consumer, times: ratio, over: 1 },
          { from: consumer, to: tensor, times: 1, over: ratio },
        ];
      }),
    );
    const updates = new Map<Tensor, number>();
    for (const first of paces.keys()) {
      if (updates.has(first)) continue;
      const linked = new Map([[first, 1]]);
      for (const known of linked.keys()) {
        for (const { from, to, times, over } of edges) {
          if (from !== known || linked.has(to)) continue;
          const scale = over / gcd(over, linked.get(from)! * times);
          for (const [tensor, count] of linked) linked.set(tensor, count * scale);
          linked.set(to, (linked.get(from)! * times) / over);
        }
      }
      for (const [tensor, count] of linked) updates.set(tensor, count);
    }
    return updates;
  }
}

const ADDRESSED_BITS = 64;

/** A start and an end address for each region, in a buffer of 64-bit words. */
export function regionTableBits(regions: number, bufferBits: number): number {
  return 2 * regions * Math.max(1, Math.ceil(Math.log2(bufferBits / ADDRESSED_BITS)));
}
