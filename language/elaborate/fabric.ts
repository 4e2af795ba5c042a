import type { Fabric } from '../model/fabric.js';
import type { Instance } from './instance.js';
import type { Wire } from './pipeline.js';

export function fabricOf(parts: Instance[], wires: Wire[]): Fabric | undefined {
  return parts && wires && undefined;
}
