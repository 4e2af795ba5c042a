// Mei et al., DeFiNES: Enabling Fast Exploration of the Depth-first Scheduling Space for DNN Accelerators.
import { expect, it } from 'vitest';
import { depthFirstFsrcnn } from '../support/depth-first.js';

// The 1×1 rows follow from Σ K·C·filter²·(960 + halo·a)·(540 + halo·b), where a and b count the tiles that recompute.
it.each([
  [1, 1, 'recompute', 247_467_571_200],
  [1, 1, 'H-cached', 33_388_390_080],
  [1, 1, 'cached', 8_362_594_208],
  [4, 72, 'cached', 8_362_594_208],
  [60, 72, 'recompute', 9_120_123_904],
  [60, 72, 'H-cached', 8_687_604_544],
  [60, 72, 'cached', 8_362_594_208],
  [960, 540, 'recompute', 8_362_594_208],
])("has FSRCNN's MACs in tiles of %i×%i, %s", (width, height, mode, macs) => {
  expect(depthFirstFsrcnn(width, height, mode).macs).toBe(macs);
});

// Figure 6 has a third type: the first tile, which also loads the weights. Here a load does not make another shape.
it('costs two shapes of each layer for 128 recomputed tiles of 60×72', () => {
  expect(depthFirstFsrcnn(60, 72, 'recompute').groups).toMatchObject([{ steps: 16 * 8, tileShapes: 2 * 8 }]);
});
