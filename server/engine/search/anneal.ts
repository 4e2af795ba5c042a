import type { Random } from './random.js';
import { Sampler, type Sampled, type Sampling } from './sampling.js';

/** A space that is searched by small changes. Genomes are never changed in place. */
export interface Landscape<G> {
  start(random: Random): G;
  mutate(genome: G, random: Random): G;
  /** Infinite for an illegal genome. */
  costOf(genome: G): number;
}

/** Temperatures, in units of the mean uphill step so far, so that no caller has to know its costs' scale. */
const FIRST_TEMPERATURE = 1;
const LAST_TEMPERATURE = 0.01;

/** Simulated annealing with geometric cooling: Kirkpatrick et al., "Optimization by Simulated Annealing". */
export function anneal<G>(landscape: Landscape<G>, sampling: Sampling): Sampled<G> {
  const sampler = new Sampler<G>((genome) => landscape.costOf(genome), sampling);
  const { random } = sampler;
  let current = landscape.start(random);
  let cost = sampler.sample(current);
  let [climbed, climbs] = [0, 0];
  while (!sampler.done) {
    const candidate = landscape.mutate(current, random);
    const candidateCost = sampler.sample(candidate);
    if (candidateCost > cost) {
      if (candidateCost === Infinity) continue;
      climbed += candidateCost - cost;
      const cooled = FIRST_TEMPERATURE * (LAST_TEMPERATURE / FIRST_TEMPERATURE) ** sampler.progress;
      if (!random.chance(Math.exp((cost - candidateCost) / ((cooled * climbed) / ++climbs)))) continue;
    }
    [current, cost] = [candidate, candidateCost];
  }
  return sampler.result;
}
