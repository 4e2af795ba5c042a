import { attemptAll, choices, fail } from '../../../language/model/problem.js';
import type {
  AutoStatement,
  BranchStatement,
  ComputeStatement,
  Name,
  Statement,
} from '../../../language/model/study.js';
import type { Layer, Workload } from '../../../language/model/workload.js';
import type { PathStatement } from './resolve.js';

/** The statements from the root of a loop tree to one layer. */
export interface Path {
  layer: Layer;
  statements: PathStatement[];
  end: ComputeStatement | AutoStatement;
}

/** The statements from the root of a loop tree to a branch that fuses its layers. */
export interface FusedPath {
  layers: Layer[];
  statements: PathStatement[];
  end: BranchStatement;
}

export const isFusedPath = (path: Path | FusedPath): path is FusedPath => path.end.kind === 'branch';
export const layersOn = (path: Path | FusedPath): Layer[] => (isFusedPath(path) ? path.layers : [path.layer]);

export function findLayer(workload: Workload, name: Name): Layer {
  const names = workload.layers.map((layer) => layer.name);
  return (
    workload.layers[names.indexOf(name.text)] ??
    fail('unknown-name', `${workload.name} has no layer ${name.text}. ${choices(name.text, names)}`, name.source)
  );
}

function uses(path: Path | FusedPath, tensor: string): boolean {
  return layersOn(path).some(({ output, inputs }) => [output, ...inputs].some((access) => access.tensor === tensor));
}

/** A block's keeps and loops, and the statement that ends it. */
export function splitBlock(block: readonly Statement[]): [PathStatement[], Exclude<Statement, PathStatement>] {
  return [block.slice(0, -1) as PathStatement[], block.at(-1) as Exclude<Statement, PathStatement>];
}

/** Splits a tree into one path for each layer or fused group. An `auto` that names no layer stands for all that are left. */
export function pathsOf(workload: Workload, tree: Statement[]): (Path | FusedPath)[] {
  const named = new Set(leavesOf(tree).map(({ layer }) => layer?.text));
  const seen = new Set<Layer>();
  const claim = (layer: Layer, at: Path['end']): Layer => {
    if (seen.has(layer)) fail('mapped-twice', `${layer.name} is mapped twice. Remove one of the two.`, at.source);
    seen.add(layer);
    return layer;
  };
  const walk = (block: Statement[]): (Path | FusedPath)[] => {
    const [own, end] = splitBlock(block);
    let below: (Path | FusedPath)[];
    if (end.kind !== 'branch') {
      const layers = end.layer
        ? [findLayer(workload, end.layer)]
        : workload.layers.filter((layer) => !named.has(layer.name));
      below = layers.map((layer) => ({ layer: claim(layer, end), statements: [], end }));
    } else if (end.mode === 'separately') {
      const loop = own.find((statement) => statement.kind === 'loop');
      if (loop) {
        fail(
          'fusion',
          'A loop above layers fuses them. Write "sequence" for "separately", or move the loop into the branches.',
          loop.source,
        );
      }
      below = attemptAll(end.branches, walk).flat();
    } else {
      // Other names are left to the group, which knows of layers that the workload does not list.
      const layers = leavesOf([end]).flatMap((leaf) =>
        workload.layers.filter(({ name }) => name === leaf.layer?.text).map((layer) => claim(layer, leaf)),
      );
      below = [{ layers, statements: [], end }];
    }
    // A keep above several layers applies to those that use its tensor. One that none uses stays, to be reported.
    const applies = (statement: PathStatement, path: Path | FusedPath): boolean =>
      statement.kind === 'loop' ||
      uses(path, statement.tensor.text) ||
      (path === below[0] && !below.some((other) => uses(other, statement.tensor.text)));
    return below.map((path) => ({
      ...path,
      statements: [...own.filter((statement) => applies(statement, path)), ...path.statements],
    }));
  };
  return walk(tree);
}

export function leavesOf(block: readonly Statement[]): Path['end'][] {
  const [, end] = splitBlock(block);
  return end.kind === 'branch' ? end.branches.flatMap(leavesOf) : [end];
}
