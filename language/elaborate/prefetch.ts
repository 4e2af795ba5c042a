import type { Method } from '../model/methods.js';
import type { MethodSource } from './methods.js';

export function prefetchOf(source: MethodSource): Method {
  return { kind: 'prefetch', isLong: source.node.kind === 'explore' };
}
