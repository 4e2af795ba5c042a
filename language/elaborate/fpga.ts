import type { Method } from '../model/methods.js';
import type { MethodSource } from './methods.js';

export function fpgaOf(source: MethodSource): Method {
  return { kind: 'fpga', isLong: source.node.kind === 'explore' };
}
