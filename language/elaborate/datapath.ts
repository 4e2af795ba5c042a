import type { Method } from '../model/methods.js';
import type { MethodSource } from './methods.js';

export function datapathOf(source: MethodSource): Method {
  return { kind: 'datapath', isLong: source.node.kind === 'explore' };
}
