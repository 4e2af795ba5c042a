import type { Hardware, Memory, Port } from '../../../language/model/hardware.js';
import type { Mesh } from '../../../language/model/mesh.js';
import type { SearchSettings } from '../../../language/model/settings.js';
import type { Workload } from '../../../language/model/workload.js';
import { CoreCosts } from '../cores/costs.js';
import type { Aim } from '../search/frontier.js';
import { Receivers, routesToDram, type PortRoutes } from './routes.js';

/** A mesh with its figures in bytes, and its lists by the cores' numbers. */
export interface Chip {
  hardware: Hardware;
  mesh: Mesh;
  /** One for each declared core, and for each core its place in that list. */
  kinds: CoreCosts[];
  kindOf: number[];
  buffers: Memory[];
  capacities: number[];
  dram: Memory;
  dramBytesPerCycle: number;
  linkBytesPerCycle: number;
  stagingBytes: number;
  nobody: Receivers;
  toDram: PortRoutes[];
  /** No core is nearer to the ports than this many links, on average over them. */
  leastPortHops: number;
}

/** Reads and writes share one bandwidth: the memory's own, or else that of its declared ports together. */
function bandwidthOf(ports: Port[]): number {
  const declared = ports.slice(0, -1).reduce((sum, { bitsPerCycle }) => sum + bitsPerCycle, 0);
  return Math.min(ports.at(-1)!.bitsPerCycle, declared || Infinity);
}

export function chipOf(workload: Workload, hardware: Hardware, settings: SearchSettings, aim?: Aim): Chip {
  const mesh = hardware.mesh!;
  const memoryAt = (path: string): Memory => hardware.memories.find((memory) => memory.path === path)!;
  const cores = hardware.cores!.filter(({ path }) => mesh.sites.some(({ core }) => core === path));
  const buffers = mesh.sites.map(({ buffer }) => memoryAt(buffer));
  const toDram = mesh.sites.map((site) => routesToDram(mesh, site));
  return {
    hardware,
    mesh,
    kinds: cores.map((core) => new CoreCosts(workload, hardware, core, settings, aim)),
    kindOf: mesh.sites.map(({ core }) => cores.findIndex(({ path }) => path === core)),
    buffers,
    capacities: buffers.map(({ sizeBits }) => sizeBits / 8),
    dram: memoryAt(mesh.dram),
    dramBytesPerCycle: bandwidthOf(memoryAt(mesh.dram).ports) / 8,
    linkBytesPerCycle: mesh.linkBitsPerCycle / 8,
    stagingBytes: mesh.stagingBits / 8,
    nobody: new Receivers(mesh),
    toDram,
    leastPortHops: Math.min(...toDram.map((routes) => routes.byteHops(mesh.ports.length))) / mesh.ports.length,
  };
}

/** The whole cycles that these bytes take. Amortised bytes are fractions, whose rounding must not add a cycle. */
export const cyclesFor = (bytes: number, bytesPerCycle: number): number =>
  Math.max(0, Math.ceil(bytes / bytesPerCycle - 1e-6));
