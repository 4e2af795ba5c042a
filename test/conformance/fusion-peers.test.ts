import { expect, it } from 'vitest';
import { depthFirstFsrcnn } from '../support/depth-first.js';
import { tutorialReport } from '../support/looptree-tutorial.js';
import { trafficOf } from '../support/plain-fusion.js';
import { readJson, readJsonLines, sum } from '../support/reference.js';

it.each(Object.entries(readJson('looptree', 'tutorial', 'expected.json')))(
  "gives the figures of LoopTree's tutorial, %s",
  (name, theirs) => {
    const { latencyCycles, macs, memories } = tutorialReport(name);
    const [dram, buffer] = [trafficOf(memories.dram), trafficOf(memories.buffer)];
    // It reads each output once before its first write, where rule 7 starts from zero, and charges no fills or drains.
    const outputs = 2 * 128 * 64;
    expect(latencyCycles).toBe(theirs.latency_cycles);
    expect(theirs.energy_pj).toEqual({
      'MainMemory.read': 2048 * (dram.reads + dram.updates),
      'MainMemory.write': 2048 * dram.updates,
      'GlobalBuffer.read': expect.closeTo(121.679 * (buffer.reads + outputs), 3),
      'GlobalBuffer.write': expect.closeTo(115.102 * buffer.updates, 3),
      'MACC.compute': expect.closeTo(0.845 * macs, 3),
    });
  },
);

const MODES = { fully_recompute: 'recompute', h_cached: 'H-cached', fully_cached: 'cached' };

it.each(readJsonLines('defines', 'fsrcnn_runs.jsonl'))(
  "has DeFiNES's tiles and each layer's MACs for $tile_x × $tile_y, $mode",
  ({ tile_x, tile_y, mode, tiles, macs, layers }) => {
    const ours = depthFirstFsrcnn(tile_x, tile_y, MODES[mode]);
    expect([ours.groups[0].steps, ours.macs]).toEqual([tiles, macs]);
    expect(ours.layers.map((layer) => layer.macs)).toEqual(layers.map((layer) => layer.macs));
    // It puts the short row of tiles first, and we put it last. Where rows are cached, the first row also makes the halo
    // of every layer but the last, so those layers have one more height here.
    const shapes = layers.map(({ tile_types }, i) => {
      const [widths, heights] = ['OX', 'OY'].map((side) => new Set(tile_types.map((type) => type[side])).size);
      return widths * (heights + (mode === 'fully_cached' && i < layers.length - 1 ? 1 : 0));
    });
    expect(ours.groups[0].tileShapes).toBe(sum(shapes));
  },
);
