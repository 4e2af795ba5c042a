import { connectedParts, type Dag } from './dag.js';
import type { Species } from './evolve.js';
import type { Random } from './random.js';

type Groups = number[][];

/** Puts groups, each in rising order, in an order in which they can run. Groups that wait for each other are split. */
export function runnable(dag: Dag, groups: Groups): Groups {
  const done = new Uint8Array(dag.predecessors.length);
  const readyPart = (group: number[]): number[] => {
    const part: number[] = [];
    for (const node of group) if (dag.predecessors[node].every((p) => done[p] || part.includes(p))) part.push(node);
    return part;
  };
  const latestFirst = (a: number[], b: number[]): number => b[0] - a[0];
  const waiting = groups.filter((group) => group.length > 0).sort(latestFirst);
  const ordered: Groups = [];
  while (waiting.length > 0) {
    const whole = waiting.findLastIndex((group) => readyPart(group).length === group.length);
    const [group] = waiting.splice(whole, 1);
    const part = whole < 0 ? readyPart(group) : group;
    for (const node of part) done[node] = 1;
    ordered.push(part);
    if (whole >= 0) continue;
    waiting.push(group.filter((node) => !done[node]));
    waiting.sort(latestFirst);
  }
  return ordered;
}

/**
 * Partitions as genomes: Tan et al., "Cocco: Hardware-Mapping Co-Exploration towards Memory Capacity-Communication
 * Optimization", section 4.4. Every genome is legal, since a group that is not is split until it is.
 */
export class PartitionSpecies implements Species<Groups> {
  private readonly costs = new Map<string, number>();
  /** Most groups pass unchanged from one genome to the next. */
  private readonly legal = new WeakMap<number[], number>();

  constructor(
    private readonly dag: Dag,
    private readonly costOfGroup: (nodes: number[]) => number,
    private readonly mostNodes: number,
  ) {}

  groupCost(nodes: number[]): number {
    if (nodes.length > Math.max(1, this.mostNodes)) return Infinity;
    const key = nodes.join();
    if (!this.costs.has(key)) this.costs.set(key, this.costOfGroup(nodes));
    return this.costs.get(key)!;
  }

  costOf(groups: Groups): number {
    return groups.reduce((sum, group) => sum + (this.legal.get(group) ?? this.groupCost(group)), 0);
  }

  /** Each node in turn joins a neighbour's group or begins its own. */
  start(random: Random): Groups {
    const groupOf: Groups = [];
    const joining = random.next();
    this.dag.neighbours.forEach((neighbours, node) => {
      const earlier = neighbours.filter((other) => other < node);
      groupOf[node] = earlier.length > 0 && random.chance(joining) ? groupOf[random.pick(earlier)] : [];
      groupOf[node].push(node);
    });
    return this.repair([...new Set(groupOf)], random);
  }

  /** Each undecided node brings its group from one parent. What overlaps a decided group joins it, or stands alone. */
  cross(mother: Groups, father: Groups, random: Random): Groups {
    const parents = [mother, father].map(groupsByNode);
    const child = new Array<number[] | undefined>(this.dag.predecessors.length).fill(undefined);
    for (let node = 0; node < child.length; node++) {
      if (child[node]) continue;
      let group = random.pick(parents)[node];
      const decided = group.filter((other) => child[other]);
      if (decided.length > 0) {
        const rest = group.filter((other) => !child[other]);
        group = random.chance(0.5) ? rest : union(rest, child[random.pick(decided)]!);
      }
      for (const member of group) child[member] = group;
    }
    return this.repair([...new Set(child as Groups)], random);
  }

  /** Moves a node to another group or a new one, splits a group, or merges two. */
  mutate(groups: Groups, random: Random): Groups {
    if (groups.length === 0) return groups;
    const groupOf = groupsByNode(groups);
    const node = random.int(0, groupOf.length - 1);
    const own = groupOf[node];
    const outside = this.dag.neighbours[node].filter((other) => groupOf[other] !== own);
    const other = outside.length > 0 ? groupOf[random.pick(outside)] : [];
    const changes = other.length > 0 ? [[union(own, other)]] : [];
    if (own.length > 1) {
      const rest = own.filter((member) => member !== node);
      changes.push([rest, random.chance(0.7) ? union(other, [node]) : [node]], halves(own, random));
    }
    if (changes.length === 0) return groups;
    const changed = random.pick(changes);
    const moved = new Set(changed.flat());
    return this.repair([...groups.filter((group) => !moved.has(group[0])), ...changed], random);
  }

  repair(groups: Groups, random: Random): Groups {
    const fitted = (group: number[]): Groups => {
      if (this.legal.has(group)) return [group];
      return connectedParts(this.dag, group).flatMap((part) => {
        const cost = this.groupCost(part);
        if (cost === Infinity && part.length > 1) return halves(part, random).flatMap(fitted);
        this.legal.set(part, cost);
        return [part];
      });
    };
    return runnable(this.dag, groups).flatMap(fitted);
  }
}

export function groupsByNode(groups: Groups): Groups {
  const groupOf: Groups = [];
  for (const group of groups) for (const node of group) groupOf[node] = group;
  return groupOf;
}

export function union(a: number[], b: number[]): number[] {
  return [...a, ...b].sort((x, y) => x - y);
}

function halves(group: number[], random: Random): Groups {
  const cut = random.int(1, Math.max(1, group.length - 1));
  return [group.slice(0, cut), group.slice(cut)];
}
