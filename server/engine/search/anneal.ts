// Simulated annealing: Kirkpatrick et al., "Optimization by Simulated Annealing".
import type { Random } from './random.js';
import { Sampler, type Sampled, type Sampling } from './sampling.js';

/** One run of moves. States are never changed in place. */
export interface Chain<S> {
  moves: number;
  random: Random;
  isOver(best: S): boolean;
  /** A neighbour, or nothing if the move leads nowhere. */
  step(from: S): S | undefined;
  scoreOf(state: S): number;
  /** How much worse the next score is, in the temperature's unit. By default, as a share of the current one. */
  riseOf?(next: number, current: number): number;
  /** At this share of the moves. */
  temperature(progress: number): number;
  /** The share of the moves after which it goes on from its best. */
  returnAt?: number;
  onTaken?(state: S): void;
}

const shareAbove = (next: number, current: number): number => next / current - 1;

/** Takes every move that is no worse, and any other with the chance exp(−rise / temperature). Gives the best state. */
export function runChain<S>(start: S, chain: Chain<S>): S {
  const { moves, random, scoreOf, riseOf = shareAbove, returnAt = Infinity } = chain;
  let [current, best] = [start, start];
  for (let move = 0; move < moves && !chain.isOver(best); move++) {
    if (move === Math.floor(returnAt * moves)) current = best;
    const next = chain.step(current);
    if (!next) continue;
    const [after, before] = [scoreOf(next), scoreOf(current)];
    if (after > before && !random.chance(Math.exp(-riseOf(after, before) / chain.temperature(move / moves)))) continue;
    current = next;
    if (after < scoreOf(best)) best = next;
    chain.onTaken?.(next);
  }
  return best;
}

/** The cooling of Cai et al., in both SET and SoMa. */
export function hyperbolicCooling(first: number, progress: number): number {
  return (first * (1 - progress)) / (1 + 8 * progress);
}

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

/** A chain with geometric cooling, over a number of samples. */
export function anneal<G>(landscape: Landscape<G>, sampling: Sampling): Sampled<G> {
  const sampler = new Sampler<G>((genome) => landscape.costOf(genome), sampling);
  const { random } = sampler;
  const sampled = (genome: G): { genome: G; cost: number } => ({ genome, cost: sampler.sample(genome) });
  let [climbed, climbs] = [0, 0];
  runChain(sampled(landscape.start(random)), {
    moves: Infinity,
    random,
    isOver: () => sampler.done,
    step({ genome, cost }) {
      const next = sampled(landscape.mutate(genome, random));
      if (next.cost <= cost) return next;
      if (next.cost === Infinity) return undefined;
      climbed += next.cost - cost;
      climbs++;
      return next;
    },
    scoreOf: ({ cost }) => cost,
    riseOf: (next, current) => next - current,
    temperature: () =>
      (FIRST_TEMPERATURE * (LAST_TEMPERATURE / FIRST_TEMPERATURE) ** sampler.progress * climbed) / climbs,
  });
  return sampler.result;
}
