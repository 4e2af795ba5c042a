import { comparePair } from '../../server/engine/streams/pair.js';
import { walkOf } from '../../server/engine/streams/walk.js';
import { median } from '../support/reference.js';
import { cpuSeconds, show } from './measure.js';

function walks(shape, window, stride = 1) {
  const box = (upper, step) => ({ lower: upper.map(() => 0), upper, stride: upper.map(() => step) });
  const order = shape.map((_, i) => i);
  return [[box(shape, 1)], [box(shape, stride), box(window, 1)]].map((windows) => walkOf({ name: '', windows, order }));
}

/** Passes over reads are remembered, so each run of one needs a shape of its own. */
function microseconds(make, runs, options = {}) {
  const rounds = Array.from({ length: 7 }, (_, round) => {
    const pairs = Array.from({ length: runs }, (_, i) => make(round * runs + i));
    return cpuSeconds(() => pairs.forEach((pair) => comparePair(...pair, options))).seconds / runs;
  });
  return 1e6 * median(rounds);
}

export function benchStreams() {
  const small = microseconds(() => walks([4, 4], [2, 2]), 5000);
  show('A 2 × 2 window on 4 × 4', `${small.toFixed(1)} µs`);
  for (const stride of [1, 2]) {
    const large = microseconds(() => walks([1080, 1920], [3, 3], stride), 5000);
    const text = `${large.toFixed(1)} µs, ${(large / small).toFixed(1)}× as long`;
    show(`A 3 × 3 window on 1080 × 1920, at a stride of ${stride}`, text, '10×', large <= 10 * small);
  }
  const whole = microseconds((i) => walks([1080 + i, 1920], [3, 3]), 1, { simulate: true });
  show('The same at a stride of 1, read by read', `${(whole / 1000).toFixed(0)} ms`);
}
