import { mapLayer, nestWith, sketchOf, type Outcome, type Task } from '../mapper/mapper.js';
import { completeLoops } from '../nest/nest.js';
import { statementsOf } from '../nest/statements.js';
import type { Budget } from '../search/budget.js';
import type { Cost } from '../search/frontier.js';
import type { Option } from './setting.js';

/** What the mapper found for a layer by itself. Layers with the same `key` have the same mappings. */
export interface Single {
  key: string;
  /** One for each unit that may run it, with the whole budget. */
  tasks: Task[];
  options: Option[];
  /** Its first mappings. They ignore the requirements if it can meet those only when fused, and is without options. */
  templates: Option[];
  /** The least costs that it may have missed, and whether it has had the whole budget to find them. */
  open: Cost[];
  isFinal: boolean;
}

/** What a piece gets of a layer's budget, and a layer at first: most end up fused, and their own mappings only serve as templates. */
export function shortBudget(budget: number): number {
  return Math.ceil(Math.max(budget / 10, Math.min(budget, 20_000)));
}

/** Runs the mapper within another search, and counts its evaluations towards that one's. */
export function mapWithin(budget: Budget, task: Task): Outcome {
  const { spent } = budget;
  const outcome = mapLayer(task, (own) => {
    budget.spent = spent + own;
    return budget.isStopped();
  });
  budget.spent = spent + outcome.evaluations;
  return outcome;
}

function optionsOf(task: Task, { solutions }: Outcome): Option[] {
  const sketch = sketchOf(task);
  return solutions.map((solution) => {
    const nest = nestWith(sketch, solution);
    const tree = statementsOf({ ...nest, loops: completeLoops(nest.layer, nest.loops) });
    return { energyPj: solution.energyPj, latencyCycles: solution.latencyCycles, tree };
  });
}

/** Gives these layers, which are all alike, the whole budget. */
export function finish(alike: Single[], budget: Budget): void {
  const outcomes = alike[0].tasks.map((task) => mapWithin(budget, task));
  for (const single of alike) {
    single.options = [...single.options, ...single.tasks.flatMap((task, i) => optionsOf(task, outcomes[i]))];
    if (!budget.interrupted) single.open = outcomes.flatMap(({ open }) => open);
    single.isFinal = true;
  }
}
