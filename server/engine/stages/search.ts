// The exact partition: a shortest path over prefixes of the layers, with a Pareto set at each.
import type { Npu } from '../../../language/model/stages.js';
import type { Design, Objective, Requirement } from '../../../language/model/study.js';
import { objectiveValue } from '../explore/objectives.js';
import { satisfies, totalFigure, type Totals } from '../mapper/requirements.js';
import { paretoFront, TOLERANCE } from '../search/frontier.js';
import type { Chain, Stage } from './chain.js';

/** What one place in the pipeline may be: its NPUs, and the ends of its layers where those are written. */
export interface Slot {
  npus: Npu[];
  first?: number;
  end?: number;
}

/** `slots` in turn, or with `repeats` the one slot any number of times. */
export interface Space {
  slots: Slot[];
  repeats: boolean;
}

export interface Plan extends Totals {
  stages: Stage[];
  /** By objective: its value, which for a product is only known at the end. */
  scores: number[];
}

export function planOf(stages: Stage[], period: number): Plan {
  return stages.map((stage) => stepOf(stage, period)).reduce(joined);
}

function stepOf(stage: Stage, period: number): Plan {
  const energyPj = stage.dynamicPj + stage.leakagePjPerCycle * period;
  const plan: Plan = { energyPj, latencyCycles: period, areaMm2: stage.areaMm2, stages: [stage], scores: [] };
  plan.scores = stage.npu.design.objectives.map((objective) => objectiveValue(objective, plan));
  return plan;
}

function joined(a: Plan, b: Plan): Plan {
  const totals = {
    energyPj: a.energyPj + b.energyPj,
    latencyCycles: a.latencyCycles + b.latencyCycles,
    areaMm2: a.areaMm2 + b.areaMm2,
  };
  const { objectives } = b.stages[0].npu.design;
  const scores = objectives.map((own, i) =>
    own.kind === 'edp' ? objectiveValue(own, totals) : a.scores[i] + b.scores[i],
  );
  return { ...totals, stages: [...a.stages, ...b.stages], scores };
}

/** A frame's energy is spent in each period, however long the frame stays, so a limit on power is one on that. */
export function limitsAt({ requirements }: Design, period: number): Requirement[] {
  return requirements.map((own) =>
    own.figure.name === 'power'
      ? { ...own, figure: { scope: 'total', name: 'energy' }, limit: own.limit * period }
      : own,
  );
}

/** The sums in which a partial plan must be beaten to be dropped. */
function sumsOf(objectives: Objective[], requirements: Requirement[]): (plan: Plan) => number[] {
  const factors = (name: string, plan: Plan): number[] =>
    name === 'edp' ? [plan.energyPj, plan.latencyCycles] : [totalFigure(name as 'energy', plan)];
  return (plan) => [
    ...objectives.flatMap(({ kind }, i) => (kind === 'edp' ? factors(kind, plan) : plan.scores[i])),
    ...requirements.flatMap(({ figure, relation }) =>
      factors(figure.name, plan).map((sum) => (relation.startsWith('<') ? sum : -sum)),
    ),
  ];
}

const isLess = (a: number, b: number): boolean => a < b - TOLERANCE * Math.abs(b);

/** Among equals, the smaller, then the thriftier, then the shorter. */
function isBetter(a: Plan, b: Plan): boolean {
  for (const key of ['areaMm2', 'energyPj', 'latencyCycles'] as const) {
    if (isLess(a.scores[0], b.scores[0]) || isLess(b.scores[0], a.scores[0])) return a.scores[0] < b.scores[0];
    if (isLess(a[key], b[key]) || isLess(b[key], a[key])) return a[key] < b[key];
  }
  return false;
}

export const bestOf = (plans: Plan[]): Plan => plans.reduce((a, b) => (isBetter(b, a) ? b : a));

/** Theorem 2: no layer gets slower with more PEs, so bisection finds the least NPU. */
function leastNpu(chain: Chain, npus: Npu[], first: number, end: number, period: number): Npu[] {
  let [low, high] = [0, npus.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (chain.cyclesOf(npus[middle], first, end) <= period) high = middle;
    else low = middle + 1;
  }
  return npus.slice(low, low + 1);
}

/** Calls `extend` for each stage that may follow what is reached, and gives what reaches the last layer. */
function overPrefixes<T>(
  count: number,
  { slots, repeats }: Space,
  extend: (before: T | undefined, slot: Slot, first: number, end: number, known: T | undefined) => T | undefined,
): T | undefined {
  let before: (T | undefined)[] = [];
  for (const [index, slot] of slots.entries()) {
    const after = repeats ? before : [];
    for (let first = 0; first < count; first++) {
      if (first > 0 ? before[first] === undefined : index > 0) continue;
      for (let end = first + 1; end <= count; end++) {
        if ((slot.first ?? first) === first && (slot.end ?? end) === end)
          after[end] = extend(before[first], slot, first, end, after[end]);
      }
    }
    before = after;
  }
  return before[count];
}

/** The plans that keep the period and the requirements, and that no other beats in every objective. */
export function searchPlans(chain: Chain, space: Space, period: number): Plan[] {
  const { design } = space.slots[0].npus[0];
  const [{ objectives }, requirements] = [design, limitsAt(design, period)];
  const isLone = objectives.length === 1 && objectives[0].kind !== 'edp' && requirements.length === 0;
  const kept = (plans: Plan[]): Plan[] =>
    isLone ? [bestOf(plans)] : paretoFront(plans, sumsOf(objectives, requirements));
  const plans = overPrefixes<Plan[]>(chain.workload.layers.length, space, (before, slot, first, end, known) => {
    const sramBits = chain.sramBitsOf(first, end);
    const roomy = slot.npus.filter(({ sram }) => sramBits <= (sram?.sizeBits ?? Infinity));
    const npus =
      chain.method.choice === 'least'
        ? leastNpu(chain, roomy, first, end, period)
        : roomy.filter((npu) => chain.cyclesOf(npu, first, end) <= period);
    if (npus.length === 0) return known;
    const steps = kept(npus.map((npu) => stepOf(chain.stageOf(npu, first, end, sramBits), period)));
    return kept([...(known ?? []), ...(before?.flatMap((plan) => steps.map((step) => joined(plan, step))) ?? steps)]);
  });
  const meets = (plan: Plan): boolean =>
    requirements.every((own) => satisfies(own, totalFigure(own.figure.name as 'energy', plan)));
  const allowed = (plans ?? []).filter(meets);
  if (allowed.length === 0) return [];
  return objectives.length > 1 ? paretoFront(allowed, ({ scores }) => scores) : [bestOf(allowed)];
}

/** The least period of any plan, whatever it costs. Nothing if no SRAM is large enough. */
export function leastPeriod(chain: Chain, space: Space): number | undefined {
  return overPrefixes<number>(chain.workload.layers.length, space, (before, slot, first, end, known) => {
    const roomy = slot.npus.filter((npu) => chain.fits(npu, first, end));
    const npus = chain.method.choice === 'least' ? roomy.slice(-1) : roomy;
    const fastest = npus.reduce((least, npu) => Math.min(least, chain.cyclesOf(npu, first, end)), Infinity);
    return fastest < Infinity ? Math.min(known ?? Infinity, Math.max(before ?? 1, fastest)) : known;
  });
}
