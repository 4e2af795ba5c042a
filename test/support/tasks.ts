import { DEFAULT_SETTINGS } from '../../language/model/settings.js';
import { ENERGY, LATENCY, weigh } from '../../server/engine/search/frontier.js';
import { randomHardware, randomWorkload, seeded } from './random.js';

const BLEND = { perPj: 1, perCycle: 40 };

export const AIMS = {
  energy: { weights: [ENERGY, ENERGY] },
  latency: { weights: [LATENCY, LATENCY] },
  edp: {},
  weighted: { weights: [BLEND, BLEND] },
  front: { weights: [ENERGY, LATENCY] },
};

export function scoresOf(aim, cost) {
  return aim.weights?.map((weights) => weigh(weights, cost)) ?? [cost.energyPj * cost.latencyCycles];
}

export function taskFor(workload, hardware, aim, more = {}) {
  const fixed = { sketch: [], isAuto: true, constraints: [], requirements: [] };
  const settings = { ...DEFAULT_SETTINGS, budget: Infinity, ...more.settings };
  return { workload, hardware, unit: hardware.units[0].path, aim, ...fixed, ...more, settings };
}

/** A problem small enough to enumerate, on memories small enough to matter. */
export function smallProblem(seed) {
  const random = seeded(seed);
  const kind = random.pick(['matmul', 'matmul', 'conv1d', 'conv1d', 'transposed', 'pool', 'flipped', 'cropped']);
  const levels = random.chance(0.3) ? 2 : 1;
  const workload = randomWorkload(random, levels === 2 ? 2 : 5, kind);
  return { random, workload, hardware: randomHardware(random, { levels, side: 2, sizes: [40, 64, 128, 256, 1024] }) };
}
