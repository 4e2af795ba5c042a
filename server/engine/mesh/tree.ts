// Resource-allocation trees: Cai et al., Inter-layer Scheduling Space Definition and Exploration for Tiled
// Accelerators, section 3.1.
import type { Span } from '../../../language/model/problem.js';
import type { CutMode, Name } from '../../../language/model/study.js';
import type { Split } from './placement.js';

export interface Leaf {
  mode: 'leaf';
  layer: number;
  /** These are chosen where absent. */
  split?: Split;
  cores?: number;
  /** Of the cores that it gets, it uses only those of this kind. */
  on?: Name;
  source?: Span;
}

export interface Cut {
  mode: CutMode;
  /** The sub-batches into which it divides its batch. */
  parts: number;
  children: Tree[];
  cores?: number;
  source?: Span;
}

export type Tree = Leaf | Cut;

/** The root is temporal, and its children are the segments. */
export interface Plan {
  root: Cut;
  /** The layers whose weights are loaded once, before all else, and stay. */
  pinned: ReadonlySet<number>;
}

export const leafOf = (layer: number): Leaf => ({ mode: 'leaf', layer });
export const cutOf = (mode: CutMode, parts: number, children: Tree[]): Cut => ({ mode, parts, children });

export function leavesIn(tree: Tree): Leaf[] {
  return tree.mode === 'leaf' ? [tree] : tree.children.flatMap(leavesIn);
}

export function depthOf(tree: Tree): number {
  return tree.mode === 'leaf' ? 0 : 1 + Math.max(...tree.children.map(depthOf));
}

/** The trees over one order of the layers, with two or more children to a cut, whatever their batches (section 3.2). */
export function treeCount(layers: number): bigint {
  const [trees, forests] = [
    [0n, 1n],
    [0n, 1n],
  ];
  for (let n = 2; n <= layers; n++) {
    let several = 0n;
    for (let first = 1; first < n; first++) several += trees[first] * forests[n - first];
    trees.push(2n * several);
    forests.push(3n * several);
  }
  return trees[layers];
}
