// Rule 10 and "Who works when" of docs/fusion.md, taken literally: with sets of elements, and every step visited.
import { product } from '../../../language/model/arithmetic.js';
import type { Tensor } from '../../../language/model/workload.js';
import type { Block, Member, Outline } from '../fusion/outline.js';
import { addressing } from './elements.js';
import { forEachPointOf } from './naive.js';

/** For each rank, its values. */
export type Piece = readonly (readonly number[])[];

/** What one layer does in one step. */
export interface Job {
  member: Member;
  pieces: Piece[];
}

/** One iteration of a block's first `depth` loops: those of the next loop or, beneath the last, each branch's work. */
export interface Visit {
  block: Block;
  depth: number;
  inside: (Visit | Job | undefined)[];
}

/** What an intermediate's outermost keep has at hand. */
interface Stock {
  previous: Set<number>;
  /** Absent until a consumer works. */
  current?: Set<number>;
}

const range = (from: number, to: number): number[] =>
  Array.from({ length: Math.max(0, to - from) }, (_, i) => from + i);
const madeBy = (member: Member): Tensor => member.operands.at(-1)!.tensor;

function jobsIn(node: Visit | Job | undefined): Job[] {
  return !node ? [] : 'member' in node ? [node] : node.inside.flatMap(jobsIn);
}

/** Adds the elements of a tensor that a piece touches. */
function addTouched(elements: Set<number>, { layer, operands }: Member, tensor: Tensor, piece: Piece): void {
  const operand = operands.find((own) => own.tensor === tensor)!;
  const [elementAt, point] = [addressing({ layer }, operand), piece.map((values) => values[0])];
  const run = (rank: number): void => {
    if (rank === piece.length) {
      const element = elementAt(point);
      if (element >= 0) elements.add(element);
    } else {
      for (point[rank] of operand.rankKinds[rank] === 'idle' ? piece[rank].slice(0, 1) : piece[rank]) run(rank + 1);
    }
  };
  run(0);
}

/** Sorted points as products of sets. Values of the first coordinate go together where the rest is the same. */
function productsAmong(points: number[][]): number[][][] {
  if (points[0].length === 0) return [[]];
  const rests = new Map<number, number[][]>();
  for (const [first, ...rest] of points) {
    if (!rests.has(first)) rests.set(first, []);
    rests.get(first)!.push(rest);
  }
  const sets = new Map<string, number[]>();
  for (const [first, rest] of rests) sets.set(rest.join(';'), [...(sets.get(rest.join(';')) ?? []), first]);
  return [...sets.values()].flatMap((set) => productsAmong(rests.get(set[0])!).map((others) => [set, ...others]));
}

function stretchesIn(set: number[]): number[][] {
  if (set.every((value, i) => i === 0 || value - set[i - 1] === set[1] - set[0])) return [set];
  const runs: number[][] = [];
  set.forEach((value, i) => (value - 1 === set[i - 1] ? runs.at(-1)!.push(value) : runs.push([value])));
  return runs;
}

class Scheduler {
  /** By tensor: all that was ever made of it. */
  readonly made = new Map<Tensor, Set<number>>();
  private readonly stocks = new Map<Tensor, Stock>();
  private readonly origins = new Map<Member, Map<number, number[]>>();
  private readonly last: Member;
  /** The last layer's tile in this step. */
  private tile: Piece = [];

  constructor(
    private readonly outline: Outline,
    private readonly due: Set<Tensor>,
    private readonly spend: (points: number) => void,
  ) {
    this.last = outline.root.members.at(-1)!;
    for (const tensor of outline.root.members.map(madeBy)) {
      this.stocks.set(tensor, { previous: new Set() });
      this.made.set(tensor, new Set());
    }
  }

  /** `pieces` is the work of the block's last layer, if that is decided. `later` has what the steps around run afterwards. */
  visit(block: Block, depth: number, pieces: Piece[] | undefined, later: Job[]): Visit | undefined {
    let inside: Visit['inside'];
    if (depth < block.loops.length) {
      const { rank, by } = block.loops[depth];
      inside = pieces!.flatMap((piece) =>
        range(0, Math.ceil(piece[rank].length / by)).map((i) =>
          this.visit(block, depth + 1, [piece.with(rank, piece[rank].slice(i * by, (i + 1) * by))], []),
        ),
      );
    } else inside = this.step(block, pieces, later);
    for (const [tensor, place] of this.outline.retention) {
      const { current } = this.stocks.get(tensor)!;
      if (place.block === block && place.depth === depth && current)
        this.stocks.set(tensor, { previous: place.afresh ? new Set() : current });
    }
    return inside.some(Boolean) ? { block, depth, inside } : undefined;
  }

  private step(block: Block, pieces: Piece[] | undefined, outer: Job[]): Visit['inside'] {
    if (block === this.outline.root) [this.tile] = pieces!;
    const inside: Visit['inside'] = [];
    for (const branch of block.branches.toReversed()) {
      const later = [...inside.flatMap(jobsIn), ...outer];
      const given = inside.length === 0 ? pieces : undefined;
      if (branch.kind === 'member') {
        const own = given ?? this.piecesOf(branch, later);
        for (const piece of own) this.spend(product(piece.map(({ length }) => length)));
        inside.unshift(own.length > 0 ? { member: branch, pieces: own } : undefined);
        continue;
      }
      const tiled = given ?? (branch.loops.length > 0 ? this.piecesOf(branch.members.at(-1)!, later) : undefined);
      inside.unshift(this.visit(branch, 0, tiled, later));
      if (!isFreeing(block)) continue;
      for (const [tensor, place] of this.outline.retention) {
        if (isWithin(place.block, branch)) this.stocks.set(tensor, { previous: new Set() });
      }
    }
    return inside;
  }

  private piecesOf(member: Member, later: Job[]): Piece[] {
    const { follows, rescales, layer } = member;
    const workOf = (other: Member): Piece[] => later.flatMap((job) => (job.member === other ? job.pieces : []));
    if (follows) return workOf(follows);
    if (rescales) {
      const kept = rescales.layer.ranks.map(({ name }) => layer.ranks.some((rank) => rank.name === name));
      return workOf(rescales)
        .filter((piece) => piece.some((values, rank) => !kept[rank] && values[0] > 0))
        .map((piece) => piece.filter((_, rank) => kept[rank]));
    }
    const tensor = madeBy(member);
    const consumers = later.filter((job) => job.member.layer.inputs.some((input) => input.tensor === tensor.name));
    if (consumers.length === 0 && !this.due.has(tensor)) return [];
    const needed = new Set<number>();
    for (const job of consumers) for (const piece of job.pieces) addTouched(needed, job.member, tensor, piece);
    const share = this.due.has(tensor) && this.shareOf(member);
    if (share && share.every(({ length }) => length > 0)) addTouched(needed, member, tensor, share);
    const stock = this.stocks.get(tensor)!;
    const current = (stock.current ??= new Set());
    const missing = [...needed].filter((element) => !stock.previous.has(element) && !current.has(element));
    for (const element of needed) current.add(element);
    for (const element of missing) this.made.get(tensor)!.add(element);
    return missing.length > 0 ? this.cut(member, missing) : [];
  }

  /** The same share of a result as the step is of the last layer. */
  private shareOf({ layer, operands }: Member): Piece {
    return layer.ranks.map(({ name, size }, own) => {
      const rank = this.last.layer.ranks.findIndex((other) => other.name === name);
      const isTiled = this.outline.root.loops.some((loop) => loop.rank === rank);
      if (!isTiled || operands.at(-1)!.rankKinds[own] === 'idle') return range(0, size);
      const scaled = (value: number): number => Math.ceil((value * size) / this.last.layer.ranks[rank].size);
      return range(scaled(this.tile[rank][0]), scaled(this.tile[rank].at(-1)! + 1));
    });
  }

  /** The pieces that make these elements. */
  private cut(member: Member, elements: number[]): Piece[] {
    const { layer, operands } = member;
    const output = operands.at(-1)!;
    const indexing = range(0, layer.ranks.length).filter((rank) => output.rankKinds[rank] !== 'idle');
    if (!this.origins.has(member)) {
      const [origins, elementAt] = [new Map<number, number[]>(), addressing({ layer }, output)];
      const add = (point: readonly number[]): unknown =>
        origins.set(
          elementAt(point),
          indexing.map((rank) => point[rank]),
        );
      forEachPointOf(layer, add, indexing);
      this.origins.set(member, origins);
    }
    const points = elements.map((element) => this.origins.get(member)!.get(element)!);
    points.sort((a, b) => a.reduce((order, value, i) => order || value - b[i], 0));
    return productsAmong(points).flatMap((sets) => {
      let pieces: Piece[] = [layer.ranks.map(({ size }) => range(0, size))];
      sets.forEach((set, i) => {
        pieces = pieces.flatMap((piece) => stretchesIn(set).map((stretch) => piece.with(indexing[i], stretch)));
      });
      return pieces;
    });
  }
}

export const isFreeing = ({ afresh, mode, branches }: Block): boolean =>
  afresh || (mode === 'sequence' && branches.length > 1);

export function isWithin(block: Block, branch: Block | Member): boolean {
  return branch.kind === 'block' && (branch === block || branch.branches.some((own) => isWithin(block, own)));
}

/** All that a layer does when it runs alone. */
export const wholeLayer = ({ layer }: Pick<Member, 'layer'>): Piece => layer.ranks.map(({ size }) => range(0, size));

/** Every step of a group. `checkSize` is told the points of the schedule so far. */
export function scheduleOf(outline: Outline, checkSize: (points: number) => void): Visit {
  const { root, results, retention } = outline;
  const due = new Set([...results].filter((tensor) => !retention.has(tensor)));
  for (;;) {
    let points = 0;
    const scheduler = new Scheduler(outline, due, (more) => checkSize((points += more)));
    const visit = scheduler.visit(root, 0, [wholeLayer(root.members.at(-1)!)], [])!;
    const short = root.members
      .map(madeBy)
      .findLast((own) => results.has(own) && !due.has(own) && scheduler.made.get(own)!.size < product(own.shape));
    if (!short) return visit;
    due.add(short);
  }
}
