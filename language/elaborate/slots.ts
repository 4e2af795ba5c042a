import type { Method } from '../model/methods.js';
import type { MethodSource } from './methods.js';

export function slotsOf(source: MethodSource): Method {
  return { kind: 'slots', isLong: source.node.kind === 'explore' };
}
