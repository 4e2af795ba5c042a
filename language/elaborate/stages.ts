import type { Method } from '../model/methods.js';
import type { MethodSource } from './methods.js';

export function stagesOf(source: MethodSource): Method {
  return { kind: 'pipeline', isLong: source.node.kind === 'explore' };
}
