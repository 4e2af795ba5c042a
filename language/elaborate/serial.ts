import { AstUtils } from 'langium';
import * as ast from '../generated/ast.js';
import type { Method } from '../model/methods.js';
import { fail } from '../model/problem.js';
import { isStated, SERIAL_SETTINGS, serialCoreOf } from '../model/serial.js';
import type { MethodSource } from './methods.js';
import { word } from './settings.js';
import { nameOf, spanOf } from './source.js';
import type { Scope } from './values.js';

export function serialOf({ node, settings, hardware, tree }: MethodSource): Method {
  const core =
    serialCoreOf(hardware) ??
    fail(
      'incomplete',
      `"schedule = serial" runs on a Core, but ${hardware.name} has none. Declare one, or remove the setting.`,
      spanOf(node.accelerator!),
    );
  const constraint = node.items.find((item) => ast.isConstraint(item) || ast.isKeep(item));
  const stray = constraint ? spanOf(constraint) : tree.find(({ kind }) => kind !== 'auto')?.source;
  if (stray) {
    const remedy = node.kind === 'mapping' ? 'Write just "auto"' : 'Remove this';
    fail('type', `${core.path} runs each layer whole, in its own way. ${remedy}, or set "schedule = layers".`, stray);
  }
  settings.one('extrapolation', word(SERIAL_SETTINGS.extrapolation));
  return {
    kind: 'serial',
    storage: settings.one('storage', word(SERIAL_SETTINGS.storage)) ?? 'onChip',
    isLong: core.cycles === undefined && (!isStated(core) || hardware.units.length > 0),
  };
}

/** Only a serial schedule has the figure `idle`. */
export function checkNoIdle(node: ast.Study, scope: Scope): void {
  const goals = node.items.filter((item) => ast.isMinimize(item) || ast.isRequire(item));
  const use = goals
    .flatMap((goal) => AstUtils.streamAst(goal).filter(ast.isVariable).toArray())
    .find(({ path }) => nameOf(path).text === 'idle');
  if (use && !scope.lookup('idle'))
    fail('type', 'idle belongs to "schedule = serial". Set that, or use latency.', spanOf(use));
}
