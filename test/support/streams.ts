// Random access patterns, their text, and a count of what they need that shares nothing with the engine.
import { seeded } from '../../server/engine/search/random.js';

export function randomPatterns(seed) {
  const between = seeded(seed).int;
  const producer = (rank = between(1, 4)) => {
    const [lower, stride] = [0, 1].map((least) => Array.from({ length: rank }, () => least + (between(0, 7) ? 0 : 1)));
    const upper = lower.map((first) => first + between(1, [0, 40, 9, 5, 4][rank]));
    return { windows: [{ lower, upper, stride }] };
  };
  /** Most of them connect. */
  const consumer = ({ windows: [sent] }) => {
    const order = sent.upper.map((_, i) => i);
    if (between(0, 2) === 0) order.forEach((_, i) => order.splice(between(0, i), 0, ...order.splice(i, 1)));
    const step = (i) => (between(0, 30) ? sent.stride[i] : 1) * (between(0, 2) ? 1 : between(2, 3));
    const shortened = (i) => Math.max(sent.lower[i] + 1, sent.upper[i] - (between(0, 3) ? 0 : 1));
    const windows = [
      {
        lower: order.map((i) => sent.lower[i]),
        upper: order.map((i) => shortened(i) + (between(0, 40) ? 0 : 1)),
        stride: order.map(step),
      },
    ];
    for (let more = between(0, 2); more > 0; more--) {
      const { lower, upper } = windows.at(-1);
      const sizes = upper.map((end, i) => between(1, Math.min(4, end - lower[i])));
      windows.push({
        lower: sizes.map((size) => (size > 1 && !between(0, 9) ? 1 : 0)),
        upper: sizes,
        stride: order.map(step),
      });
    }
    return { windows, order };
  };
  return { between, producer, consumer };
}

/** The members of a pattern or a port. */
export function patternText({ windows: [{ lower, upper, stride }, ...inner], order }) {
  const rest = inner.length > 0 ? `, inner: Window { ${patternText({ windows: inner })} }` : '';
  return `lower = [${lower}], upper = [${upper}], stride = [${stride}]${order ? `, order = [${order}]` : ''}${rest}`;
}

/** Every index in turn, in the producer's dimensions. */
export function indicesOf({ windows, order = windows[0].upper.map((_, i) => i) }) {
  let all = [order.map(() => 0)];
  windows.forEach(({ lower, upper, stride }, level) =>
    order.forEach((dimension, i) => {
      const steps = [];
      for (let at = lower[i]; at + (windows[level + 1]?.upper[i] ?? 1) <= upper[i]; at += stride[i]) steps.push(at);
      all = all.flatMap((index) => steps.map((at) => index.with(dimension, index[dimension] + at)));
    }),
  );
  return all;
}

/** Plays the two lists of indices against each other. An undefined read is padding. */
export function bruteForce(sent, read) {
  const order = new Map(sent.map((index, i) => [`${index}`, i]));
  const unsent = read.find((index) => index && !order.has(`${index}`));
  if (unsent) return { unsent };
  const places = read.map((index) => (index ? order.get(`${index}`) : -1));
  const figures = { liveWords: 0, ringWords: 0, reads: read.length, idealSteps: 0, steps: 0 };
  let [next, loading] = [0, false];
  places.forEach((place, time) => {
    const cost = place < next ? 1 : place - next + 1;
    figures.idealSteps += cost;
    figures.steps += cost + (place < next && !loading ? 1 : 0);
    [loading, next] = [place < next, Math.max(next, place + 1)];
    const held = new Set(places.slice(time + 1).filter((later) => later >= 0 && later < next));
    figures.liveWords = Math.max(figures.liveWords, held.size);
    figures.ringWords = Math.max(figures.ringWords, next - Math.min(next, ...held));
  });
  return figures;
}

export const platform = (members, parameters = '') =>
  `import "tilewright/streams.acc"\naccelerator P${parameters} {\n${members}\n}\nmapping M: OneFrame on P {}`;

/** A layer on one unit, whose ports follow the loop tree. */
export const convolution = ({ ports, shape, layer, tree }) => `import "tilewright/streams.acc"
accelerator P {
${ports}
  m: Memory { readEnergy = 1 pJ/bit, writeEnergy = 1 pJ/bit }
  rf: Memory { readEnergy = 1 pJ/bit, writeEnergy = 1 pJ/bit }
  mac[lane < 4]: FunctionalUnit { energy = 1 pJ }
  m <-> rf <-> mac
}
workload W { input x[${shape}]: int8, layer y = ${layer} }
mapping M: W on P {
  keep x, y_weight, y in m
${tree}
  compute y on mac
}`;
