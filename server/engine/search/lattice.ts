// Points of a grid, each known by one number, and a genetic search among them that is steered by a Pareto front.
import type { Random } from './random.js';

const CROSSOVER_RATE = 0.5;
const IMMIGRANT_RATE = 0.1;
/** The chance that a mutation goes to a neighbouring value, and that another mutation follows. */
const [STEP_RATE, MUTATION_RATE] = [0.75, 0.4];
const TRIES = 50;

export class Lattice {
  readonly size: number;

  /** `counts` are the values along each axis. The first varies slowest. */
  constructor(readonly counts: number[]) {
    this.size = counts.reduce((a, b) => a * b, 1);
  }

  placeOf(index: number): number[] {
    let stride = this.size;
    return this.counts.map((count) => Math.floor(index / (stride /= count)) % count);
  }

  indexOf(place: number[]): number {
    return place.reduce((index, value, axis) => index * this.counts[axis] + value, 0);
  }

  /** One value further along an axis, if there is one. */
  neighbour(index: number, axis: number, step: number): number | undefined {
    const place = this.placeOf(index);
    place[axis] += step;
    return place[axis] >= 0 && place[axis] < this.counts[axis] ? this.indexOf(place) : undefined;
  }

  /** A point that `isNew`, bred from the parents or, without any, drawn at random. Nothing if none turns up. */
  offspring(parents: number[], random: Random, isNew: (index: number) => boolean): number | undefined {
    const draw = (axis: number): number => random.int(0, this.counts[axis] - 1);
    for (let tries = 0; tries < TRIES; tries++) {
      let place = this.counts.map((_, axis) => draw(axis));
      if (parents.length > 0 && !random.chance(IMMIGRANT_RATE)) {
        const [mother, father] = [0, 1].map(() => this.placeOf(random.pick(parents)));
        place = random.chance(CROSSOVER_RATE)
          ? mother.map((value, axis) => (random.chance(0.5) ? value : father[axis]))
          : mother;
        do {
          const axis = random.int(0, place.length - 1);
          const stepped = Math.max(0, Math.min(this.counts[axis] - 1, place[axis] + random.pick([-1, 1])));
          place[axis] = random.chance(STEP_RATE) ? stepped : draw(axis);
        } while (random.chance(MUTATION_RATE));
      }
      if (isNew(this.indexOf(place))) return this.indexOf(place);
    }
    return undefined;
  }
}
