import type { Method } from '../model/methods.js';
import type { MethodSource } from './methods.js';

export function serialOf(source: MethodSource): Method {
  return { kind: 'serial', isLong: source.node.kind === 'explore' };
}
