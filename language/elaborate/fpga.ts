import * as ast from '../generated/ast.js';
import { DIMENSIONS, FACTOR_LEVELS, SOLVERS, type Factors, type WrittenFactors } from '../model/fpga.js';
import type { Method } from '../model/methods.js';
import { attemptAll, fail } from '../model/problem.js';
import type { MethodSource } from './methods.js';
import { Settings, word, wordAmong, type Read } from './settings.js';
import { nameOf, spanOf } from './source.js';
import { MEASURES } from './units.js';
import { asMeasure, asWhole, type Scope } from './values.js';

const USUAL_SHAPES = 32;
const EXAMPLE = '"layers NAME { … }" with a list for each of T, S, P, Q and F';

const sixFactors: Read<number[]> = (value, at, scope) => {
  if (value.kind !== 'list' || value.items.length !== DIMENSIONS.length)
    fail('type', `A level has a factor for each of ${DIMENSIONS.join(', ')}. Write a list of six.`, spanOf(at));
  return value.items.map((item, i) => asWhole(item, 1, 'A factor', ast.isList(at) ? at.items[i] : at, scope));
};

const rangeFactor: Read<number> = (value, at, scope) => {
  const factor = asMeasure(value, MEASURES.number, 'rounding', at, scope);
  return factor >= 1 ? factor : fail('range', 'rounding is a factor of at least 1. Raise it.', spanOf(at));
};

/** A level that is left out is all ones. */
function factorsIn(node: ast.Scoped, scope: Scope): WrittenFactors {
  const seen = new Set<string>();
  attemptAll(node.items, (item) => {
    if (!ast.isAssignment(item)) fail('type', `On an FPGA a layer has only factors. Write ${EXAMPLE}.`, spanOf(item));
    const level = wordAmong(nameOf(item.target).text, FACTOR_LEVELS, item.target);
    if (seen.has(level)) fail('duplicate', `${level} is set twice. Remove one.`, spanOf(item.target));
    seen.add(level);
  });
  const block = new Settings(node.items.filter(ast.isAssignment), scope);
  const lists = attemptAll(FACTOR_LEVELS, (level) => [level, block.one(level, sixFactors) ?? DIMENSIONS.map(() => 1)]);
  return {
    layers: node.layers.map(nameOf),
    factors: Object.fromEntries(lists) as Factors,
    levelSources: Object.fromEntries([...seen].map((level) => [level, spanOf(block.node(level)!)])),
    source: spanOf(node),
  };
}

export function fpgaOf({ node, settings, scope, hardware }: MethodSource): Method {
  if (!hardware.fpga)
    fail(
      'fpga',
      `${hardware.name} has no PeArray. Declare one, or import "tilewright/accelerators/agna.acc".`,
      spanOf(node.accelerator!),
    );
  const stray = node.items.find(
    (item) =>
      (ast.isStatement(item) && !(ast.isAuto(item) && !item.layer)) || (ast.isConstraint(item) && !ast.isScoped(item)),
  );
  if (stray)
    fail('type', `An FPGA array has factors in place of a loop tree. Write ${EXAMPLE}, or "auto".`, spanOf(stray));
  const blocks = node.items.filter(ast.isScoped);
  if (blocks.length > 0 && (node.others.length > 0 || hardware.fpga.sizes.includes(undefined)))
    fail(
      'fpga',
      'Factors belong to one workload on one array. Give all its sizes as arguments, or remove them.',
      spanOf(blocks[0], 'layers'),
    );
  const solver = settings.one('solver', word(SOLVERS)) ?? SOLVERS[0];
  const idle = settings.node(solver === 'relaxation' ? 'shapes' : 'rounding');
  if (idle)
    fail(
      'fpga',
      `${nameOf(idle.target).text} has no effect with "solver = ${solver}". Change that, or remove it.`,
      spanOf(idle.target),
    );
  const isAuto = node.kind === 'explore' || node.items.some(ast.isAuto);
  return {
    kind: 'fpga',
    isLong: isAuto,
    solver,
    rounding: settings.one('rounding', rangeFactor) ?? Math.E,
    shapes: settings.one('shapes', (value, at) => asWhole(value, 1, 'shapes', at, scope)) ?? USUAL_SHAPES,
    batchNorm: settings.one('batchNorm', word(['true', 'false'])) === 'true',
    written: attemptAll(blocks, (block) => factorsIn(block, scope)),
    isAuto,
  };
}
