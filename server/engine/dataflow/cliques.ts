// The heaviest clique of any graph: the two exact searches and the heuristic that Desnos et al. compare.
import type { CliqueSearch } from '../../../language/model/dataflow.js';
import type { Budget } from '../search/budget.js';

export interface WeightedGraph {
  weights: number[];
  adjacent: Uint8Array[];
}

export interface Clique {
  members: number[];
  weight: number;
  proven: boolean;
}

const weightOf = ({ weights }: WeightedGraph, members: number[]): number =>
  members.reduce((sum, vertex) => sum + weights[vertex], 0);

/** Each vertex's weight, with those of its neighbours. */
export function neighbourhoodCosts({ weights, adjacent }: WeightedGraph): number[] {
  return weights.map((own, vertex) => weights.reduce((sum, weight, i) => sum + weight * adjacent[vertex][i], own));
}

/** Östergård: adds one vertex at a time, and bounds each search by the best cliques among the vertices before. */
function ostergard(graph: WeightedGraph, budget: Budget): Clique {
  const { weights, adjacent } = graph;
  // The lightest vertex comes first and, among equals, the one whose remaining neighbours weigh most.
  const [order, rest, costs] = [[] as number[], [...weights.keys()], neighbourhoodCosts(graph)];
  while (rest.length > 0) {
    const next = rest.reduce((a, b) => ((weights[b] - weights[a] || costs[a] - costs[b]) < 0 ? b : a));
    order.push(...rest.splice(rest.indexOf(next), 1));
    for (const vertex of rest) costs[vertex] -= adjacent[next][vertex] * weights[next];
  }
  const best: Clique = { members: [], weight: 0, proven: true };
  const [bestUpTo, chosen] = [weights.map(() => Infinity), [] as number[]];
  const grow = (vertex: number, among: number[], count: number, weight: number): void => {
    const [row, candidates] = [adjacent[vertex], [] as number[]];
    let left = 0;
    for (let i = 0; i < count; i++) {
      if (!row[among[i]]) continue;
      candidates.push(among[i]);
      left += weights[among[i]];
    }
    chosen.push(vertex);
    budget.spent++;
    if (weight > best.weight) Object.assign(best, { members: [...chosen], weight });
    for (let i = candidates.length - 1; i >= 0; i--) {
      const next = candidates[i];
      if (weight + Math.min(left, bestUpTo[next]) <= best.weight || !(best.proven &&= !budget.exhausted)) break;
      grow(next, candidates, i, weight + weights[next]);
      left -= weights[next];
    }
    chosen.pop();
  };
  order.forEach((vertex, i) => {
    grow(vertex, order, i, weights[vertex]);
    bestUpTo[vertex] = best.weight;
  });
  return best;
}

/** Yamaguchi and Masuda: in any order of the vertices a clique is a path, so the longest path to a vertex bounds it. */
function yamaguchi(graph: WeightedGraph, budget: Budget): Clique {
  const [{ weights, adjacent }, costs] = [graph, neighbourhoodCosts(graph)];
  const best: Clique = { members: [], weight: 0, proven: true };
  const chosen: number[] = [];
  const grow = (order: number[], weight: number): void => {
    budget.spent++;
    if (weight > best.weight) Object.assign(best, { members: [...chosen], weight });
    const longest = order.map((vertex) => weights[vertex]);
    for (let i = 0; i < order.length; i++) {
      let least = i;
      for (let j = i + 1; j < order.length; j++) if (longest[j] < longest[least]) least = j;
      const [vertex, length] = [order[least], longest[least]];
      // The others keep their order, which settles ties.
      for (let j = least; j > i; j--) {
        order[j] = order[j - 1];
        longest[j] = longest[j - 1];
      }
      order[i] = vertex;
      longest[i] = length;
      const row = adjacent[vertex];
      for (let j = i + 1; j < order.length; j++) if (row[order[j]]) longest[j] = length + weights[order[j]];
    }
    while (order.length > 0 && weight + longest.pop()! > best.weight && (best.proven &&= !budget.exhausted)) {
      const vertex = order.pop()!;
      chosen.push(vertex);
      grow(
        order.filter((other) => adjacent[vertex][other]),
        weight + weights[vertex],
      );
      chosen.pop();
    }
  };
  grow(
    [...weights.keys()].sort((a, b) => costs[b] - costs[a]),
    0,
  );
  return best;
}

/** Their figure 9: the vertices removed until a clique is left. Ties go by fewest neighbours, least weight, then order. */
export function removals(graph: WeightedGraph): number[] {
  const { weights, adjacent } = graph;
  const [costs, degrees] = [neighbourhoodCosts(graph), adjacent.map((row) => row.reduce((a, b) => a + b, 0))];
  const [left, removed] = [[...weights.keys()], [] as number[]];
  while (left.some((vertex) => degrees[vertex] < left.length - 1)) {
    const worst = left.reduce((a, b) =>
      (costs[b] - costs[a] || degrees[b] - degrees[a] || weights[b] - weights[a]) < 0 ? b : a,
    );
    removed.push(...left.splice(left.indexOf(worst), 1));
    for (const vertex of left) {
      costs[vertex] -= adjacent[worst][vertex] * weights[worst];
      degrees[vertex] -= adjacent[worst][vertex];
    }
  }
  return removed;
}

function heuristic(graph: WeightedGraph, budget: Budget, isMaximal: boolean): Clique {
  const removed = new Set(removals(graph));
  const members = [...graph.weights.keys()].filter((vertex) => !removed.has(vertex));
  for (const vertex of isMaximal ? removed : [])
    if (members.every((member) => graph.adjacent[vertex][member])) members.push(vertex);
  budget.spent += removed.size;
  return { members, weight: weightOf(graph, members), proven: false };
}

export const CLIQUE_SEARCHES: Record<CliqueSearch, (graph: WeightedGraph, budget: Budget) => Clique> = {
  ostergard,
  yamaguchi,
  heuristic: (graph, budget) => heuristic(graph, budget, false),
  maximalHeuristic: (graph, budget) => heuristic(graph, budget, true),
};
