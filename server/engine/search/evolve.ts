import type { Landscape } from './anneal.js';
import type { Random } from './random.js';
import { Sampler, type Sampled, type Sampling } from './sampling.js';

export interface Species<G> extends Landscape<G> {
  cross(mother: G, father: G, random: Random): G;
}

export interface Breeding<G> extends Sampling {
  /** By default 500, or fewer if the samples would not last 40 generations. */
  population?: number;
  /** Members of the first generation; the rest are random. */
  starts?: G[];
}

const POPULATION = 500;
const LEAST_POPULATION = 8;
const GENERATIONS = 40;
const TOURNAMENT = 3;
/** The chance of one more mutation. Several at once lead out of a local optimum. */
const MUTATION_RATE = 0.6;

/** A genetic search. The winners of tournaments among parents and children are the next generation, with the best. */
export function evolve<G>(species: Species<G>, breeding: Breeding<G>): Sampled<G> {
  const sampler = new Sampler<G>((genome) => species.costOf(genome), breeding);
  const { random } = sampler;
  const lasting = Math.max(LEAST_POPULATION, Math.floor(breeding.samples / GENERATIONS));
  const { population: size = Math.min(POPULATION, lasting), starts = [] } = breeding;
  const born = (genome: G): { genome: G; cost: number } => ({ genome, cost: sampler.sample(genome) });
  let population = starts.map(born);
  while (population.length < size && !sampler.done) population.push(born(species.start(random)));
  while (!sampler.done) {
    const all = population.slice();
    for (let i = 0; i < size && !sampler.done; i++) {
      let child = species.cross(random.pick(population).genome, random.pick(population).genome, random);
      while (random.chance(MUTATION_RATE)) child = species.mutate(child, random);
      all.push(born(child));
    }
    population = Array.from({ length: size - 1 }, () =>
      Array.from({ length: TOURNAMENT }, () => random.pick(all)).reduce((a, b) => (b.cost < a.cost ? b : a)),
    );
    population.push({ genome: sampler.result.best, cost: sampler.result.cost });
  }
  return sampler.result;
}
