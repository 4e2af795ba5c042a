import { product } from '../../../language/model/arithmetic.js';
import { formatCount } from '../../../language/model/figures.js';
import { fail } from '../../../language/model/problem.js';
import { pointCount } from '../../../language/model/workload.js';
import { addTransfers, emptyFlow } from '../count/flow.js';
import type { GroupCounts } from '../fusion/counts.js';
import type { Group } from '../fusion/group.js';
import type { SharedKeep } from '../fusion/outline.js';
import { stagesOf, type Stage } from '../nest/stages.js';
import { layoutOf, type Layout, type Runner, type Store } from './layout.js';
import type { Values } from './naive.js';
import { checkOutputs, MOST_WITH_VALUES, type OutputCheck } from './outputs.js';
import { scheduleOf, type Job, type Visit } from './schedule.js';
import { TileFollower, type Stay } from './tiles.js';
import { walkSchedule, type Operation, type Witness } from './walk.js';

export interface GroupSimulation {
  counts: GroupCounts;
  computeCycles: number;
  outputs: OutputCheck;
}

const add = (counts: Map<number, number>, key: number): unknown => counts.set(key, (counts.get(key) ?? 0) + 1);

/** Rules 4 and 5 over a schedule, and the rooms of its shared keeps. */
class Counter implements Witness {
  readonly layers: GroupCounts['layers'];
  /** By job: the cycles in which its units work. */
  readonly cycles = new Map<Job, number>();
  readonly follower: TileFollower;
  private job?: Job;
  /** The steps in which one unit alone took an element over a link. They are all alike, and are booked at the end. */
  private readonly loneAccesses = new Map<Stage, number>();
  /** The operations of the present step, and by operand the element and the instance of each. */
  private step: { elements: number[]; instances: number[] }[] = [];

  constructor(private readonly layout: Layout) {
    this.follower = new TileFollower(layout, (store, entered) => this.count(store, entered));
    this.layers = layout.runners.map(({ nest }) => {
      const stages = stagesOf(nest);
      return { stages, totals: stages.map(emptyFlow), points: 0, computeSteps: 0, tiles: [], produced: 0 };
    });
  }

  nextTile(store: Store, afresh: boolean): void {
    this.follower.nextTile(store, afresh);
  }

  empty(store: Store): void {
    this.follower.empty(store);
  }

  beginJob(runner: Runner, job: Job): void {
    this.beginStep();
    this.job = job;
    this.follower.beginJob(runner);
  }

  operate(operation: Operation): void {
    this.step.push({ elements: operation.elements.slice(), instances: operation.instances.map((own) => own.at(-1)!) });
    this.follower.operate(operation);
  }

  /** Counts the step that has ended. */
  beginStep(): void {
    const { step, job } = this;
    if (!job || step.length === 0) return;
    const [layer, { nest }] = [this.layers[job.member.index], this.layout.runners[job.member.index]];
    layer.points += step.length;
    layer.computeSteps++;
    this.cycles.set(job, (this.cycles.get(job) ?? 0) + nest.unit.intervalCycles);
    layer.stages.forEach((stage, i) => {
      if (stage.keep) return;
      const operand = nest.operands.indexOf(stage.operand);
      if (step.length === 1) {
        if (step[0].elements[operand] >= 0) this.loneAccesses.set(stage, (this.loneAccesses.get(stage) ?? 0) + 1);
        return;
      }
      const entering = step
        .map(({ elements, instances }, instance) => ({
          element: elements[operand],
          above: instances[operand],
          instance,
        }))
        .filter(({ element }) => element >= 0);
      addTransfers(layer.totals[i], stage.channels, ...transferOf(stage, entering, new Set()));
    });
    this.step = [];
  }

  finish(): void {
    this.beginStep();
    this.follower.finish();
    for (const { stages, totals } of this.layers)
      stages.forEach((stage, i) =>
        addTransfers(totals[i], stage.channels, [1], [1], this.loneAccesses.get(stage) ?? 0),
      );
  }

  /** What one layer takes in for one tile is one transfer. A parent sends an element once to all the tile's readers. */
  private count(store: Store, entered: Stay[]): void {
    const sent = new Set<number>();
    const book = (runner: Runner, stays: Stay[], known: Set<number>): void => {
      const layer = this.layers[runner.member!.index];
      const { keep } = runner.chains.flat().find((hold) => hold.store === store)!;
      const at = layer.stages.findIndex((stage) => stage.keep === runner.nest.keeps[keep]);
      if (at >= 0)
        addTransfers(layer.totals[at], layer.stages[at].channels, ...transferOf(layer.stages[at], stays, known));
      else layer.produced += stays.filter(({ isMade }) => isMade).length;
    };
    const backer = this.layout.runners.find(({ chains }) => {
      const [outer, inner] = chains.at(-1)!;
      return outer.store.isBackup && inner.store === store;
    });
    for (const runner of this.layout.runners) {
      const stays = entered.filter((stay) => stay.runner === runner);
      if (stays.length === 0 || runner === backer) continue;
      book(runner, stays, stays[0].isMade ? new Set() : sent);
      if (backer) book(backer, stays, new Set());
    }
  }

  /** By member: the most that an instance of a shared keep holds while that layer runs. */
  roomsOf(store: Store, { rolling, block, users, isHandedOver }: SharedKeep): number[] {
    const { largest, changes } = this.follower.histories.get(store)!;
    const most = this.layout.runners.map(() => (rolling ? 0 : Math.max(0, ...largest.values())));
    let live = 0;
    for (let moment = 0; moment < changes.length; moment++) {
      live += changes[moment] ?? 0;
      if (live === 0) continue;
      for (const { member } of store.isBackup ? this.layout.runners : [this.follower.jobs[moment]])
        most[member!.index] = Math.max(most[member!.index], live);
    }
    const during = isHandedOver ? users : block.members;
    return most.map((room, i) =>
      during.some(({ index }) => index <= i) && during.some(({ index }) => index >= i) ? room : 0,
    );
  }
}

/** The entries of each child and the accesses of each parent. `sent` has what the parents have sent already. */
function transferOf(
  { parent, operand }: Stage,
  entering: Pick<Stay, 'element' | 'instance' | 'above'>[],
  sent: Set<number>,
): [number[], number[]] {
  const [entries, accesses] = [new Map<number, number>(), new Map<number, number>()];
  const size = product(operand.tensor.shape);
  for (const { element, instance, above } of entering) {
    add(entries, instance);
    if (!parent.multicast || !sent.has(above * size + element)) add(accesses, above);
    sent.add(above * size + element);
  }
  return [[...entries.values()], [...accesses.values()]];
}

/** Branches add up, the longest counts in `concurrent`, and a pipeline's stage waits for itself and the one before. */
function cyclesOf(node: Visit | Job | undefined, cycles: Map<Job, number>): number {
  if (!node || 'member' in node) return node ? cycles.get(node)! : 0;
  const { mode, loops, branches } = node.block;
  const stepsIn = (own: Visit): Visit[] =>
    own.depth === loops.length ? [own] : (own.inside as Visit[]).flatMap(stepsIn);
  const finish = branches.map(() => 0);
  let end = 0;
  for (const { inside } of stepsIn(node)) {
    const start = end;
    inside.forEach((branch, stage) => {
      const ready =
        mode === 'pipeline' ? Math.max(finish[stage - 1] ?? 0, finish[stage]) : mode === 'concurrent' ? start : end;
      finish[stage] = ready + cyclesOf(branch, cycles);
      end = Math.max(end, finish[stage]);
    });
  }
  return end;
}

/**
 * The slow twin of the closed form for fused layers. It visits every step and every operation, and shares none of that
 * one's reasoning about regions or about steps that repeat.
 */
export function simulateGroup(group: Group, inputs?: Values): GroupSimulation {
  const { root, nests } = group;
  const checkSize = (size: number): void => {
    if (size <= MOST_WITH_VALUES) return;
    fail(
      'too-large',
      `These fused layers have over ${formatCount(MOST_WITH_VALUES)} operations or elements, which is all that the simulator visits. ` +
        'Use "run", export them as C, or simulate smaller layers.',
      root.source,
    );
  };
  checkSize(nests.reduce((sum, { layer }) => sum + pointCount(layer), 0));
  for (const { tensor } of group.keeps) checkSize(product(tensor.shape));
  const [layout, schedule] = [layoutOf(group), scheduleOf(group, checkSize)];
  const counter = new Counter(layout);
  walkSchedule(layout, schedule, counter);
  counter.finish();

  const { histories } = counter.follower;
  const rooms = new Map(
    layout.stores.flatMap((store) => (store.shared ? [[store.shared, counter.roomsOf(store, store.shared)]] : [])),
  );
  counter.layers.forEach((layer, i) => {
    const runner = layout.runners[i];
    for (const { store, keep } of runner.chains.flat())
      layer.tiles[keep] = store.shared
        ? Math.max(...rooms.get(store.shared)!)
        : (histories.get(store)!.largest.get(runner) ?? 0);
    if (runner.chains.at(-1)![0].store.isBackup)
      layer.spill = layer.stages.find(({ operand }) => operand.role === 'output');
  });
  return {
    counts: { layers: counter.layers, rooms },
    computeCycles: cyclesOf(schedule, counter.cycles),
    outputs: checkOutputs(layout, histories, (witness) => walkSchedule(layout, schedule, witness), inputs),
  };
}
