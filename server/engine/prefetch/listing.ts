// A timed schedule as a list of loads, stores and computes with their dependencies.
import type { Span } from '../../../language/model/problem.js';
import { rounded } from '../report/layer-report.js';
import type { ScheduledInstruction } from '../report/prefetch.js';
import { transferPj } from './platform.js';
import type { Program, Programs } from './program.js';
import { overlaps, type Box } from './tiles.js';
import { dueOf, releaseOf, type Times, type Traffic } from './timing.js';
import type { Naming } from './written.js';

/** A schedule that is valid, with where it is written, if it is. */
export interface Timed {
  programs: Programs;
  program: Program;
  naming: Naming;
  traffic: Traffic;
  times: Times;
  levels: number[];
  layerSources: (Span | undefined)[];
  transferSources: (Span | undefined)[];
}

const pairsOf = (box: Box): [number, number][] =>
  Array.from({ length: box.length / 2 }, (_, i) => [box[2 * i], box[2 * i + 1]]);

/** Numbers the tiles and transfers so that each comes after all that it waits for, and otherwise by time. */
function numbersOf({ program, traffic, times }: Timed): { ofTile: number[]; ofTransfer: number[] } {
  const [ofTile, ofTransfer]: number[][] = [[], program.transfers.map(() => 0)];
  let count = 0;
  for (const i of traffic.order) {
    const isBefore = (p: number): boolean =>
      p <= releaseOf(program, traffic, i) || times.tileStarts[p] < times.transferStarts[i];
    while (ofTile.length < program.tiles.length && isBefore(ofTile.length)) ofTile.push(count++);
    ofTransfer[i] = count++;
  }
  while (ofTile.length < program.tiles.length) ofTile.push(count++);
  return { ofTile, ofTransfer };
}

export function instructionsOf(timed: Timed): ScheduledInstruction[] {
  const { programs, program, naming, traffic, times } = timed;
  const { tiles, transfers, groupAt } = program;
  const { network, platform } = programs;
  const { ofTile, ofTransfer } = numbersOf(timed);
  const list = new Array<ScheduledInstruction>(tiles.length + transfers.length);
  const positions = network.nodes.map((): number[] => []);
  const loads = new Map<unknown, number>();
  let next = 0;
  tiles.forEach((tile, p) => {
    const { layer, result, reads } = network.nodes[tile.layer];
    for (; transfers[next]?.position === p; next++) loads.set(transfers[next].read, next);
    const suppliers = reads.flatMap((read, i) => {
      const need = tile.needs[i];
      if (!need) return [];
      if (loads.has(read)) return ofTransfer[loads.get(read)!];
      const made = positions[read.producer];
      if (groupAt[made[0]] === groupAt[p]) return ofTile[made.at(-1)!];
      return made.filter((q) => tiles[q].share && overlaps(tiles[q].share, need)).map((q) => ofTile[q]);
    });
    positions[tile.layer].push(p);
    const start = times.tileStarts[p];
    list[ofTile[p]] = {
      id: ofTile[p],
      op: 'compute',
      name: naming.tile(p),
      layer: layer.name,
      tile: tile.index,
      tensor: result.name,
      box: pairsOf(tile.made),
      bits: tile.madeBits,
      ranks: Object.fromEntries(pairsOf(tile.ranks).map((edges, i) => [layer.ranks[i].name, edges])),
      reads: suppliers,
      after: [],
      start,
      end: start + program.cycles[p],
      energyPj: rounded(tile.cost!.energyPj),
      stallCycles: start - (p > 0 ? list[ofTile[p - 1]].end : 0),
      bufferBits: timed.levels[p],
    };
  });
  transfers.forEach(({ read, position, box, bits, cycles }, i) => {
    const [release, due] = [releaseOf(program, traffic, i), dueOf(program, traffic, i)];
    const stores = read?.sources.flatMap((source) => program.stores[source]);
    const feeding = stores?.filter((store) => read!.producer < 0 || overlaps(transfers[store].box, box));
    if (!read && due < tiles.length) list[ofTile[due]].after.push(ofTransfer[i]);
    list[ofTransfer[i]] = {
      id: ofTransfer[i],
      op: read ? 'load' : 'store',
      name: naming.transfer(i),
      layer: naming.layerAt(position).name,
      tile: tiles[position].index,
      tensor: naming.tensorOf(i),
      box: pairsOf(box),
      bits,
      isWeight: read?.tensor.role === 'weight' || undefined,
      limit: naming.tile(traffic.limits[i]),
      reads: feeding?.map((store) => ofTransfer[store]) ?? [ofTile[position]],
      after: read && release >= 0 ? [ofTile[release]] : [],
      start: times.transferStarts[i],
      end: times.transferStarts[i] + cycles,
      energyPj: rounded(transferPj(read ? platform.load : platform.store, bits)),
      source: timed.transferSources[i],
    };
  });
  return list;
}
