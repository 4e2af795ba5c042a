import type { Core, Hardware } from './hardware.js';
import type { Varying } from './varying.js';

export const SERIAL_SETTINGS = { storage: ['onChip', 'any'], extrapolation: ['warn', 'allow'] } as const;

/** Layer after layer, each whole, on one core. */
export interface SerialMethod {
  kind: 'serial';
  /** `onChip` holds the network to the memories' sizes, unless one of them is unlimited. */
  storage: (typeof SERIAL_SETTINGS.storage)[number];
}

/** What a core may say of a layer besides its cycles and energy. */
export interface DetailedCore extends Core {
  supported?: Varying;
  surplusOperations?: Varying;
  utilisation?: Varying;
  overheadCycles?: number;
  /** In the base units of their `measure`, such as `size`. */
  reports?: { name: string; measure: string; term: Varying }[];
}

export const isStated = ({ cycles, table }: Core): boolean => cycles !== undefined || table !== undefined;

/** The core that a serial schedule runs on: the first that states its costs, or else the first. */
export function serialCoreOf({ cores = [] }: Hardware): DetailedCore | undefined {
  return cores.find(isStated) ?? cores.at(0);
}
