import * as ast from '../generated/ast.js';
import { choices, fail } from '../model/problem.js';
import type { Design } from '../model/study.js';
import { DATAFLOWS, MERGINGS, ORIENTATIONS, SYSTOLIC_SETTINGS } from '../model/systolic.js';
import type { AccuracyRow, AccuracyTable, LayerSettings, SystolicSettings } from '../model/systolic.js';
import { Settings, word, type Read } from './settings.js';
import { nameOf, spanOf } from './source.js';
import { MEASURES } from './units.js';
import { asMeasure, asWhole, formatValue, type Scope } from './values.js';

// Müller et al., FlexiSAGA, section 6.1.
const TOLERANCE = 0.02;
const SPARSITY_STEP = 0.01;
const LEAST_STEP = 1e-6;

const isSystolicSetting = ({ target }: ast.Assignment): boolean =>
  Object.hasOwn(SYSTOLIC_SETTINGS, nameOf(target).text);

const length: Read<number> = (value, at, scope) => asWhole(value, 1, 'vectorLength', at, scope);

const share: Read<number> = (value, at, scope) => {
  const number = asMeasure(value, MEASURES.number, 'A share', at, scope);
  return number <= 1
    ? number
    : fail('range', `A share is at most 1, but this is ${number}. Write 70% or 0.7.`, spanOf(at));
};

const accuracyRow: Read<AccuracyRow> = (value, at, scope) => {
  const cells = value.kind === 'list' ? value.items : [];
  if (cells.length !== 2 && cells.length !== 4) {
    const remedy = 'Write [sparsity, accuracy] or [vectorLength, orientation, sparsity, accuracy].';
    fail('type', `${formatValue(value)} is not a row of accuracies. ${remedy}`, spanOf(at));
  }
  const [sparsity, accuracy] = cells.slice(-2).map((cell) => share(cell, at, scope));
  if (cells.length === 2) return { sparsity, accuracy };
  return {
    sparsity,
    accuracy,
    vectorLength: length(cells[0], at, scope),
    orientation: word(ORIENTATIONS)(cells[1], at, scope),
  };
};

function scopesOf(node: ast.Scoped, scope: Scope): LayerSettings[] {
  const nodes = node.items.filter(ast.isAssignment);
  const wrong = nodes
    .map(({ target }) => nameOf(target))
    .find(({ text }) => text !== 'dataflow' && text !== 'sparsity');
  if (wrong)
    fail(
      'unknown-name',
      `Layers have no setting ${wrong.text}. ${choices('', ['dataflow', 'sparsity'])}`,
      wrong.source,
    );
  const block = new Settings(nodes, scope);
  const own = {
    layers: node.layers.map(nameOf),
    dataflows: block.list('dataflow', word(DATAFLOWS)),
    sparsity: block.one('sparsity', share),
    source: spanOf(node),
  };
  return [
    ...(nodes.length > 0 ? [own] : []),
    ...node.items.filter(ast.isScoped).flatMap((item) => scopesOf(item, scope)),
  ];
}

function accuracyOf(block: Settings): AccuracyTable | undefined {
  const rows = block.list('accuracy', accuracyRow);
  const idle = block.node('tolerance') ?? block.node('sparsityStep');
  if (!rows && idle) fail('incomplete', 'This needs a table. Add "accuracy = [[0, 86%], [70%, 85%]]".', spanOf(idle));
  if (!rows) return undefined;
  const [source, step] = [spanOf(block.node('accuracy')!, 'target'), block.one('sparsityStep', share) ?? SPARSITY_STEP];
  if (!rows.some(({ sparsity }) => sparsity === 0))
    fail('incomplete', 'The table lacks the unpruned accuracy. Add a row such as [0, 86%].', source);
  if (step < LEAST_STEP)
    fail('range', `sparsityStep must be at least ${LEAST_STEP}. Raise it.`, spanOf(block.node('sparsityStep')!));
  return { rows, tolerance: block.one('tolerance', share) ?? TOLERANCE, step, source };
}

/** A study's settings for systolic arrays, if it has any, and the prunings that its lists give. */
export function systolicOf(
  node: ast.Study,
  scope: Scope,
): { systolic?: SystolicSettings; prunings: Pick<Design, 'pruning'>[] } {
  const nodes = node.items.filter(ast.isAssignment).filter(isSystolicSetting);
  const scopes = node.items.filter(ast.isScoped).flatMap((item) => scopesOf(item, scope));
  if (nodes.length + scopes.length === 0) return { prunings: [{}] };
  const block = new Settings(nodes, scope);
  const source = nodes.length > 0 ? spanOf(nodes[0]) : scopes[0].source;
  const lists = {
    sparsity: block.list('sparsity', share) ?? [0],
    vectorLength: block.list('vectorLength', length) ?? [1],
    orientation: block.list('orientation', word(ORIENTATIONS)) ?? [ORIENTATIONS[0]],
  };
  const swept = (['sparsity', 'vectorLength', 'orientation'] as const).filter((name) => lists[name].length > 1);
  const prunings = lists.sparsity.flatMap((sparsity) =>
    lists.vectorLength.flatMap((vectorLength) =>
      // A vector of one element has no direction.
      lists.orientation
        .slice(0, vectorLength === 1 ? 1 : undefined)
        .map((orientation) => ({ pruning: { sparsity, vectorLength, orientation, swept } })),
    ),
  );
  const systolic = {
    scopes: [{ dataflows: block.list('dataflow', word(DATAFLOWS)), source }, ...scopes],
    merging: block.one('merging', word(MERGINGS)) ?? MERGINGS[0],
    accuracy: accuracyOf(block),
    source,
  };
  return { systolic, prunings };
}
