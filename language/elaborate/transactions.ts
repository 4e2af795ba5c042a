import * as ast from '../generated/ast.js';
import type { Method } from '../model/methods.js';
import { attemptAll, fail } from '../model/problem.js';
import type { Name } from '../model/study.js';
import { checkAttributes, wholeAttribute } from '../model/tasks.js';
import { hasSlowCosts, TRANSACTIONS_SETTINGS, type Pin } from '../model/transactions.js';
import type { MethodSource } from './methods.js';
import { word, type Read } from './settings.js';
import { nameOf, spanOf } from './source.js';
import { attributesOf } from './system.js';
import { MEASURES } from './units.js';
import { asMeasure, asWhole, evaluate, type Scope } from './values.js';

/** About half a second, which the editor can wait for. */
const QUICK_TRANSACTIONS = 2_000_000;
const LONG_TRANSACTIONS = 200_000_000;
const USUAL_TRACE = 1000;
const LONGEST_TRACE = 1_000_000;

function deviceName(place: ast.Place, scope: Scope): Name {
  const sliced = place.selectors.find(({ words }) => words);
  if (sliced) fail('type', 'A placement names a part, not its words. Remove "for".', spanOf(sliced));
  const indices = place.selectors
    .flatMap((selector) => selector.indices)
    .map((index) => asWhole(evaluate(index, scope), 0, 'An index', index, scope));
  const path = place.selectors.map(({ part }) => part).join('.');
  return { text: indices.length > 0 ? `${path}[${indices.join(', ')}]` : path, source: spanOf(place) };
}

function pinOf({ subjects, target, route, settings }: ast.Placement, scope: Scope): Pin {
  const own = { name: 'a placement', attributes: attributesOf(settings, scope) };
  checkAttributes(own, ['priority']);
  return {
    subjects: subjects.map(nameOf),
    target: deviceName(target, scope),
    via: route.map((place) => deviceName(place, scope)),
    priority: wholeAttribute(own, 'priority', 0),
  };
}

export function transactionsOf({ node, settings, scope, hardware, workload }: MethodSource): Method {
  if (!hardware.platform) {
    const message = `${hardware.name} has no Processor. Import "tilewright/systems/platform.acc" and declare one.`;
    fail('incomplete', message, spanOf(node.accelerator ?? node.workload));
  }
  const stray = node.items.find(
    (item) => (ast.isStatement(item) && !ast.isAuto(item)) || ast.isConstraint(item) || ast.isSlot(item),
  );
  if (stray) fail('type', 'Tasks on processors are mapped by "place TASK on PART". Remove this.', spanOf(stray));
  const whole = (name: string, least: number): number | undefined =>
    settings.one(name, (value, at) => asWhole(value, least, name, at, scope));
  const duration: Read<number> = (value, at) => Math.ceil(asMeasure(value, MEASURES.duration, 'horizon', at, scope));
  const skipsPeriods = settings.one('skipPeriods', word(TRANSACTIONS_SETTINGS.skipPeriods)) !== 'false';
  const transactionLimit = whole('transactionLimit', 1) ?? (skipsPeriods ? QUICK_TRANSACTIONS : LONG_TRANSACTIONS);
  const traceLength = whole('trace', 0) ?? USUAL_TRACE;
  if (traceLength > LONGEST_TRACE)
    fail('too-large', `A trace has at most ${LONGEST_TRACE} transactions. Lower it.`, spanOf(settings.node('trace')!));
  return {
    kind: 'transactions',
    isLong: node.kind === 'explore' || hasSlowCosts(hardware, workload) || transactionLimit > QUICK_TRANSACTIONS,
    pins: attemptAll(node.items.filter(ast.isPlacement), (own) => pinOf(own, scope)),
    runs: whole('runs', 1) ?? 1,
    horizonCycles: settings.one('horizon', duration) ?? Infinity,
    skipsPeriods,
    traceLength,
    transactionLimit,
    hasGoal: node.items.some(ast.isMinimize),
    hasBudget: settings.node('budget') !== undefined,
    lines: [...Object.keys(TRANSACTIONS_SETTINGS), 'seed'].flatMap((name) => settings.node(name)?.$cstNode!.text ?? []),
  };
}
