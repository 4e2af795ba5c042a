// What no placement on a datapath can beat.
import type { Datapath, DatapathNode } from '../../../language/model/fabric.js';
import { kahnOrder } from '../../../language/model/topological.js';
import { boundOf, type Packing } from '../slots/packing.js';
import { passCycles, type Placing } from './problem.js';

/** By node: those on every way to it from a port of this role, along the connections that `before` gives. */
function dominatorsOf({ nodes }: Datapath, role: DatapathNode['role'], before: number[][]): Set<number>[] {
  const found: Set<number>[] = [];
  for (const node of kahnOrder(before)) {
    const [first = [], ...others] = nodes[node].role === role ? [] : before[node].map((other) => found[other]);
    found[node] = new Set([node, ...[...first].filter((own) => others.every((other) => other.has(own)))]);
  }
  return found;
}

/**
 * By set of units: the most that work at once. Two work one after the other if all that reaches the second passes the first,
 * or all that leaves the first passes the second.
 */
function mostAtOnce({ datapath, outputs }: Placing, sets: number[][]): number[] {
  const inputs = datapath.nodes.map((node) => node.inputs);
  const both = [dominatorsOf(datapath, 'reader', inputs), dominatorsOf(datapath, 'writer', outputs)];
  return sets.map((units) => {
    const chains: number[][] = [];
    for (const unit of units) {
      const isInSeries = (other: number): boolean => both.some((on) => on[unit].has(other) || on[other].has(unit));
      const chain = chains.find((own) => own.every(isInSeries));
      if (chain) chain.push(unit);
      else chains.push([unit]);
    }
    return chains.length;
  });
}

/** Each set of units that some task can take is a resource, needed by the tasks that can take no others. */
function relaxationOf({ operations }: Placing): Packing & { sets: number[][] } {
  const choices = operations.map(({ runs }) => [...runs.keys()]);
  const all = [...new Set(choices.flat())];
  const sets = [...new Map([...choices, all].map((units) => [units.join(), units])).values()];
  const members = sets.map((units) => new Set(units));
  return {
    sets,
    predecessors: operations.map(({ predecessors }) => predecessors),
    times: operations.map(({ runs }) => Math.min(...[...runs.values()].map((run) => run.cycles))),
    needs: choices.map((units) => members.map((set) => Number(units.every((unit) => set.has(unit))))),
    capacities: sets.map(({ length }) => length),
    reconfiguration: 0,
  };
}

/** By the units, and by the writers, of which each result that must end up in memory takes one. */
function slotCounter(
  placing: Placing,
  { needs, capacities, predecessors, times }: Packing,
): (done: Uint8Array) => number {
  const writers = placing.datapath.nodes.filter(({ role }) => role === 'writer').length;
  return boundOf({
    predecessors,
    times: times.map(() => 0),
    needs: needs.map((own, task) => [...own, Number(writers > 0 && placing.operations[task].isOutput)]),
    capacities: [...capacities, writers],
    reconfiguration: 1,
  });
}

export const leastSlots = (placing: Placing): number =>
  slotCounter(placing, relaxationOf(placing))(new Uint8Array(placing.operations.length));

/**
 * The slots last as long as they would under a budget of units, and as each set of units needs for its work. Each slot
 * also pays for its configuration, a read and a write.
 */
export function relaxedBound(placing: Placing): (done: Uint8Array) => number {
  const [{ nodes, configurationCycles }, relaxation] = [placing.datapath, relaxationOf(placing)];
  const { sets, times, needs } = relaxation;
  const quickest = (role: string): number => {
    const ports = nodes.filter((node) => node.role === role);
    return ports.length > 0 ? Math.min(...ports.map(passCycles)) : 0;
  };
  const [lengths, count] = [boundOf(relaxation), slotCounter(placing, relaxation)];
  const [overhead, widths] = [configurationCycles + quickest('reader') + quickest('writer'), mostAtOnce(placing, sets)];
  return (done) => {
    let least = lengths(done);
    for (const [set, width] of widths.entries()) {
      let work = 0;
      for (let task = 0; task < times.length; task++) if (!done[task]) work += needs[task][set] * times[task];
      least = Math.max(least, Math.ceil(work / width));
    }
    return least + count(done) * overhead;
  };
}
