// What a sweep keeps of its designs. Only the front is kept whole, so that memory does not grow with the space.
import type { Problem } from '../../../language/model/problem.js';
import { parametersOf, type Design } from '../../../language/model/study.js';
import { rounded } from '../report/layer-report.js';
import type { FrontPoint, SearchReport, SweepReport, SweptDesign } from '../report/report.js';
import { isAtMost, TOLERANCE } from '../search/frontier.js';
import type { DesignOutcome, Point } from './design.js';
import { keysOf, type Scored } from './scores.js';

export interface Entry {
  index: number;
  design: Design;
  point: Point;
  keys: number[];
  search: Extract<DesignOutcome, { status: 'mapped' }>['search'];
}

const MOST_ROWS = 4000;
const MOST_REASONS = 20;

export function figuresOf(
  design: Design,
  { energyPj, latencyCycles, areaMm2, values }: Scored,
): Omit<FrontPoint, 'mapping' | 'parameters'> & { values: number[] } {
  const { clockHz } = design.hardware;
  const latencySeconds = rounded(latencyCycles / clockHz);
  return { energyPj: rounded(energyPj), latencyCycles, latencySeconds, areaMm2, values: values.map(rounded) };
}

/** Of equals, the design that is listed first. */
function isBefore(a: Pick<Entry, 'index' | 'point'>, b: Pick<Entry, 'index' | 'point'>): boolean {
  const differences = a.point.values.map((value, i) => value - b.point.values[i]);
  const decisive = differences.find((difference, i) => Math.abs(difference) > TOLERANCE * b.point.values[i]);
  return (decisive ?? a.index - b.index) < 0;
}

export class Archive {
  readonly counts: SweepReport['counts'] = { mapped: 0, excluded: 0, ruledOut: 0, infeasible: 0 };
  /** The first so many designs, by index. */
  readonly rows = new Map<number, Omit<SweptDesign, 'at'>>();
  readonly reasons: SearchReport['infeasible'] = [];
  /** The unproven searches' floors that no other lies beneath, by workload variant. */
  readonly floors = new Map<Design['variant'], number[][]>();
  stopped: SearchReport['stopped'];
  isIncomplete = false;
  evaluations = 0;
  /** Why the last design that failed did so. */
  failure: Problem[] = [];
  /** Of the designs that are too large, the smallest is the one to quote. */
  private leastAreaMm2 = Infinity;
  /** Points that do different work never beat each other. */
  private readonly fronts = new Map<Design['variant'], Entry[]>();

  /** By workload variant, and then by rising keys. */
  get front(): Entry[] {
    const byKeys = (a: Entry, b: Entry): number => a.keys.map((key, i) => key - b.keys[i]).find(Boolean) ?? 0;
    const fronts = [...this.fronts.values()].sort((a, b) => a[0].index - b[0].index);
    return fronts.flatMap((front) => front.toSorted(byKeys));
  }

  get winner(): Entry | undefined {
    return this.front.reduce<Entry | undefined>((a, b) => (!a || isBefore(b, a) ? b : a), undefined);
  }

  /** The keys of the fronts as they are now. */
  snapshot(): (design: Design) => number[][] {
    const fronts = new Map(this.fronts);
    return ({ variant }) => fronts.get(variant)?.map(({ keys }) => keys) ?? [];
  }

  ruleOut(problem: Problem, design?: Design): void {
    this.counts.ruledOut++;
    const areaMm2 = design?.hardware.areaMm2 ?? Infinity;
    if (this.counts.infeasible === 0 && areaMm2 <= this.leastAreaMm2) this.failure = [problem];
    this.leastAreaMm2 = Math.min(this.leastAreaMm2, areaMm2);
    if (design) this.explain(parametersOf(design), [problem]);
  }

  refuse(parameters: Design['parameters'], problems: Problem[]): void {
    this.counts.infeasible++;
    this.failure = problems;
    if (problems.at(0)?.code === 'out-of-time') this.isIncomplete = true;
    this.explain(parameters, problems);
  }

  private explain(parameters: Design['parameters'], problems: Problem[]): void {
    if (this.reasons.length < MOST_REASONS)
      this.reasons.push({ parameters, reason: problems.map(({ message }) => message).join('\n') });
  }

  /** Returns whether the front changed. A design that was excluded before `isRepeated`. */
  add(index: number, design: Design, outcome: DesignOutcome, isRepeated = false): boolean {
    if (outcome.status === 'untried') this.isIncomplete ||= !isRepeated;
    if (outcome.status === 'infeasible' && !isRepeated) this.refuse(parametersOf(design), outcome.problems);
    if (outcome.status === 'untried' || outcome.status === 'infeasible') return false;
    if (!isRepeated) this.counts[outcome.status]++;
    const isExcluded = outcome.status === 'excluded';
    const best = isExcluded ? outcome.floor : outcome.points.reduce((a, b) => (b.values[0] < a.values[0] ? b : a));
    if (this.rows.size < MOST_ROWS || isRepeated)
      this.rows.set(index, { status: outcome.status, ...figuresOf(design, best) });
    if (isExcluded) return false;
    const { points, floors, search } = outcome;
    this.evaluations += search.evaluations;
    if (search.stopped === 'interrupted' || !this.stopped) this.stopped = search.stopped;
    for (const floor of floors) {
      const known = this.floors.get(design.variant) ?? [];
      if (!known.some((other) => isAtMost(other, floor)))
        this.floors.set(design.variant, [...known.filter((other) => !isAtMost(floor, other)), floor]);
    }
    const offered = points.map((point) => this.offer({ index, design, point, keys: keysOf(design, point), search }));
    return offered.includes(true);
  }

  private offer(entry: Entry): boolean {
    const front = this.fronts.get(entry.design.variant) ?? [];
    const replaces = (a: Entry, b: Entry): boolean =>
      isAtMost(a.keys, b.keys) && (a.index <= b.index || !isAtMost(b.keys, a.keys));
    if (front.some((known) => replaces(known, entry))) return false;
    this.fronts.set(entry.design.variant, [...front.filter((known) => !replaces(entry, known)), entry]);
    return true;
  }
}
