import { MESH_SETTINGS, type MeshMethod } from './mesh.js';
import { PREFETCH_SETTINGS, type PrefetchMethod } from './prefetch.js';
import { FPGA_SETTINGS, type FpgaMethod } from './fpga.js';
import { SERIAL_SETTINGS, type SerialMethod } from './serial.js';
import { STAGE_SETTINGS, type StagesMethod } from './stages.js';

/** What a study's `schedule` setting chooses, with that schedule's own settings. `isLong` means too long for a keystroke. */
export type Method = (MeshMethod | PrefetchMethod | StagesMethod | SerialMethod | FpgaMethod) & { isLong: boolean };

/** By schedule: its settings, and for each the words that it takes, if it takes words. */
export const METHOD_SETTINGS: Record<Method['kind'], Record<string, readonly string[]>> = {
  mesh: MESH_SETTINGS,
  prefetch: PREFETCH_SETTINGS,
  pipeline: STAGE_SETTINGS,
  serial: SERIAL_SETTINGS,
  fpga: FPGA_SETTINGS,
};

export const SCHEDULES = ['layers', ...(Object.keys(METHOD_SETTINGS) as Method['kind'][])] as const;
