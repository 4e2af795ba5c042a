import type { Method } from '../model/methods.js';
import type { MethodSource } from './methods.js';

export function dataflowOf(source: MethodSource): Method {
  return { kind: 'dataflow', isLong: source.node.kind === 'explore' };
}
