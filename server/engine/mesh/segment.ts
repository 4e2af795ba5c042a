// One child of the root: which edges stay on chip, who gets which cores, and what it all costs.
import { product } from '../../../language/model/arithmetic.js';
import { pointCount } from '../../../language/model/workload.js';
import type { Cost } from '../search/frontier.js';
import { allocate } from './allocation.js';
import { peaksOf } from './buffers.js';
import { cyclesFor } from './chip.js';
import { sizesOf } from './partition.js';
import type { Placement, Placer, Situation } from './placement.js';
import type { Cut, Leaf, Tree } from './tree.js';

/** A node with all that the tree leaves open decided. */
export class Placed {
  readonly children: Placed[] = [];
  /** In a spatial cut: the steps by which it lags. `depth` is the most among its own children. */
  stage = 0;
  depth = 0;
  first = 0;
  count = 0;
  /** The cores from `first` on that its parent lets it choose from. */
  offered = 0;
  /** Of one run. */
  cycles = 0;
  placement: Placement | undefined = undefined;
  /** The operands beneath it that come straight from one of its siblings. */
  received: { reader: Placed; operand: number }[] | undefined = undefined;
  /** Of a leaf: by operand, the leaf that it comes straight from; and how many operands it serves so. */
  readonly senders: (Placed | undefined)[] = [];
  served = 0;

  constructor(
    readonly tree: Tree,
    readonly batch: number,
    readonly parent: Placed | undefined,
    readonly index: number,
    readonly level: number,
  ) {}
}

/** Of one run. */
export interface Segment extends Cost {
  top: Placed;
  leaves: Placed[];
  dramBytes: number;
  byteHops: number;
  /** By core, the most bytes that it holds. */
  peaks: number[];
}

export type Fault =
  | { fault: 'batch' | 'cores' | 'balance' | 'kind' | 'piece'; at: Placed }
  | { fault: 'buffer'; at: Placed; core: number; bytes: number };

export interface Rules {
  pinned: ReadonlySet<number>;
  /** The least balance of a spatial cut. */
  balance: number;
  /** Whether a layer that fits in no way is placed all the same, so that the fault can say what it needs. */
  explains?: boolean;
}

interface Edge {
  producer: Placed;
  reader: Placed;
  /** The children of their lowest common cut under which they lie. */
  from: Placed;
  to: Placed;
}

export class Evaluator {
  private readonly layerTimes: (number[] | undefined)[] = [];
  /** By layer, its leaf in the segment at hand. */
  private readonly current: (Placed | undefined)[];

  constructor(
    readonly placer: Placer,
    readonly rules: Rules,
  ) {
    this.current = placer.network.tasks.map(() => undefined);
  }

  /** Its leaves must be in an order in which each follows what it reads. */
  segment(tree: Tree, batch: number): Segment | Fault {
    const leaves: Placed[] = [];
    const top = new Placed(tree, batch, undefined, 0, 0);
    let fault = this.grow(top, leaves);
    if (fault) return fault;
    this.connect(leaves);
    const { chip } = this.placer;
    fault = this.share(top, 0, chip.kindOf.length) ?? this.time(top, batch);
    if (fault) return fault;
    const peaks = peaksOf(top, chip, this.rules.pinned);
    const core = peaks.findIndex((bytes, i) => bytes > chip.capacities[i]);
    if (core >= 0) return { fault: 'buffer', at: top, core, bytes: peaks[core] };
    let [energyPj, dramBytes, byteHops] = [0, 0, 0];
    for (const leaf of leaves) {
      const placement = leaf.placement!;
      const runs = batch / leaf.batch;
      energyPj += runs * placement.energyPj;
      dramBytes += runs * (placement.readBytes + placement.writtenBytes);
      byteHops += runs * placement.byteHops;
    }
    const latencyCycles = this.withLinks(
      leaves,
      batch,
      Math.max(top.cycles, cyclesFor(dramBytes, chip.dramBytesPerCycle)),
    );
    energyPj += latencyCycles * chip.hardware.leakagePjPerCycle;
    return { energyPj, latencyCycles, top, leaves, dramBytes, byteHops, peaks };
  }

  /** The bytes on each link in one run of a segment. */
  linksOf(leaves: Placed[], batch: number): number[] {
    const loads = new Array<number>(4 * this.placer.chip.kindOf.length).fill(0);
    for (const leaf of leaves) {
      const [own, runs] = [this.placer.linksOf(leaf.placement!), batch / leaf.batch];
      for (let link = 0; link < loads.length; link++) loads[link] += runs * own[link];
    }
    return loads;
  }

  /** The links are added up only if the leaves' busiest ones together could take longer than `cycles`. */
  private withLinks(leaves: Placed[], batch: number, cycles: number): number {
    const { linkBytesPerCycle } = this.placer.chip;
    let most = 0;
    for (const { placement, batch: own } of leaves) {
      this.placer.linksOf(placement!);
      most += (placement!.busiest! * batch) / own;
    }
    if (most <= cycles * linkBytesPerCycle) return cycles;
    return Math.max(cycles, cyclesFor(Math.max(...this.linksOf(leaves, batch)), linkBytesPerCycle));
  }

  private grow(node: Placed, leaves: Placed[]): Fault | undefined {
    const { tree, batch, level } = node;
    if (tree.mode === 'leaf') return void leaves.push(node);
    if (batch % tree.parts !== 0) return { fault: 'batch', at: node };
    for (const child of tree.children) {
      const placed = new Placed(child, batch / tree.parts, node, node.children.length, level + 1);
      node.children.push(placed);
      const fault = this.grow(placed, leaves);
      if (fault) return fault;
    }
    return undefined;
  }

  /** Sets the stages, and keeps on chip the edges between neighbours in time. */
  private connect(leaves: Placed[]): void {
    const { current } = this;
    const { tasks } = this.placer.network;
    const edges: Edge[] = [];
    for (const reader of leaves) {
      const { layer } = reader.tree as Leaf;
      for (const before of tasks[layer].after) {
        const producer = current[before];
        if (!producer) continue;
        let from = producer;
        let to = reader;
        while (from.parent !== to.parent) {
          if (from.level > to.level) from = from.parent!;
          else to = to.parent!;
        }
        if (to.parent!.tree.mode === 'spatial') {
          to.stage = Math.max(to.stage, from.stage + 1);
          to.parent!.depth = Math.max(to.parent!.depth, to.stage);
        }
        edges.push({ producer, reader, from, to });
      }
      current[layer] = reader;
    }
    for (const leaf of leaves) current[(leaf.tree as Leaf).layer] = undefined;
    for (const { producer, reader, from, to } of edges) {
      if ((to.parent!.tree.mode === 'spatial' ? to.stage - from.stage : to.index - from.index) !== 1) continue;
      const { operands } = tasks[(reader.tree as Leaf).layer];
      for (let operand = 0; operand < operands.length; operand++) {
        if (operands[operand].producer !== (producer.tree as Leaf).layer) continue;
        reader.senders[operand] = producer;
        producer.served++;
        (to.received ??= []).push({ reader, operand });
      }
    }
  }

  /** The normalised processing time on each kind of core: that of one sample on one core, and of filling pipelines. */
  private timesOf({ tree, children, depth }: Placed): number[] {
    const { network, chip } = this.placer;
    if (tree.mode === 'leaf') {
      const task = network.tasks[tree.layer];
      const whole = (): number[] => {
        const times = chip.kinds.map((kind) => kind.of(task.layer, sizesOf(task, 1))?.latencyCycles ?? Infinity);
        // A table need not list whole layers.
        return times.some(Number.isFinite) ? times : times.map(() => pointCount(task.layer) / network.batch);
      };
      const times = (this.layerTimes[tree.layer] ??= whole());
      return tree.on
        ? times.map((time, kind) => (chip.kinds[kind].core.path === tree.on!.text ? time : Infinity))
        : times;
    }
    const times = chip.kinds.map(() => 0);
    for (const child of children)
      this.timesOf(child).forEach((time, kind) => (times[kind] += (time * (tree.parts + depth)) / tree.parts));
    return times;
  }

  private share(node: Placed, first: number, offered: number): Fault | undefined {
    const { tree, children } = node;
    node.first = first;
    node.count = node.offered = offered;
    if ((tree.cores ?? 0) > offered) return { fault: 'cores', at: node };
    const count = (node.count = tree.cores ?? offered);
    let counts: number[] | undefined;
    if (tree.mode === 'spatial') {
      const isOpen = tree.children.some(({ cores }) => cores === undefined);
      const claims = children.map((child) => ({ times: isOpen ? this.timesOf(child) : [], cores: child.tree.cores }));
      const allocation = allocate(claims, this.placer.chip.kindOf.slice(first, first + count));
      if (!allocation) return { fault: 'cores', at: node };
      if (allocation.balance < this.rules.balance) return { fault: 'balance', at: node };
      counts = allocation.counts;
    }
    for (const child of children) {
      const fault = this.share(child, first, counts ? counts[child.index] : count);
      if (fault) return fault;
      if (counts) first += counts[child.index];
    }
    return undefined;
  }

  /** Places the leaves from left to right. */
  private time(node: Placed, segmentBatch: number): Fault | undefined {
    const { tree, children, batch, senders } = node;
    if (tree.mode !== 'leaf') {
      let [sum, slowest] = [0, 0];
      for (const child of children) {
        const fault = this.time(child, segmentBatch);
        if (fault) return fault;
        sum += child.cycles;
        slowest = Math.max(slowest, child.cycles);
      }
      node.cycles = cyclesOfCut(tree, node.depth, sum, slowest);
      return undefined;
    }
    const { placer, rules } = this;
    const { layer, split, on } = tree;
    let { first, count } = node;
    if (on) {
      const kinds = placer.chip.mesh.sites.slice(first, first + node.offered).map(({ core }) => core);
      count = Math.min(count, kinds.filter((kind) => kind === on.text).length);
      first += kinds.indexOf(on.text);
      if (count < product(split?.map(([, factor]) => factor) ?? [])) return { fault: 'kind', at: node };
    }
    const { isStored, readers, operands } = placer.network.tasks[layer];
    const situation: Situation = {
      layer,
      batch,
      first,
      count,
      reuse: rules.pinned.has(layer) ? 0 : segmentBatch / batch,
      stores: isStored || node.served < readers,
      sources: operands.map((_, operand) => senders[operand]?.placement!.layout),
    };
    node.placement = split ? placer.place(situation, split) : placer.choose(situation);
    if (!split && rules.explains) node.placement ??= placer.leanest(situation);
    if (!node.placement) return { fault: 'piece', at: node };
    node.cycles = node.placement.cycles;
    return undefined;
  }
}

/** `sum` and `slowest` are of its children's times for one sub-batch. */
export function cyclesOfCut({ mode, parts }: Cut, depth: number, sum: number, slowest: number): number {
  return mode === 'temporal' ? parts * sum : (parts + depth) * slowest;
}
