// Where the tasks go that no `place` line fixes.
import { product } from '../../../language/model/arithmetic.js';
import { anneal } from '../search/anneal.js';
import type { History, Sampling } from '../search/sampling.js';
import type { Placed, Placements } from './deployment.js';
import { Code } from './program.js';

/** Each task in turn goes where the work so far, with its own, is least, among the places that its channels can reach. */
export function balanced(placements: Placements): Placed[] {
  const { options, application, platform } = placements;
  const [placed, loads] = [options.map(([first]) => first), platform.processors.map(() => 0)];
  const workOf = ({ execution: { run, cyclesPerUnit }, processor }: Placed, task: number): number => {
    const steps = application.programs[task].instructions.filter(({ code }) => code === Code.execute).length;
    return (1 + run.units * run.cyclesPerUnit + steps * cyclesPerUnit) / platform.processors[processor].cores;
  };
  const settled = new Set<number>();
  for (const task of [...options.keys()].sort(
    (a, b) => Number(options[a].length > 1) - Number(options[b].length > 1),
  )) {
    settled.add(task);
    const queues = application.queues.flatMap(({ writers, reader }, i) => {
      const ends = [...writers, reader];
      return ends.includes(task) && ends.every((end) => settled.has(end)) ? i : [];
    });
    const loadOf = (own: Placed): number => loads[own.processor] + workOf(own, task);
    const ranked = options[task].toSorted((a, b) => loadOf(a) - loadOf(b));
    placed[task] =
      ranked.find((own) => queues.every((i) => placements.storeOf(i, placed.with(task, own)))) ?? ranked[0];
    loads[placed[task].processor] = loadOf(placed[task]);
  }
  return placed;
}

export interface Searched {
  size: number;
  isComplete: boolean;
  history?: History;
}

/** Gives `costOf` every placement if the samples allow it, and else those that annealing reaches. None comes twice. */
export function searchPlacements(
  placements: Placements,
  costOf: (placed: Placed[]) => number,
  sampling: Sampling,
): Searched {
  const { options, application } = placements;
  const [size, known, start] = [
    product(options.map(({ length }) => length)),
    new Map<string, number>(),
    balanced(placements),
  ];
  const remembered = (placed: Placed[]): number => {
    const key = placed.map(({ processor }) => processor).join();
    if (!known.has(key)) known.set(key, costOf(placed));
    return known.get(key)!;
  };
  remembered(start);
  if (size <= sampling.samples) {
    for (let index = 0; index < size && !sampling.shouldStop?.(known.size); index++) {
      let rest = index;
      remembered(
        options.map((own) => {
          const chosen = own[rest % own.length];
          rest = Math.floor(rest / own.length);
          return chosen;
        }),
      );
    }
    return { size, isComplete: known.size === size };
  }
  const free = [...options.keys()].filter((task) => options[task].length > 1);
  const { history } = anneal<Placed[]>(
    {
      start: () => start,
      costOf: remembered,
      mutate(placed, random) {
        const task = random.pick(free);
        const moved = placed.with(task, random.pick(options[task].filter((own) => own !== placed[task])));
        const peers = application.queues.flatMap(({ writers, reader }) => (reader === task ? writers : []));
        // A neighbour may come along, or another task take the place that is left.
        const [other, to] =
          peers.length > 0 && random.chance(0.5)
            ? [random.pick(peers), moved[task]]
            : [random.pick(free), placed[task]];
        const option = options[other].find(({ processor }) => processor === to.processor);
        return option && other !== task && random.chance(0.5) ? moved.with(other, option) : moved;
      },
    },
    sampling,
  );
  return { size, isComplete: false, history };
}
