// The room that a segment needs in each core's buffer. Nothing spills.
import type { Chip } from './chip.js';
import type { Placed } from './segment.js';

/** Bytes by core, for one run of a node. */
interface Room {
  /** All the inputs of all its layers, and their weights. */
  inputs: number[];
  weights: number[];
  /** While it runs, with room to fetch the inputs of whatever runs next. */
  fetching: number[];
  /** While it runs, with all that is on its way from one of its layers to another. */
  passing: number[];
}

/** Adds `times` the bytes that a node gets straight from its siblings in one run. */
function addReceived(bytes: number[], { received, batch }: Placed, times: number): void {
  if (!received) return;
  for (const { reader, operand } of received) {
    const { cores, partition } = reader.placement!.layout;
    const { pieceBytes } = partition.operands[operand];
    const runs = (times * batch) / reader.batch;
    for (let piece = 0; piece < cores.length; piece++) bytes[cores[piece]] += runs * pieceBytes[piece];
  }
}

/** By core, the most bytes that the segment holds, without pinned weights. */
export function peaksOf(top: Placed, { stagingBytes, kindOf }: Chip, pinned: ReadonlySet<number>): number[] {
  const none = kindOf.map(() => 0);
  const [peaks, passing] = [none.slice(), none.slice()];
  // Rooms leave out the staging, which each working core needs once.
  const roomOf = (node: Placed): Room => {
    const { tree, children, first, count } = node;
    if (tree.mode === 'leaf') {
      const { inputs, loaded, weights } = node.placement!;
      return { inputs, weights: pinned.has(tree.layer) ? none : weights, fetching: inputs, passing: loaded };
    }
    const rooms = children.map(roomOf);
    const room = { inputs: none.slice(), weights: none.slice(), fetching: none.slice(), passing: none.slice() };
    const [isSpatial, repeats] = [tree.mode === 'spatial', tree.parts > 1];
    // Each weight of a segment that runs its branches once is needed once, so it need not stay.
    const streams = node === top && !isSpatial && !repeats;
    for (let i = 0; i < rooms.length; i++) {
      const own = rooms[i];
      const next = isSpatial ? (repeats ? own : undefined) : (rooms[i + 1] ?? (repeats ? rooms[0] : undefined));
      // In a spatial cut a branch has nothing on the others' cores.
      const start = isSpatial ? children[i].first : first;
      const end = start + (isSpatial ? children[i].count : count);
      for (let core = start; core < end; core++) passing[core] = own.passing[core];
      addReceived(passing, children[i], isSpatial && repeats ? 2 : 1);
      if (!isSpatial && i + 1 < rooms.length) addReceived(passing, children[i + 1], 1);
      for (let core = start; core < end; core++) {
        const streamed = streams ? own.weights[core] + (next ? next.weights[core] : 0) : 0;
        room.inputs[core] += tree.parts * own.inputs[core];
        if (!streams) room.weights[core] += own.weights[core];
        room.fetching[core] = Math.max(
          room.fetching[core],
          own.fetching[core] + (next ? next.inputs[core] : 0) + streamed,
        );
        room.passing[core] = Math.max(room.passing[core], passing[core] + streamed);
        peaks[core] = Math.max(peaks[core], own.inputs[core]);
      }
    }
    return room;
  };
  const room = roomOf(top);
  return peaks.map((inputs, core) => {
    const held = Math.max(room.fetching[core], room.passing[core]) + room.weights[core];
    return Math.max(inputs, held > 0 ? held + stagingBytes : 0);
  });
}
