import type { Method } from '../model/methods.js';
import type { MethodSource } from './methods.js';

export function meshOf(source: MethodSource): Method {
  return { kind: 'mesh', isLong: source.node.kind === 'explore' };
}
