import type { Method } from '../model/methods.js';
import type { MethodSource } from './methods.js';

export function transactionsOf(source: MethodSource): Method {
  return { kind: 'transactions', isLong: source.node.kind === 'explore' };
}
