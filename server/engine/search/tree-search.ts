import { Sampler, type History, type Sampling } from './sampling.js';

export interface TreeResult {
  picks: number[];
  cost: number;
  history: History;
  /** Whether every list of picks was tried. */
  complete: boolean;
}

interface Branch {
  options: number;
  children: Map<number, Branch>;
  visits: number;
  least: number;
  exhausted: boolean;
}

const EXPLORATION = 0.5;

/**
 * Monte Carlo tree search over lists of picks, by upper confidence bounds: Kocsis and Szepesvári, "Bandit Based
 * Monte-Carlo Planning". A branch's reward is the best cost of all over its own best. No list is costed twice.
 *
 * @param optionCount How many options the next pick has, and 0 once the list is complete.
 * @param costOf Not negative, and infinite for an illegal list.
 */
export function treeSearch(
  optionCount: (picks: number[]) => number,
  costOf: (picks: number[]) => number,
  sampling: Sampling,
): TreeResult {
  const sampler = new Sampler(costOf, sampling);
  const branchAt = (picks: number[]): Branch => {
    return { options: optionCount(picks), children: new Map(), visits: 0, least: Infinity, exhausted: false };
  };
  const choose = ({ options, children, visits }: Branch): number => {
    if (children.size < options) {
      let untried = sampler.random.int(0, options - 1);
      while (children.has(untried)) untried = (untried + 1) % options;
      return untried;
    }
    let [chosen, highest] = [0, -Infinity];
    for (const [pick, child] of children) {
      const reward = child.least === Infinity ? 0 : child.least === 0 ? 1 : sampler.result.cost / child.least;
      const bound = reward + EXPLORATION * Math.sqrt(Math.log(visits) / child.visits);
      if (!child.exhausted && bound > highest) [chosen, highest] = [pick, bound];
    }
    return chosen;
  };
  const root = branchAt([]);
  while (!root.exhausted && !sampler.done) {
    const [picks, path] = [[] as number[], [root]];
    for (let branch = root; branch.options > 0; path.push(branch)) {
      const pick = choose(branch);
      picks.push(pick);
      if (!branch.children.has(pick)) branch.children.set(pick, branchAt(picks.slice()));
      branch = branch.children.get(pick)!;
    }
    const cost = sampler.sample(picks);
    for (const branch of path.reverse()) {
      const { options, children } = branch;
      branch.visits++;
      branch.least = Math.min(branch.least, cost);
      branch.exhausted = children.size === options && [...children.values()].every((child) => child.exhausted);
    }
  }
  const { best, cost, history } = sampler.result;
  return { picks: best, cost, history, complete: root.exhausted };
}
