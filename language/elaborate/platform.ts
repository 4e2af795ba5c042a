import type { Platform } from '../model/platform.js';
import type { Instance } from './instance.js';
import type { Wire } from './pipeline.js';

export function platformOf(parts: Instance[], wires: Wire[]): Platform | undefined {
  return parts && wires && undefined;
}
