import { CYCLES } from '../../server/engine/count/flow.js';
import { evaluateGroup, groupPeakBits } from '../../server/engine/fusion/evaluate.js';
import { blocksOf, isSideBySide } from '../../server/engine/fusion/outline.js';
import { simulateGroup } from '../../server/engine/simulate/group.js';
import { layoutOf } from '../../server/engine/simulate/layout.js';
import { scheduleOf } from '../../server/engine/simulate/schedule.js';
import { TileFollower } from '../../server/engine/simulate/tiles.js';
import { walkSchedule } from '../../server/engine/simulate/walk.js';

/** By name: every count, tile, peak and energy of a group. */
function figuresOf(evaluation) {
  const { group, layers, tally } = evaluation;
  const figures = new Map();
  layers.forEach(({ nest, ledger }, i) => {
    const { points, computeSteps, produced, totals, stages } = tally.layers[i];
    const add = (prefix, values) =>
      Object.entries(values).forEach(([key, value]) => figures.set(`${nest.layer.name} ${prefix}${key}`, value));
    add('', { points, computeSteps, produced });
    stages.forEach(({ operand, parent }, at) =>
      add(`${operand.tensor.name} beneath ${parent.path} flow `, totals[at].slice(0, CYCLES)),
    );
    for (const { keep, tile, elements, bits } of ledger.accounts) {
      const where = `${nest.operands[keep.operand].tensor.name} in ${keep.memory.path} `;
      add(where, { tile, ...elements });
      add(`${where}bits of `, bits);
    }
    add('', { dynamicPj: ledger.dynamicPj });
  });
  group.keeps.forEach((keep, at) =>
    tally.rooms
      .get(keep)
      .forEach((room, i) =>
        figures.set(`room of keep ${at} (${keep.tensor.name} in ${keep.memory.path}) during layer ${i}`, room),
      ),
  );
  for (const memory of group.hardware.memories)
    figures.set(`peak of ${memory.path}`, groupPeakBits(evaluation, memory));
  return figures;
}

/** By memory: the most bits that one instance really holds, with each element there from its first use to its last. */
function occupancyOf(group) {
  const [layout, schedule] = [layoutOf(group), scheduleOf(group, () => undefined)];
  const moves = [];
  const follower = new TileFollower(layout, (store, stays) => {
    if (!store.isBackup) for (const { index, instance } of stays) moves.push({ store, index, instance });
  });
  const starts = new Map(layout.stores.map((store) => [store, []]));
  let clock = 0;
  const operate = follower.operate.bind(follower);
  follower.operate = (operation) => {
    operate(operation);
    clock++;
    for (const [store, own] of starts)
      while (own.length < follower.histories.get(store).lastUses.length) own.push(clock);
  };
  walkSchedule(layout, schedule, follower);
  follower.finish();
  const changes = moves.flatMap(({ store, index, instance }) => [
    { store, instance, at: starts.get(store)[index], bits: store.tensor.type.bits },
    { store, instance, at: follower.histories.get(store).lastUses[index] + 0.5, bits: -store.tensor.type.bits },
  ]);
  const memories = new Map(group.hardware.memories.map((memory) => [memory, { held: [], most: 0 }]));
  for (const { store, instance, bits } of changes.sort((a, b) => a.at - b.at)) {
    const own = memories.get(store.memory);
    own.held[instance] = (own.held[instance] ?? 0) + bits;
    own.most = Math.max(own.most, own.held[instance]);
  }
  return memories;
}

/** The memories that hold more than their peak. The simulator gives branches side by side the same instances. */
export function understatedPeaks(group) {
  const [evaluation, isApart] = [evaluateGroup(group), blocksOf(group.root).some(isSideBySide)];
  return [...occupancyOf(group)]
    .filter(([memory, { most }]) => !(isApart && memory.axes.length > 0) && most > groupPeakBits(evaluation, memory))
    .map(([{ path }, { most }]) => `${path} holds ${most} bits`);
}

/** Where the closed form of a group differs from the simulator, or breaks an invariant of latency. */
export function disagreements(group) {
  const closed = evaluateGroup(group);
  const { counts, computeCycles, outputs } = simulateGroup(group);
  const simulated = evaluateGroup(group, undefined, counts);
  const [fast, slow] = [figuresOf(closed), figuresOf(simulated)];
  fast.set('computeCycles', closed.latency.computeCycles);
  slow.set('computeCycles', computeCycles);
  const found = [...slow]
    .filter(([name, value]) => !(value >= 0 && Math.abs(value - fast.get(name)) <= 1e-12 * value))
    .map(([name, value]) => `${name}: ${fast.get(name)}, but ${value} simulated`);
  if (outputs.fault) found.unshift(`values: ${outputs.fault}`);
  // The busiest instance is found component by component, which may overstate its time but must never understate it.
  counts.layers.forEach(({ totals }, i) => {
    const isShort = (flow, at) =>
      flow.some((cycles, slot) => slot >= CYCLES && closed.tally.layers[i].totals[at][slot] < cycles - 1e-6);
    if (totals.some(isShort)) found.push(`port cycles of layer ${i} are understated`);
  });
  const least = Math.max(computeCycles, ...simulated.latency.busyCycles);
  if (!(closed.latencyCycles >= least - 1e-6 && Number.isInteger(closed.latencyCycles)))
    found.push(`latency ${closed.latencyCycles} is below ${least}`);
  return found;
}
