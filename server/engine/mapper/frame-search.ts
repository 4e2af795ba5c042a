import { CHILD_ELEMENTS, PARENT_ELEMENTS } from '../count/flow.js';
import { computePjOf, type Nest } from '../nest/nest.js';
import type { Node } from '../search/branch-and-bound.js';
import type { Cost } from '../search/frontier.js';
import type { SearchContext } from './context.js';
import { Layout, type Leg, type Way } from './layout.js';
import { LoopNode, LoopSearch } from './loop-search.js';
import type { Unrolling } from './unrollings.js';

/** A search that is told to stop still looks at this many more unrollings, so that it has something to show. */
const LAST_UNROLLINGS = 16;

/** What stands beneath `auto`, as one node for each unrolling. */
export function unrollingNodes(context: SearchContext, prefix: Nest): Node[] {
  const layout = new Layout(context, prefix);
  if (layout.chains.some((chains) => chains.length === 0)) return [];
  const search = new LoopSearch(layout);
  const estimate = roughBound(layout);
  const cyclesOf = (unrolling: Unrolling): number =>
    layout.stepsOf(layout.unitOf(unrolling)) * prefix.unit.intervalCycles;
  const nodesOf = (unrolling: Unrolling): Node[] => {
    context.budget.spent++;
    const computeCycles = cyclesOf(unrolling);
    if (computeCycles > context.mostComputeCycles) return [];
    const { energyPj, latencyCycles } = estimate(unrolling, computeCycles);
    return [
      { energyPj, latencyCycles, isolated: true, expand: () => frameNodes(layout, search, unrolling, computeCycles) },
    ];
  };
  const all = layout.unrollings.list();
  const nodes: Node[] = [];
  const start = performance.now();
  for (let i = 0; i < all.length; i++) {
    if (all.length - i > LAST_UNROLLINGS && context.budget.isOverdue(start)) {
      context.isListCut = true;
      const rest = all.slice(i).map((unrolling) => ({ unrolling, cycles: cyclesOf(unrolling) }));
      const quickest = rest.sort((a, b) => a.cycles - b.cycles).slice(0, LAST_UNROLLINGS);
      return [...nodes, ...quickest.flatMap(({ unrolling }) => nodesOf(unrolling))];
    }
    nodes.push(...nodesOf(all[i]));
  }
  return nodes;
}

/**
 * A bound cheap enough for every unrolling: each tensor takes its cheapest chain, moves once between memories, and
 * travels at its narrowest type in words of any size. An output's memories read as much as they write, less what
 * they make, for each sum that they hold is either read back or drained.
 */
function roughBound(layout: Layout): (unrolling: Unrolling, computeCycles: number) => Cost {
  const { prefix, context, ports } = layout;
  const ways = [...new Set(layout.chains.flat(2))];
  const chains = layout.chains.map((own) => own.map((chain) => chain.map((way) => ways.indexOf(way))));
  const energies = ways.map(() => 0);
  const none = Array<number>(layout.unrollings.axes.length * layout.whole.length).fill(1);
  const floors = ways.map((way) => {
    const tables = way.tables.map((_, index) => layout.tableOf(way, index, none));
    return way.link.child ? layout.floorOf(way, tables, () => layout.plainLoops(none)) : undefined;
  });
  const energyOf = ({ link, isOutermost }: Way, accesses: number, entries: number, least: number): number => {
    const { parent, child, operand } = link;
    const bits = Math.min(operand.bits, operand.partialBits);
    const wires = accesses * link.sharedWirePjPerBit + entries * link.ownWirePjPerBit;
    if (operand.role !== 'output')
      return (wires + accesses * parent.readPjPerBit + entries * (child?.writePjPerBit ?? 0)) * bits;
    const moved = Math.max(0, accesses - least) * operand.partialBits + least * bits;
    const read = !isOutermost ? moved : parent.axes.length > 0 ? 0 : moved - least * bits;
    return wires * bits + moved * parent.writePjPerBit + read * parent.readPjPerBit;
  };
  const footprints = ways.map((way) =>
    way.tables.reduce((size, _, index) => {
      const { component } = layout.tableOf(way, index, none);
      const view = { parentAxes: [], childAxes: [], multicast: true, depth: 0, step: Infinity };
      return size * context.cache.get(component, [], view).child.sizeSum;
    }, 1),
  );
  // Whatever the chain, each tensor crosses its backing store's port once.
  const busy = ports.map(() => 0);
  for (const [[way]] of layout.chains) {
    const { operand, parent } = way.link;
    const port = way.slots[operand.role === 'output' ? 2 : 0];
    if (port < 0 || parent.axes.length > 0) continue;
    busy[port] +=
      (footprints[ways.indexOf(way)] * Math.min(operand.bits, operand.partialBits)) / ports[port].bitsPerCycle;
  }
  const leastCycles = Math.max(0, ...busy);
  const fixedPj = computePjOf(prefix);
  return (unrolling, computeCycles) => {
    const keys = layout.unrollings.keysOf(unrolling);
    for (let w = 0; w < ways.length; w++) {
      const way = ways[w];
      const { child, childAxes } = way.link;
      let accesses = 1;
      let entries = 1;
      if (child && (childAxes.length === 0 || prefix.loops.length > 0)) {
        const exact = childAxes.length === 0;
        accesses = exact ? floors[w]![PARENT_ELEMENTS] : footprints[w];
        entries = exact ? floors[w]![CHILD_ELEMENTS] : footprints[w];
      } else {
        for (let index = 0; index < way.tables.length; index++) {
          const table = layout.tableOf(way, index, unrolling, keys);
          const { visits } = child ? table.wholeTile : table.unitTile;
          accesses *= visits.parent.sizeSum;
          entries *= visits.child.sizeSum;
        }
      }
      energies[w] = energyOf(way, accesses, entries, footprints[w]);
    }
    let energy = fixedPj;
    for (const own of chains) {
      let least = Infinity;
      for (const chain of own) {
        let sum = 0;
        for (const w of chain) sum += energies[w];
        least = Math.min(least, sum);
      }
      energy += least;
    }
    return context.costOf(energy, Math.max(computeCycles, leastCycles));
  };
}

/** One node for each choice of the memories that keep each tensor. */
function frameNodes(layout: Layout, search: LoopSearch, unrolling: Unrolling, computeCycles: number): Node[] {
  const { context, prefix, ports } = layout;
  const legs = layout.legsOf(unrolling);
  const unit = layout.unitOf(unrolling);
  const fixedBits = layout.fixedBits(unrolling);
  const nodes: Node[] = [];
  const { tiles } = context.restrictions;
  const combine = (chains: Leg[][], energy: number, busy: number[]): void => {
    if (chains.length === legs.length) {
      context.budget.spent++;
      const bound = context.costOf(energy, Math.max(computeCycles, ...busy));
      if (context.rulesOut(bound)) return;
      if (!tiles.every((pin) => chains.some((chain) => chain.some(({ way }) => way.pins.includes(pin))))) return;
      nodes.push(new LoopNode(search, { unrolling, unit, chains, fixedBits }, bound));
      return;
    }
    for (const chain of legs[chains.length]) {
      let sum = energy;
      const more = busy.slice();
      for (const { way, floorPj, floorCycles } of chain) {
        sum += floorPj;
        for (let action = 0; action < 4; action++)
          if (way.slots[action] >= 0) more[way.slots[action]] += floorCycles[action];
      }
      combine([...chains, chain], sum, more);
    }
  };
  combine(
    [],
    computePjOf(prefix),
    ports.map(() => 0),
  );
  return nodes;
}
