// Small changes to a tree. The first six are those of Cai et al., section 4.2.1. Trees are never changed in place.
import { divisorsOf } from '../../../language/model/arithmetic.js';
import type { MeshMethod } from '../../../language/model/mesh.js';
import type { CutMode } from '../../../language/model/study.js';
import type { Random } from '../search/random.js';
import type { Network } from './network.js';
import { cutOf, leafOf, type Cut, type Leaf, type Tree } from './tree.js';

/** The way to a leaf: each cut with its batch, and the child taken. */
type Path = { cut: Cut; batch: number; index: number }[];

type Move = (path: Path, position: number) => Tree | undefined;

const sizes = new WeakMap<Tree, number>();

function sizeOf(tree: Tree): number {
  if (tree.mode === 'leaf') return 1;
  let size = sizes.get(tree);
  if (size === undefined) sizes.set(tree, (size = tree.children.reduce((sum, child) => sum + sizeOf(child), 0)));
  return size;
}

const other = (mode: CutMode): CutMode => (mode === 'temporal' ? 'spatial' : 'temporal');

/** What a cut is once it has these children. One of a single layer stays only to divide the batch. */
function around({ mode, parts }: Cut, children: Tree[]): Tree[] {
  if (children.length > 1) return [cutOf(mode, parts, children)];
  const isKept = children[0]?.mode === 'leaf' && mode === 'temporal' && parts > 1;
  return isKept ? [cutOf(mode, parts, children)] : children;
}

/** The root after `count` children of the cut at `level`, from `start` on, have given way to `trees`. */
function spliced(path: Path, level: number, start: number, count: number, trees: Tree[]): Cut {
  const { cut } = path[level];
  const children = cut.children.toSpliced(start, count, ...trees);
  if (level === 0) return cutOf('temporal', cut.parts, children);
  return spliced(path, level - 1, path[level - 1].index, 1, around(cut, children));
}

/** The root after the cut at `level` has given way to `trees`. */
const replaced = (path: Path, level: number, trees: Tree[]): Tree =>
  level === 0 ? trees[0] : spliced(path, level - 1, path[level - 1].index, 1, trees);

export class Mover {
  private readonly moves: Move[];
  private readonly primes: number[];

  /** With `isPaper`, there are only the paper's moves, and cuts beneath a segment alternate. */
  constructor(
    private readonly network: Network,
    private readonly pattern: MeshMethod['pattern'],
    private readonly isPaper: boolean,
    private readonly random: Random,
  ) {
    this.primes = divisorsOf(network.batch).filter((divisor) => divisorsOf(divisor).length === 2);
    const weighted: [number, Move][] = [
      [2, (path, position) => this.swap(path, position)],
      [2, (path) => this.dissolve(path)],
      [isPaper ? 2 : 4, (path) => this.gather(path)],
      [isPaper ? 2 : 1, (path) => this.rebatch(path, true)],
      [isPaper ? 2 : 1, (path) => this.rebatch(path, false)],
      [4, (path) => this.shift(path, path.length - 1)],
      [isPaper ? 0 : 1, (path) => this.shift(path, random.int(0, path.length - 1))],
      [isPaper ? 0 : 1, (path) => this.handOver(path)],
      [isPaper ? 0 : 1, (path) => this.divide(path)],
      [isPaper ? 0 : 1, (path) => this.join(path)],
      [isPaper ? 0 : 1, (path) => this.turn(path)],
    ];
    this.moves = weighted.flatMap(([weight, move]) => new Array<Move>(weight).fill(move));
  }

  /** Nothing if the move drawn does not apply, or leaves the pattern. */
  move(root: Cut): Cut | undefined {
    const position = this.random.int(0, this.network.tasks.length - 1);
    const moved = this.random.pick(this.moves)(this.pathTo(root, position), position) as Cut | undefined;
    return moved?.children.every((segment) => this.follows(segment)) ? moved : undefined;
  }

  private follows(segment: Tree): boolean {
    if (this.pattern === 'any' || segment.mode === 'leaf') return true;
    const isRight = segment.children.length === 1 || segment.mode === this.segmentMode();
    return isRight && segment.children.every(({ mode }) => mode === 'leaf');
  }

  private segmentMode(): CutMode {
    if (this.pattern === 'any') return this.random.chance(0.5) ? 'temporal' : 'spatial';
    return this.pattern === 'layerSequential' ? 'temporal' : 'spatial';
  }

  private pathTo(root: Cut, position: number): Path {
    const path: Path = [];
    let { batch } = this.network;
    for (let tree: Tree = root; tree.mode !== 'leaf';) {
      let index = 0;
      while (position >= sizeOf(tree.children[index])) position -= sizeOf(tree.children[index++]);
      path.push({ cut: tree, batch, index });
      batch /= tree.parts;
      tree = tree.children[index];
    }
    return path;
  }

  /** One of the cuts on the way, other than the root. */
  private levelIn(path: Path): number | undefined {
    return path.length > 1 ? this.random.int(1, path.length - 1) : undefined;
  }

  private swap(path: Path, position: number): Tree | undefined {
    if (position + 1 === this.network.tasks.length) return undefined;
    const layerAt = (own: Path): number => (own.at(-1)!.cut.children[own.at(-1)!.index] as Leaf).layer;
    const put = (own: Path, layer: number): Cut => spliced(own, own.length - 1, own.at(-1)!.index, 1, [leafOf(layer)]);
    const [first, second] = [layerAt(path), layerAt(this.pathTo(path[0].cut, position + 1))];
    if (this.network.tasks[second].after.includes(first)) return undefined;
    return put(this.pathTo(put(path, second), position + 1), first);
  }

  private dissolve(path: Path): Tree | undefined {
    const level = this.levelIn(path);
    return level === undefined ? undefined : replaced(path, level, path[level].cut.children);
  }

  private gather(path: Path): Tree | undefined {
    const { random } = this;
    const level = this.isPaper || random.chance(0.3) ? random.int(0, path.length - 1) : path.length - 1;
    const { cut, batch, index } = path[level];
    const most = cut.children.length - Math.sign(level);
    if (most < 2) return undefined;
    const count = random.int(2, random.chance(0.8) ? Math.min(4, most) : most);
    const start = random.int(Math.max(0, index - count + 1), Math.min(index, cut.children.length - count));
    const alternates = this.isPaper || random.chance(0.8);
    const mode = level === 0 ? this.segmentMode() : alternates ? other(cut.mode) : cut.mode;
    const parts = random.pick(divisorsOf(batch / cut.parts));
    return spliced(path, level, start, count, [cutOf(mode, parts, cut.children.slice(start, start + count))]);
  }

  private rebatch(path: Path, isFiner: boolean): Tree | undefined {
    const level = this.isPaper || this.random.chance(0.02) ? this.random.int(0, path.length - 1) : this.levelIn(path);
    if (level === undefined || this.primes.length === 0) return undefined;
    const { cut, batch } = path[level];
    const prime = this.random.pick(this.primes);
    const parts = isFiner ? cut.parts * prime : cut.parts / prime;
    if (!Number.isInteger(parts) || batch % parts !== 0) return undefined;
    const changed = cutOf(cut.mode, parts, cut.children);
    return replaced(path, level, level === 0 ? [changed] : around(changed, cut.children));
  }

  /** Moves a child into the cut beside it, or out of its own if it lies at that end. */
  private shift(path: Path, level: number): Tree | undefined {
    const { cut, index } = path[level];
    const [child, step] = [cut.children[index], this.random.chance(0.5) ? 1 : -1];
    const beside = cut.children[index + step] as Tree | undefined;
    if (beside) {
      if (beside.mode === 'leaf') return undefined;
      const children = step > 0 ? [child, ...beside.children] : [...beside.children, child];
      return spliced(path, level, Math.min(index, index + step), 2, around(beside, children));
    }
    if (level === 0) return undefined;
    const rest = around(cut, cut.children.toSpliced(index, 1));
    return replaced(path, level, step > 0 ? [...rest, child] : [child, ...rest]);
  }

  /** The cut on the way and its neighbour, if that is one too, with the place of the first. */
  private pairOn(path: Path): { level: number; start: number; left: Cut; right: Cut } | undefined {
    const level = this.random.int(0, Math.max(0, path.length - 2));
    const { cut, index } = path[level];
    const start = index - this.random.int(0, 1);
    const [left, right] = [cut.children[start], cut.children[start + 1]] as (Tree | undefined)[];
    return left && right && left.mode !== 'leaf' && right.mode !== 'leaf' ? { level, start, left, right } : undefined;
  }

  /** Moves the border between two cuts by a few children. */
  private handOver(path: Path): Tree | undefined {
    const pair = this.pairOn(path);
    if (!pair) return undefined;
    const { level, start, left, right } = pair;
    const all = [...left.children, ...right.children];
    const border = Math.max(0, left.children.length + this.random.pick([-4, -3, -2, -1, 1, 2, 3, 4]));
    return spliced(path, level, start, 2, [...around(left, all.slice(0, border)), ...around(right, all.slice(border))]);
  }

  private join(path: Path): Tree | undefined {
    const pair = this.pairOn(path);
    if (!pair) return undefined;
    const { level, start, left, right } = pair;
    return spliced(
      path,
      level,
      start,
      2,
      around(this.random.pick([left, right]), [...left.children, ...right.children]),
    );
  }

  private divide(path: Path): Tree | undefined {
    const level = this.levelIn(path);
    if (level === undefined || path[level].index === 0) return undefined;
    const { cut, index } = path[level];
    return replaced(path, level, [
      ...around(cut, cut.children.slice(0, index)),
      ...around(cut, cut.children.slice(index)),
    ]);
  }

  private turn(path: Path): Tree | undefined {
    const level = this.levelIn(path);
    if (level === undefined) return undefined;
    const { cut, batch } = path[level];
    return replaced(path, level, around(cutOf(other(cut.mode), this.random.pick(divisorsOf(batch)), []), cut.children));
  }
}
