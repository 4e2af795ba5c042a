import { MESH_SETTINGS, type MeshMethod } from './mesh.js';
import { PREFETCH_SETTINGS, type PrefetchMethod } from './prefetch.js';
import { FPGA_SETTINGS, type FpgaMethod } from './fpga.js';
import { SERIAL_SETTINGS, type SerialMethod } from './serial.js';
import { TRANSACTIONS_SETTINGS, type TransactionsMethod } from './transactions.js';
import { SLOTS_SETTINGS, type SlotsMethod } from './slots.js';
import { DATAPATH_SETTINGS, type DatapathMethod } from './datapath.js';
import { DATAFLOW_SETTINGS, type DataflowMethod } from './dataflow.js';
import { PROGRAM_SETTINGS, type ProgramMethod } from './program.js';
import { STAGE_SETTINGS, type StagesMethod } from './stages.js';
import type { DescriptorsMethod } from './descriptors.js';
import type { StreamsMethod } from './streams.js';

/**
 * What a study's `schedule` setting chooses, with that schedule's own settings. `isLong` means too long for a keystroke.
 * One that `searches`, or runs a program, needs a thread even if it is not long.
 */
export type Method = (
  | MeshMethod
  | PrefetchMethod
  | StagesMethod
  | DataflowMethod
  | DatapathMethod
  | SlotsMethod
  | TransactionsMethod
  | ProgramMethod
  | SerialMethod
  | FpgaMethod
  | StreamsMethod
  | DescriptorsMethod
) & { isLong: boolean; searches?: boolean };

/** By schedule: its settings, and for each the words that it takes, if it takes words. */
export const METHOD_SETTINGS: Record<Method['kind'], Record<string, readonly string[]>> = {
  mesh: MESH_SETTINGS,
  prefetch: PREFETCH_SETTINGS,
  pipeline: STAGE_SETTINGS,
  dataflow: DATAFLOW_SETTINGS,
  datapath: DATAPATH_SETTINGS,
  slots: SLOTS_SETTINGS,
  transactions: TRANSACTIONS_SETTINGS,
  program: PROGRAM_SETTINGS,
  serial: SERIAL_SETTINGS,
  fpga: FPGA_SETTINGS,
  streams: {},
  descriptors: {},
};

export const SCHEDULES = ['layers', ...(Object.keys(METHOD_SETTINGS) as Method['kind'][])] as const;

/** These run tasks. They take a system, or a network whose layers are then the tasks. */
export const TASK_SCHEDULES: readonly string[] = ['transactions', 'slots', 'datapath', 'dataflow'];
