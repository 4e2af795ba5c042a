// Goes through a design space: all of it, with bounds that pass over hopeless designs, or a part by a genetic search.
import { attempt, fail, InputError, type Problem } from '../../../language/model/problem.js';
import type { Design, DesignSpace, Study } from '../../../language/model/study.js';
import { areaProblem } from '../explore/design-search.js';
import type { RunOptions } from '../explore/study.js';
import type { MapTasks } from '../explore/tasks.js';
import type { Report, SweepReport } from '../report/report.js';
import { Lattice } from '../search/lattice.js';
import { seeded } from '../search/random.js';
import { Archive } from './archive.js';
import { evaluateDesign, type RunDesign } from './design.js';
import { frontFigures, sweepReport } from './report.js';
import { scoredFloor } from './scores.js';
import { SharedResults } from './shared.js';

/** Up to this many designs, each gets its figures, and its layers are searched side by side. */
const MOST_FEW = 32;
const LANES = { few: 4, many: 24 };
/** The part of the lanes that stays in use while the front changes. */
const NARROWEST = 1 / 6;
/** The designs of all sizes that a large sweep starts with. */
const SPREAD = 8;
const MOST_LISTED = 100_000;
const GENERATION = 32;
/** The designs that are built between two turns of the event loop. */
const BUILT_AT_ONCE = 64;
const MOST_CLIMBS = 8;

const breathe = (): Promise<void> => new Promise((resolve) => setTimeout(resolve));

class Sweep {
  readonly archive = new Archive();
  readonly lattice: Lattice;
  private readonly space: DesignSpace;
  private readonly clockHz: number;
  private readonly runDesign: RunDesign;

  constructor(
    private readonly study: Study,
    private readonly options: RunOptions,
    run: MapTasks,
  ) {
    this.space = study.space!;
    this.lattice = new Lattice(this.space.axes.map(({ values }) => values.length));
    this.clockHz = study.designs[0].hardware.clockHz;
    const shared = new SharedResults();
    this.runDesign = options.runDesign ?? ((task) => evaluateDesign(task, run, shared, options.isStopped));
  }

  /** Nothing if it is faulty, or if a condition or the limit on its area rules it out. Then the archive is told. */
  private admit(index: number, archive = this.archive): Design | undefined {
    const problems: Problem[] = [];
    const design = attempt(problems, () => this.space.designAt(index));
    if (!design) {
      const entries = this.lattice
        .placeOf(index)
        .map((at, i) => [this.space.axes[i].name, this.space.axes[i].values[at]] as const);
      archive.refuse(Object.fromEntries(entries), problems);
    } else if ('message' in design) archive.ruleOut(design);
    else if (areaProblem(design)) archive.ruleOut(areaProblem(design)!, design);
    else return design;
    return undefined;
  }

  private isOver(): boolean {
    return Boolean(this.options.isStopped?.()) && this.archive.counts.mapped > 0;
  }

  /**
   * Runs designs that were admitted. One is measured against the front as it was `width` designs earlier, so that what
   * is excluded does not depend on which worker is quicker. An old front excludes less, so the width halves whenever the
   * front changes, and grows while it does not.
   */
  private async runAll(indices: number[], share: number, isOfMany: boolean, mode?: 'prune' | 'repeat'): Promise<void> {
    const { archive, study, clockHz, options } = this;
    const lanes = options.lanes ?? (isOfMany ? LANES.many : LANES.few);
    const least = mode === 'prune' ? Math.ceil(lanes * NARROWEST) : lanes;
    let [width, rivalsOf] = [least, archive.snapshot()];
    const pending: Promise<{ hasChanged: boolean; snapshot: typeof rivalsOf }>[] = [];
    for (const [position, index] of indices.entries()) {
      while (pending.length >= width) {
        const { hasChanged, snapshot } = await pending.shift()!;
        width = hasChanged ? Math.max(least, width >> 1) : Math.min(lanes, width + 1);
        rivalsOf = snapshot;
      }
      if (this.isOver()) {
        archive.isIncomplete ||= mode !== 'repeat';
        break;
      }
      const design = this.space.designAt(index) as Design;
      const outcome = this.runDesign({
        study: { ...study, designs: [design], space: undefined },
        clockHz,
        rivals: mode === 'prune' ? rivalsOf(design) : [],
        share,
        isOfMany,
        isNeeded: archive.counts.mapped === 0 && position % lanes === 0,
      });
      const absorbed = Promise.all([outcome, pending.at(-1)]).then(([own]) => {
        const hasChanged = archive.add(index, design, own, mode === 'repeat');
        if (hasChanged) options.onFront?.(frontFigures(archive.front));
        return { hasChanged, snapshot: archive.snapshot() };
      });
      // A failure is reported when its turn comes.
      absorbed.catch(() => undefined);
      pending.push(absorbed);
    }
    await Promise.all(pending);
  }

  /** A spread of the designs for an early front, then the rest from the smallest up: only smaller ones can exclude one. */
  async listAll(prunes: boolean): Promise<void> {
    const admitted: [index: number, size: number][] = [];
    for (let index = 0; index < this.lattice.size; index++) {
      if (index % BUILT_AT_ONCE === BUILT_AT_ONCE - 1) await breathe();
      if (this.options.isStopped?.() && admitted.length > MOST_FEW) {
        this.archive.isIncomplete = true;
        break;
      }
      const design = this.admit(index);
      if (!design) continue;
      const { values } = scoredFloor(design, { energyPj: 0, latencyCycles: 0 }, this.clockHz);
      admitted.push([index, values.find(Boolean) ?? design.hardware.areaMm2]);
    }
    const isOfMany = admitted.length > MOST_FEW;
    const sorted = (isOfMany ? admitted.sort((a, b) => a[1] - b[1]) : admitted).map(([index]) => index);
    const spread = isOfMany ? sorted.filter((_, i) => i % Math.ceil(sorted.length / SPREAD) === 0) : [];
    await this.runAll(spread, 1 / sorted.length, true);
    await this.runAll(
      sorted.filter((index) => !spread.includes(index)),
      1 / sorted.length,
      isOfMany,
      prunes && isOfMany ? 'prune' : undefined,
    );
  }

  /** The front so far is the population. Gives the designs that it has met. */
  async evolve(breeds: boolean): Promise<Set<number>> {
    const { designs: most, seed } = this.study.settings;
    const [random, seen] = [seeded(seed), new Set<number>()];
    for (let tried = 0; tried < most && !this.isOver();) {
      const parents = breeds ? [...new Set(this.archive.front.map(({ index }) => index))] : [];
      const generation: number[] = [];
      while (generation.length < Math.min(GENERATION, most - tried) && seen.size < MOST_LISTED) {
        if (seen.size % BUILT_AT_ONCE === BUILT_AT_ONCE - 1) await breathe();
        const index = this.lattice.offspring(parents, random, (own) => !seen.has(own));
        if (index === undefined || (this.options.isStopped?.() && generation.length > 0)) break;
        seen.add(index);
        if (this.admit(index)) generation.push(index);
      }
      if (generation.length === 0) break;
      await this.runAll(generation, 1 / most, true, 'prune');
      tried += generation.length;
    }
    return seen;
  }

  /** Maps the winner's neighbours even if they are excluded, for its sensitivity. After a partial search one may be better. */
  async mapNeighbours(seen?: Set<number>): Promise<void> {
    const { archive, lattice } = this;
    const done = new Set<number>();
    for (let climbs = 0; climbs < MOST_CLIMBS && !done.has(archive.winner!.index); climbs++) {
      const { index } = archive.winner!;
      const around = lattice.counts.flatMap((_, axis) =>
        [-1, 1].flatMap((step) => lattice.neighbour(index, axis, step) ?? []),
      );
      const wanted = around.filter((own) => archive.rows.get(own)?.status !== 'mapped' && !done.has(own));
      const isKnown = (own: number): boolean => seen?.has(own) ?? true;
      const fresh = wanted.filter((own) => !isKnown(own) && seen!.add(own) && this.admit(own));
      const repeated = wanted.filter((own) => !fresh.includes(own) && this.admit(own, new Archive()));
      await this.runAll(fresh, 0, true);
      await this.runAll(repeated, 0, true, 'repeat');
      for (const own of [index, ...repeated]) done.add(own);
    }
  }
}

export async function runSweep(study: Study, options: RunOptions, run: MapTasks): Promise<Report> {
  const sweep = new Sweep(study, options, run);
  const { archive, lattice } = sweep;
  const asked = study.settings.sweep;
  const strategy: SweepReport['strategy'] = asked !== 'auto' ? asked : lattice.size > MOST_LISTED ? 'genetic' : 'exact';
  const lists = strategy === 'exact' || strategy === 'exhaustive';
  if (lists && lattice.size > 10 * MOST_LISTED)
    fail(
      'too-large',
      `The lists give more than ${10 * MOST_LISTED} designs. Shorten them, or write "sweep = genetic".`,
      study.source,
    );
  const seen = lists ? void (await sweep.listAll(strategy === 'exact')) : await sweep.evolve(strategy === 'genetic');
  if (archive.counts.mapped === 0) throw new InputError(archive.failure);
  if (seen ?? (archive.counts.excluded > 0 || archive.counts.mapped > archive.rows.size))
    await sweep.mapNeighbours(seen);
  return sweepReport(study, archive, lattice, strategy, options, run);
}
