import type { Hardware, Unit } from '../../../language/model/hardware.js';
import { attempt, fail, InputError, type Problem } from '../../../language/model/problem.js';
import { isOpen, type LoopStatement, type Statement } from '../../../language/model/study.js';
import type { Workload } from '../../../language/model/workload.js';
import { ProfileCache } from '../count/traffic.js';
import { groupCapacityProblems } from '../fusion/capacity.js';
import { evaluateGroup } from '../fusion/evaluate.js';
import { frameOf } from '../fusion/frame.js';
import { memberNest, shapesOf } from '../fusion/group.js';
import { traceOf } from '../fusion/inference.js';
import {
  blocksOf,
  intermediatesOf,
  leadOf,
  memberOf,
  operandIndex,
  resultsOf,
  tensorsOf,
  type Member,
} from '../fusion/outline.js';
import { packingProblems } from '../fusion/packing.js';
import { touchedByAll } from '../fusion/trace.js';
import { requireBackingStore } from '../nest/backing.js';
import { canRun } from '../nest/hierarchy.js';
import { leavesOf, splitBlock } from '../nest/paths.js';
import { findRank, findUnit } from '../nest/resolve.js';
import { Budget } from '../search/budget.js';
import {
  ENERGY,
  Frontier,
  isFront,
  LATENCY,
  usesLatency,
  weigh,
  type Aim,
  type Cost,
  type Weights,
} from '../search/frontier.js';
import { treeOf, type Trial } from './arrangement.js';
import { computeFloor } from './floors.js';
import { Polisher } from './polish.js';
import type { Demands, Option, Setting } from './setting.js';
import { combinations, sizesOf } from './space.js';

/** A fused tree with `?` or `auto` in it. It is plain data, so that it can be sent to a worker. */
export interface SketchTask extends Demands {
  kind: 'fusedSketch';
  tree: Statement[];
  aim: Aim;
}

export interface SketchOutcome {
  options: Option[];
  /** The least costs that it may have missed. */
  open: Cost[];
  /** Whether it ran to its end, so that a larger budget would find no more. */
  finished: boolean;
  evaluations: number;
  interrupted: boolean;
  /** If nothing was found: what is wrong with the smallest tiles. */
  problems: Problem[];
}

function unitsFor(hardware: Hardware, { layer, source }: Member): Unit[] {
  const units = hardware.units.filter((unit) => canRun(unit, layer));
  if (units.length > 0) return units;
  fail(
    'missing-operation',
    `For ${layer.name}, no unit of ${hardware.name} does ${layer.operations.join(' and ')}. Add to a unit's operations.`,
    source,
  );
}

function keepsIn(block: readonly Statement[]): Statement[] {
  const [own, end] = splitBlock(block);
  return [...own, ...(end.kind === 'branch' ? end.branches.flatMap(keepsIn) : [])].filter(
    ({ kind }) => kind === 'keep',
  );
}

/** The tree with a keep in its backing store for each tensor of an `auto` layer that comes from outside or leaves. */
export function withBackingStores(workload: Workload, hardware: Hardware, tree: readonly Statement[]): Statement[] {
  const leaves = leavesOf(tree).flatMap((end) =>
    workload.layers.filter(({ name }) => name === end.layer?.text).map((layer) => ({ end, layer })),
  );
  const members = leaves.map(({ end, layer }, i) => memberOf(workload, layer, i, end.source));
  const inner = intermediatesOf(members).filter((tensor) => !resultsOf(workload, members).has(tensor));
  const added = new Map<string, Statement>();
  for (const member of members.filter(({ index }) => leaves[index].end.kind === 'auto')) {
    for (const operand of member.operands.filter(({ tensor }) => !inner.includes(tensor))) {
      const [{ name }, target] = [operand.tensor, { ...member, hardware, unit: unitsFor(hardware, member)[0] }];
      const { path } = requireBackingStore(target, operand);
      const isKept = keepsIn(tree).some(
        (keep) => keep.kind === 'keep' && keep.tensor.text === name && keep.memory.text === path,
      );
      if (!isKept) added.set(name, { kind: 'keep', tensor: { text: name }, memory: { text: path }, afresh: false });
    }
  }
  return [...added.values(), ...tree];
}

/** The group with each open branch as it is written so far. Throws what is wrong with it, but need not fit. */
export function startOf(
  workload: Workload,
  hardware: Hardware,
  tree: readonly Statement[],
  cache: ProfileCache,
): Trial {
  const frame = frameOf(workload, hardware, tree);
  const trace = traceOf(frame);
  const shapes = shapesOf(trace);
  const branches = frame.root.members.map((member) => {
    const { statements, end } = frame.paths[member.index];
    return {
      unit: end.kind === 'compute' ? findUnit(hardware, member.layer, end.unit) : unitsFor(hardware, member)[0],
      statements,
    };
  });
  const nests = frame.root.members.map((member, i) =>
    memberNest(frame, shapes, member, branches[i].unit, branches[i].statements),
  );
  return {
    arrangement: { frame, trace, shapes },
    branches,
    evaluation: evaluateGroup({ ...frame, trace, shapes, nests }, cache),
  };
}

/** The loops above a branch whose size is open. */
function holesIn(block: readonly Statement[]): LoopStatement[] {
  const [own, end] = splitBlock(block);
  if (end.kind !== 'branch') return [];
  return [
    ...own.filter((statement): statement is LoopStatement => statement.kind === 'loop' && statement.amount === '?'),
    ...end.branches.flatMap(holesIn),
  ];
}

function filled(block: readonly Statement[], holes: LoopStatement[], amounts: number[]): Statement[] {
  return block.map((statement) => {
    if (statement.kind === 'branch')
      return { ...statement, branches: statement.branches.map((own) => filled(own, holes, amounts)) };
    return statement.kind === 'loop' && holes.includes(statement)
      ? { ...statement, amount: amounts[holes.indexOf(statement)] }
      : statement;
  });
}

/** Of the weightings that the aim spans, the nearest to `price`. */
function nearest(price: Weights, { weights: [frugal, fast] = [ENERGY, LATENCY] }: Aim): Weights {
  const priceOf = ({ perPj, perCycle }: Weights): number => perCycle / perPj;
  return priceOf(price) <= priceOf(frugal) ? frugal : priceOf(price) >= priceOf(fast) ? fast : price;
}

/**
 * Whether the mapper's optima for the layers' pieces make the group's. They need not where a layer's pieces differ, where
 * its keeps outlast a piece, or where time counts, since transfers overlap with other pieces.
 */
function isSeparable({ arrangement: { frame, shapes } }: Trial, aim: Aim): boolean {
  const open = frame.paths.flatMap(({ statements, end }, i) => (isOpen([...statements, end]) ? [shapes[i]] : []));
  if (open.length === 0) return true;
  return (
    open.every(({ length }) => length === 1) &&
    blocksOf(frame.root).every(({ mode, afresh }) => mode === 'sequence' && afresh) &&
    !usesLatency(aim) &&
    frame.hardware.leakagePjPerCycle === 0
  );
}

/** Fills the holes above the branches by descent and then in every way that the budget allows, and those within by the mapper. */
export function completeSketch(task: SketchTask, shouldStop?: (spent: number) => boolean): SketchOutcome {
  const { workload, hardware, tree, settings, aim } = task;
  const setting: Setting = { ...task, budget: new Budget(Infinity, shouldStop), cache: new ProfileCache() };
  const { budget, cache } = setting;
  const whole = startOf(workload, hardware, tree, cache);
  const { frame } = whole.arrangement;
  const holes = holesIn(tree);
  const amounts = holes.map((hole) => {
    const block = blocksOf(frame.root).find(
      (own) => frame.spreads.get(own)!.includes(hole) || own.loops.some(({ source }) => source === hole.source),
    )!;
    const { layer } = leadOf(block);
    const { size } = layer.ranks[findRank(layer, hole.rank)];
    const sizes = [...sizesOf(size, settings), size];
    return hole.split === 'by' ? sizes : [...new Set(sizes.map((own) => Math.ceil(size / own)))];
  });
  const price = { perPj: 1, perCycle: whole.evaluation.energyPj / floorOf(whole).latencyCycles };
  const weightings = isFront(aim) ? [ENERGY, price, LATENCY] : [nearest(price, aim)];
  const polisher = new Polisher(setting, (member) => unitsFor(hardware, member));
  const found = new Frontier<Option>(aim);
  const sizedTree = (picks: number[]): Statement[] =>
    filled(
      tree,
      holes,
      picks.map((pick, i) => amounts[i][pick]),
    );
  const startAt = (picks: number[]): Trial | undefined => {
    budget.spent++;
    return attempt([], () => startOf(workload, hardware, sizedTree(picks), cache));
  };
  const take = (trial: Trial): void => {
    const { energyPj, latencyCycles } = trial.evaluation;
    found.offer({ energyPj, latencyCycles, tree: treeOf(trial) });
  };
  const scores = new Map<string, number>();
  const scoreOf = (picks: number[], weights: Weights): number => {
    const key = JSON.stringify([picks, weights]);
    if (!scores.has(key) && !budget.isStopped()) {
      const start = startAt(picks);
      const best = start && polisher.polish(start, weights, false)?.trial;
      if (best) take(best);
      scores.set(key, best ? weigh(weights, best.evaluation) : Infinity);
    }
    return scores.get(key) ?? Infinity;
  };
  for (const weights of weightings) {
    // The first point that fits, on the way from middling tiles to the smallest.
    let picks = amounts.map(({ length }) => length >> 1);
    while (scoreOf(picks, weights) === Infinity && picks.some(Boolean)) picks = picks.map((pick) => pick >> 1);
    for (let stride = Math.max(...picks, 2) >> 1; stride > 0;) {
      const around = picks.flatMap((pick, i) =>
        [pick + stride, pick - stride].filter((own) => own in amounts[i]).map((own) => picks.with(i, own)),
      );
      const next = around.find((own) => scoreOf(own, weights) < scoreOf(picks, weights));
      if (next) picks = next;
      else stride >>= 1;
    }
  }
  budget.most = budget.spent + settings.budget;
  let [isWhole, isExact] = [true, true];
  for (const picks of combinations(amounts.map((own) => own.map((_, pick) => pick)))) {
    isWhole = !budget.exhausted;
    if (!isWhole) break;
    const start = startAt(picks);
    if (!start) continue;
    polisher.polishAll(start, found, take, false);
    isExact &&= isSeparable(start, aim);
  }
  const problems: Problem[] = [];
  if (found.points.length === 0) {
    // A layer that is still to be mapped may finish its sums further in.
    const isAuto = leavesOf(tree).some(({ kind }) => kind === 'auto');
    const tensors = workload.tensors.map((tensor) => (isAuto ? { ...tensor, accumulate: undefined } : tensor));
    attempt(problems, () => {
      const { evaluation } = startOf({ ...workload, tensors }, hardware, sizedTree(holes.map(() => 0)), cache);
      throw new InputError([
        ...packingProblems(evaluation.group),
        ...groupCapacityProblems(evaluation.group, evaluation.tally),
      ]);
    });
  }
  const finished = isWhole && polisher.isProven && !budget.interrupted;
  return {
    options: found.points,
    open: finished && isExact ? [] : [floorOf(whole)],
    finished,
    evaluations: budget.spent,
    interrupted: budget.interrupted,
    problems,
  };
}

/** The operations of a group that does no more of them than this one, and one access to each element that it must move. */
function floorOf({ arrangement: { frame, trace, shapes } }: Trial): Cost {
  const { hardware, root } = frame;
  const each = root.members.map((member) =>
    computeFloor(
      unitsFor(hardware, member).map((unit) => ({ ...member, hardware, unit })),
      shapes[member.index],
    ),
  );
  const cycles = each.map(({ latencyCycles }) => latencyCycles);
  const accesses = tensorsOf(root.members).map((tensor) => {
    const users = root.members.filter((member) => operandIndex(member, tensor) >= 0);
    const { role, bits, partialBits } = users[0].operands[operandIndex(users[0], tensor)];
    // Where only the branches keep a tensor, its outermost memory is theirs to choose.
    const memory = frame.keeps.find((keep) => keep.tensor === tensor && keep.users.length === users.length)?.memory;
    const pjPerBit = (role === 'output' ? memory?.writePjPerBit : memory?.readPjPerBit) ?? 0;
    return (
      touchedByAll(trace, users, tensor).volume *
      Math.min(bits, partialBits) *
      (memory?.axes.length || frame.retention.has(tensor) ? 0 : pjPerBit)
    );
  });
  const isSerial = blocksOf(root).every(({ mode }) => mode === 'sequence' || mode === 'share');
  return {
    energyPj: [...each.map(({ energyPj }) => energyPj), ...accesses].reduce((a, b) => a + b),
    latencyCycles: Math.ceil(isSerial ? cycles.reduce((a, b) => a + b) : Math.max(...cycles)),
  };
}
