import type * as ast from '../generated/ast.js';
import type { Behaviour } from '../model/behaviour.js';
import type { Scope } from './values.js';

export function behaviourOf(node: ast.Task, scope: Scope): Behaviour | undefined {
  return scope && node.actions.length > 0 ? { actions: node.actions.length } : undefined;
}
