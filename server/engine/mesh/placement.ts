// What one run of a layer costs on its cores, and the choice of its split.
import { product } from '../../../language/model/arithmetic.js';
import { cyclesFor, type Chip } from './chip.js';
import type { Network, Task } from './network.js';
import { factorisations, Partition, sizesOf, type Layout } from './partition.js';
import { MOST_CORES_IN_FULL, shortList } from './short-list.js';

/** Factors by rank, the one that varies slowest along the cores first. */
export type Split = [rank: number, factor: number][];

/** Lower is better, and it never falls as energy or time grows. */
export type Score = (energyPj: number, cycles: number) => number;

/** All that a layer's cost depends on, besides its split. */
export interface Situation {
  layer: number;
  batch: number;
  first: number;
  count: number;
  /** The runs that share one load of the weights. 0 if they are pinned. */
  reuse: number;
  stores: boolean;
  /** By operand: where it is made, if it comes straight from there. */
  sources: (Layout | undefined)[];
}

/** Of one run. */
interface Figures {
  cycles: number;
  coreCycles: number;
  corePj: number;
  bufferPj: number;
  readBytes: number;
  writtenBytes: number;
  /** The sum of the energies above and of DRAM's. */
  basePj: number;
}

export interface Placement extends Figures {
  layout: Layout;
  situation: Situation;
  byteHops: number;
  energyPj: number;
  /** By core: one run's inputs, the part of them that comes from DRAM, and the weights. */
  inputs: number[];
  loaded: number[];
  weights: number[];
  /** By link, once asked for. */
  links?: number[];
  busiest?: number;
}

/** Splits that leave more of their cores' time unused than this are tried only if no other fits. */
const LEAST_EVENNESS = 0.75;

/** A long search forgets its choices whenever they have this many pieces in all. */
const MOST_REMEMBERED = 600_000;

/** The choices made so far, by where each operand comes from. */
interface Choices {
  loaded?: Choices;
  received?: Map<Layout, Choices>;
  placement?: Placement | null;
}

/** Layers of one shape. */
interface Family {
  task: Task;
  partitions: Map<number, Partition[]>;
  choices: Map<number, Map<number, Choices>>;
}

/** How often one run pays for bringing an operand. */
const shareOf = (task: Task, operand: number, { reuse }: Situation): number =>
  task.operands[operand].isWeight ? reuse && 1 / reuse : 1;

export class Placer {
  readonly families: Family[];
  private remembered = 0;

  constructor(
    readonly network: Network,
    readonly chip: Chip,
    private readonly score: Score,
  ) {
    const known = new Map<string, Family>();
    this.families = network.tasks.map((task) => {
      const operands = task.operands.map(({ dimensions, isWeight }) => [dimensions, isWeight]);
      const key = chip.kinds.map((kind) => kind.keyOf(task.layer)).join() + JSON.stringify(operands);
      if (!known.has(key)) known.set(key, { task, partitions: new Map(), choices: new Map() });
      return known.get(key)!;
    });
  }

  /** With the split that is written. Nothing if a core cannot run its piece. */
  place(situation: Situation, split: Split): Placement | undefined {
    const { task } = this.families[situation.layer];
    const factors = task.layer.ranks.map((_, rank) => split.find(([own]) => own === rank)?.[1] ?? 1);
    const partition = new Partition(this.chip, task, situation.batch, factors);
    const figures = this.figuresOf(partition, situation);
    const order = split.flatMap(([rank, factor]) => (factor > 1 ? rank : []));
    return figures && this.placementOf(partition.layoutOf(situation.first, order), situation, figures);
  }

  /** With the best split that fits the buffers by itself, over as many of the cores as can be used. */
  choose(situation: Situation): Placement | undefined {
    const { layer, batch, first, count, reuse, stores, sources } = situation;
    if (this.remembered > MOST_REMEMBERED) this.forget();
    const { choices } = this.families[layer];
    const cores = this.chip.kindOf.length;
    const runs = batch * (this.network.batch + 1) + reuse;
    const where = 2 * (first * (cores + 1) + count) + Number(stores);
    let alike = choices.get(runs);
    if (!alike) choices.set(runs, (alike = new Map()));
    let known = alike.get(where);
    if (!known) alike.set(where, (known = {}));
    for (const source of sources) {
      if (!source) {
        known = known.loaded ??= {};
        continue;
      }
      const next: Map<Layout, Choices> = (known.received ??= new Map());
      known = next.get(source);
      if (!known) next.set(source, (known = {}));
    }
    if (known.placement === undefined) {
      known.placement = this.searchKinds(situation) ?? null;
      this.remembered += count;
    }
    return known.placement ?? undefined;
  }

  private forget(): void {
    for (const { choices, partitions } of this.families) {
      choices.clear();
      partitions.clear();
    }
    this.remembered = 0;
  }

  /** The split that needs the least room, whether or not it fits. */
  leanest(situation: Situation): Placement | undefined {
    for (let count = situation.count; count > 0; count--) {
      const all = [true, false].flatMap((isEven) => this.partitionsOf(situation, count, isEven));
      const room = ({ operands }: Partition): number =>
        operands.reduce((sum, { pieceBytes }) => sum + Math.max(...pieceBytes), 0);
      for (const partition of all.sort((a, b) => room(a) - room(b))) {
        const figures = this.figuresOf(partition, situation);
        if (figures) return this.placementOf(partition.layoutsAt(situation.first)[0], situation, figures);
      }
    }
    return undefined;
  }

  /** The bytes of one run on each link. */
  linksOf(placement: Placement): number[] {
    if (placement.links) return placement.links;
    const { layout, situation } = placement;
    const { partition, cores, receivers } = layout;
    const loads = new Array<number>(4 * this.chip.kindOf.length).fill(0);
    situation.sources.forEach((source, operand) => {
      const share = shareOf(partition.task, operand, situation);
      if (!source) {
        partition.operands[operand].slices.forEach(({ bytes }, i) =>
          receivers[operand][i].fromDram.charge(loads, bytes, share),
        );
        return;
      }
      for (const { piece, slice, bytes } of partition.flowsFrom(operand, source.partition))
        receivers[operand][slice].charge(loads, source.cores[piece], bytes);
    });
    if (situation.stores)
      partition.output.pieceBytes.forEach((bytes, piece) => this.chip.toDram[cores[piece]].charge(loads, bytes, 1));
    placement.busiest = Math.max(...loads);
    return (placement.links = loads);
  }

  private partitionsOf({ layer, batch }: Situation, count: number, isEven: boolean): Partition[] {
    const { task, partitions } = this.families[layer];
    const build = (): Partition[] => {
      const sizes = sizesOf(task, batch);
      const evenness = (factors: number[]): number =>
        product(factors.map((factor, i) => sizes[i] / (factor * Math.ceil(sizes[i] / factor))));
      const all = factorisations(task, sizes, count).filter((own) => evenness(own) >= LEAST_EVENNESS === isEven);
      const kept = count > MOST_CORES_IN_FULL ? shortList(this.chip, task, sizes, all, this.score) : all;
      return kept.map((factors) => new Partition(this.chip, task, batch, factors));
    };
    const key = 2 * (batch * (this.chip.kindOf.length + 1) + count) + Number(isEven);
    if (!partitions.has(key)) partitions.set(key, build());
    return partitions.get(key)!;
  }

  /** Pieces are even, so a layer may do better on only the cores of one kind. */
  private searchKinds(situation: Situation): Placement | undefined {
    const kinds = this.chip.kindOf.slice(situation.first, situation.first + situation.count);
    let best = this.search(situation);
    for (const kind of kinds[0] === kinds.at(-1) ? [] : new Set(kinds)) {
      const [from, to] = [kinds.indexOf(kind), kinds.lastIndexOf(kind) + 1];
      const own = this.search({ ...situation, first: situation.first + from, count: to - from });
      if (own && (!best || this.score(own.energyPj, own.cycles) < this.score(best.energyPj, best.cycles))) best = own;
    }
    return best;
  }

  private search(situation: Situation): Placement | undefined {
    const pjPerHop = 8 * this.chip.mesh.linkPjPerBit;
    for (let step = 0; step < 2 * situation.count; step++) {
      const candidates = [];
      for (const partition of this.partitionsOf(situation, situation.count - (step >> 1), step % 2 === 0)) {
        const figures = this.figuresOf(partition, situation);
        if (!figures) continue;
        const bound = this.score(figures.basePj + pjPerHop * this.leastHops(partition, situation), figures.cycles);
        candidates.push({ partition, figures, bound });
      }
      const isLarge = situation.count > MOST_CORES_IN_FULL;
      let tried = 0;
      let best: { layout: Layout; figures: Figures; score: number } | undefined;
      for (const { partition, figures, bound } of candidates.sort((a, b) => a.bound - b.bound)) {
        if (best && (bound >= best.score || (isLarge && ++tried >= 2))) break;
        for (const layout of partition.layoutsAt(situation.first)) {
          const score = this.score(figures.basePj + pjPerHop * this.hopsOf(layout, situation), figures.cycles);
          if ((!best || score < best.score) && this.fits(layout)) best = { layout, figures, score };
        }
      }
      if (best) return this.placementOf(best.layout, situation, best.figures);
    }
    return undefined;
  }

  private fits({ cores, partition }: Layout): boolean {
    const { capacities, stagingBytes } = this.chip;
    return cores.every(
      (core, piece) =>
        partition.operands.reduce((sum, { pieceBytes }) => sum + pieceBytes[piece], stagingBytes) <= capacities[core],
    );
  }

  /** Every core is charged for the largest piece, and for an even share of the bytes. */
  private figuresOf(partition: Partition, situation: Situation): Figures | undefined {
    const { kindOf, buffers, dram, dramBytesPerCycle, hardware } = this.chip;
    const { task, operands, output, pieces } = partition;
    let [readBytes, filledBytes, coreCycles, corePj, bufferPj] = [0, 0, 0, 0, 0];
    for (let operand = 0; operand < operands.length; operand++) {
      const share = shareOf(task, operand, situation);
      filledBytes += share * operands[operand].copiedBytes;
      if (!situation.sources[operand]) readBytes += share * operands[operand].bytes;
    }
    for (let core = situation.first; core < situation.first + pieces.length; core++) {
      const cost = partition.costOn(kindOf[core]);
      if (!cost) return undefined;
      coreCycles = Math.max(coreCycles, cost.latencyCycles);
      corePj += cost.energyPj;
      bufferPj += filledBytes * buffers[core].writePjPerBit + output.bytes * buffers[core].readPjPerBit;
    }
    bufferPj *= 8 / pieces.length;
    const writtenBytes = situation.stores ? output.bytes : 0;
    const basePj = corePj + bufferPj + 8 * (readBytes * dram.readPjPerBit + writtenBytes * dram.writePjPerBit);
    const cycles =
      Math.ceil(hardware.startupCycles) + Math.max(coreCycles, cyclesFor(readBytes + writtenBytes, dramBytesPerCycle));
    return { cycles, coreCycles, corePj, bufferPj, readBytes, writtenBytes, basePj };
  }

  /** In any order: a multicast needs a link for each receiver but one, and DRAM is no nearer than it is to any core. */
  private leastHops({ task, operands, output }: Partition, situation: Situation): number {
    const { leastPortHops } = this.chip;
    let hops = situation.stores ? output.bytes * leastPortHops : 0;
    for (let operand = 0; operand < operands.length; operand++) {
      const { bytes, copiedBytes } = operands[operand];
      const least = Math.max(copiedBytes - bytes, situation.sources[operand] ? 0 : bytes * leastPortHops);
      hops += shareOf(task, operand, situation) * least;
    }
    return hops;
  }

  private hopsOf(layout: Layout, situation: Situation): number {
    const { partition, receivers, loadHops } = layout;
    let hops = situation.stores ? layout.storeHops : 0;
    for (let operand = 0; operand < loadHops.length; operand++) {
      const source = situation.sources[operand];
      if (!source) hops += shareOf(partition.task, operand, situation) * loadHops[operand];
      else {
        for (const flow of partition.flowsFrom(operand, source.partition))
          hops += flow.bytes * receivers[operand][flow.slice].hopsFrom(source.cores[flow.piece]);
      }
    }
    return hops;
  }

  private placementOf(layout: Layout, situation: Situation, figures: Figures): Placement {
    const { partition, cores } = layout;
    const zeros = (): number[] => this.chip.kindOf.map(() => 0);
    const [inputs, loaded, weights] = [zeros(), zeros(), zeros()];
    partition.operands.forEach(({ pieceBytes }, operand) => {
      const { isWeight } = partition.task.operands[operand];
      for (let piece = 0; piece < cores.length; piece++) {
        (isWeight ? weights : inputs)[cores[piece]] += pieceBytes[piece];
        if (!isWeight && !situation.sources[operand]) loaded[cores[piece]] += pieceBytes[piece];
      }
    });
    const byteHops = this.hopsOf(layout, situation);
    const { cycles, coreCycles, corePj, bufferPj, readBytes, writtenBytes, basePj } = figures;
    const energyPj = basePj + 8 * this.chip.mesh.linkPjPerBit * byteHops;
    return {
      cycles,
      coreCycles,
      corePj,
      bufferPj,
      readBytes,
      writtenBytes,
      basePj,
      layout,
      situation,
      byteHops,
      energyPj,
      inputs,
      loaded,
      weights,
      links: undefined,
      busiest: undefined,
    };
  }
}
