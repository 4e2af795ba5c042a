import { plainReport } from './plain-fusion.js';

const TREES = {
  'layer-by-layer': `keep x, a_weight, a, b_weight, b in dram
    separately {
      keep a_weight in buffer for n keep x, a in buffer for c, k compute a on unit
      keep b_weight in buffer for n keep a, b in buffer for c, k compute b on unit
    }`,
  fused: `keep x, a_weight, b_weight, b in dram
    keep a_weight, b_weight in buffer
    for n
    keep x, a, b in buffer
    sequence {
      for c, k compute a on unit
      for c, k compute b on unit
    }`,
};

/** The two fully connected layers of LoopTree's tutorial on one unit, in either of its mappings. */
export const tutorialReport = (name) =>
  plainReport('input x[128, 64]: int8, layer a = dense(x, 64), layer b = dense(a, 64)', TREES[name]);
