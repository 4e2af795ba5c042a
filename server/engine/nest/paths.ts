import { attemptAll, choices, fail } from '../../../language/model/problem.js';
import type { AutoStatement, ComputeStatement, Name, Statement } from '../../../language/model/study.js';
import type { Layer, Workload } from '../../../language/model/workload.js';
import type { PathStatement } from './resolve.js';

/** The statements from the root of a loop tree to one layer. */
export interface Path {
  layer: Layer;
  statements: PathStatement[];
  end: ComputeStatement | AutoStatement;
}

export function findLayer(workload: Workload, name: Name): Layer {
  const names = workload.layers.map((layer) => layer.name);
  return (
    workload.layers[names.indexOf(name.text)] ??
    fail('unknown-name', `${workload.name} has no layer ${name.text}. ${choices(name.text, names)}`, name.source)
  );
}

function uses(layer: Layer, tensor: string): boolean {
  return layer.output.tensor === tensor || layer.inputs.some((access) => access.tensor === tensor);
}

/** Splits a tree into one path for each layer. An `auto` that names no layer stands for all that are left. */
export function pathsOf(workload: Workload, tree: Statement[]): Path[] {
  const named = new Set(namedLayers(tree));
  const seen = new Set<Layer>();
  const claim = (layer: Layer, at: Path['end']): Layer => {
    if (seen.has(layer)) fail('mapped-twice', `${layer.name} is mapped twice. Remove one of the two.`, at.source);
    seen.add(layer);
    return layer;
  };
  const walk = (block: Statement[]): Path[] => {
    const own = block.slice(0, -1) as PathStatement[];
    const end = block.at(-1) as Exclude<Statement, PathStatement>;
    let below: Path[];
    if (end.kind === 'branch') {
      if (end.mode !== 'separately' || own.some((statement) => statement.kind === 'loop')) {
        fail(
          'fusion-unsupported',
          'Fused layers cannot be costed yet. Put each layer in a branch of "separately", with no loop above it.',
          end.source,
        );
      }
      below = attemptAll(end.branches, walk).flat();
    } else {
      const layers = end.layer
        ? [findLayer(workload, end.layer)]
        : workload.layers.filter((layer) => !named.has(layer.name));
      below = layers.map((layer) => ({ layer: claim(layer, end), statements: [], end }));
    }
    // A keep above several layers applies to those that use its tensor. One that none uses stays, to be reported.
    const applies = (statement: PathStatement, layer: Layer): boolean =>
      statement.kind === 'loop' ||
      uses(layer, statement.tensor.text) ||
      (layer === below[0].layer && !below.some((path) => uses(path.layer, statement.tensor.text)));
    return below.map((path) => ({
      ...path,
      statements: [...own.filter((statement) => applies(statement, path.layer)), ...path.statements],
    }));
  };
  return walk(tree);
}

function namedLayers(block: Statement[]): string[] {
  return block.flatMap((statement) => {
    if (statement.kind === 'branch') return statement.branches.flatMap(namedLayers);
    return 'layer' in statement && statement.layer ? [statement.layer.text] : [];
  });
}
