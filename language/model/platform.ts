// Processors, buses, bridges and memories, one for each instance. All times are cycles of the accelerator's clock.
import type { Span } from './problem.js';
import type { ControlRegisters, Host } from './program.js';

export const POLICIES = ['roundRobin', 'priority'] as const;
export type Policy = (typeof POLICIES)[number];

export interface Device {
  /** The path, with the indices of an array's instance, as in `cpu[1]`. */
  name: string;
  path: string;
  /** The names of the buses that it is joined to. */
  buses: string[];
  source?: Span;
}

export interface Processor extends Device {
  clockDivider: number;
  /** With the divider and the branching penalty. */
  cyclesPerUnit: number;
  cores: number;
  scheduling: Policy;
  /** Whether a more urgent task interrupts another's turn. */
  isPreemptive: boolean;
  sliceCycles: number;
  switchCycles: number;
  wakeCycles: number;
  idleAfterCycles: number;
  busPriority: number;
  copyBytes: number;
  accepts?: string[];
  activePjPerCycle: number;
  /** The path of the `Core` that costs its layers. */
  core?: string;
  /** Present if it runs programs. */
  host?: Host;
  /** Present if programs can start layers on it. */
  registers?: ControlRegisters;
}

export interface Bus extends Device {
  widthBytes: number;
  clockDivider: number;
  burstBytes: number;
  arbitration: Policy;
  /** 0 if every burst is arbitrated anew. */
  sliceCycles: number;
  pjPerBit: number;
}

export interface Bridge extends Device {
  latencyCycles: number;
}

export interface SharedMemory extends Device {
  sizeBits: number;
  bitsPerCycle: number;
  readCycles: number;
  writeCycles: number;
  readPjPerBit: number;
  writePjPerBit: number;
  /** The first and last addresses at which programs reach it. */
  addressRanges?: [number, number][];
}

export interface Platform {
  processors: Processor[];
  buses: Bus[];
  bridges: Bridge[];
  /** Those that are on a bus. */
  memories: SharedMemory[];
}
