// One design of a sweep, from start to end. Its task and outcome are plain data, for a thread, a queue or a store.
import { fail, InputError, type Problem } from '../../../language/model/problem.js';
import { runsInstructions, type Statement, type Study } from '../../../language/model/study.js';
import { assign, type Assigned } from '../explore/assignments.js';
import { searchDesign } from '../explore/design-search.js';
import { mappingGoal, steeringObjective } from '../explore/objectives.js';
import { MOST_FRONT_POINTS, spaceOf } from '../explore/outcome.js';
import { runStudy } from '../explore/study.js';
import type { MapTasks } from '../explore/tasks.js';
import { isGroup, type Part } from '../fusion/group.js';
import { statementsOf } from '../nest/statements.js';
import type { Report, SearchReport } from '../report/report.js';
import { beats, paretoFront, type Cost } from '../search/frontier.js';
import { thinned } from '../search/plans.js';
import { usesArrays } from '../systolic/division.js';
import { floorsOf } from './floors.js';
import { keysOf, meanOf, scored, scoredFloor, type Scored } from './scores.js';
import type { SharedResults } from './shared.js';

/** All that decides what a design's search finds. */
export interface DesignInputs {
  /** Has this one design, and no space. */
  study: Study;
  /** That of the sweep's first design. */
  clockHz: number;
}

export interface DesignTask extends DesignInputs {
  /** The keys of the front so far. The design is excluded once one of them beats a bound on it. */
  rivals: number[][];
  /** Its part of the whole run. In a large sweep it is not held to that part of the time. */
  share: number;
  isOfMany: boolean;
  /** Whether to look for a result even if the run has been stopped. */
  isNeeded: boolean;
}

/** How one workload runs: a loop tree, or else the report of another kind of schedule. */
export type Result = Cost & ({ tree: Statement[] } | { report: Report });

export interface Point extends Scored {
  /** By workload. */
  results: Result[];
}

export type DesignOutcome =
  | {
      status: 'mapped';
      points: Point[];
      /** Where the search proves nothing: the objectives' values that no unfound point goes below. */
      floors: number[][];
      search: Pick<SearchReport, 'stopped' | 'evaluations' | 'strategy' | 'space' | 'distinctLayers' | 'convergence'>;
    }
  | { status: 'excluded'; floor: Scored }
  | { status: 'infeasible'; problems: Problem[] }
  | { status: 'untried' };

export type RunDesign = (task: DesignTask) => Promise<DesignOutcome>;

type Mapped = Extract<DesignOutcome, { status: 'mapped' }>;
type Found = Omit<Mapped, 'floors'> & { floors: Scored[] };

/** A study for each workload of a design. */
export function studiesOf(study: Study): Study[] {
  const [{ variant, ...design }] = study.designs;
  return (study.mix ?? [variant ?? study]).map(({ workload, workloadParameters }, i) => {
    const name = i === 0 ? study.name : `${study.name}_${i + 1}`;
    return { ...study, name, workload, workloadParameters, designs: [design], mix: undefined, space: undefined };
  });
}

const hasLoopTrees = (study: Study): boolean => !study.method && !runsInstructions(study) && !usesArrays(study);

function treeOf(parts: Part[]): Statement[] {
  const branches = parts.map((part) => (isGroup(part) ? [...part.tree] : statementsOf(part)));
  return branches.length === 1 ? branches[0] : [{ kind: 'branch', mode: 'separately', branches }];
}

async function mapLayers(study: Study, assigned: Assigned, clockHz: number, run: MapTasks): Promise<Found> {
  const [[design], { fuse, strategy, fuseStrategy }] = [study.designs, study.settings];
  const { points, floor, stopped, evaluations, distinctLayers, convergence } = await searchDesign(
    study,
    design,
    assigned,
    run,
  );
  return {
    status: 'mapped',
    points: points.map(({ energyPj, latencyCycles, parts }) => ({
      ...scored(design, { energyPj, latencyCycles }, clockHz),
      results: [{ energyPj, latencyCycles, tree: treeOf(parts()) }],
    })),
    floors: floor.map((own) => (stopped ? scoredFloor : scored)(design, own, clockHz)),
    search: {
      stopped,
      evaluations,
      distinctLayers,
      convergence,
      strategy: fuse === 'none' ? strategy : fuseStrategy,
      space: spaceOf(study, design),
    },
  };
}

async function runOther(study: Study, clockHz: number, run: MapTasks): Promise<Found> {
  const [design] = study.designs;
  const report = await runStudy(study, { mapTasks: run, timelines: true });
  if (report.violations.length > 0) throw new InputError(report.violations);
  const { energyPj, latencyCycles, search } = report;
  const point = { ...scored(design, report, clockHz), results: [{ energyPj, latencyCycles, report }] };
  // Such a search seeks one point, so it says nothing of a front of energy and latency.
  const isFront = search && mappingGoal(design.objectives) === 'front';
  const stopped = search?.stopped ?? (isFront ? 'heuristic' : undefined);
  const { values } = scoredFloor(design, search?.floor ?? { energyPj: 0, latencyCycles: 0 }, clockHz);
  const steered = design.objectives.indexOf(steeringObjective(design.objectives));
  if (search && !isFront && steered >= 0) values[steered] = point.values[steered] / (1 + (search.gap ?? Infinity));
  const {
    evaluations = 1,
    strategy = 'exhaustive',
    space = 'the listed designs',
    distinctLayers = 0,
    convergence,
  } = search ?? {};
  return {
    status: 'mapped',
    points: [point],
    floors: [stopped ? { ...point, values } : point],
    search: { stopped, evaluations, strategy, space, distinctLayers, convergence },
  };
}

/** The means of one choice for each workload that no other beats. Each mean rises with each of its terms. */
function combined<T extends Scored>(study: Study, sets: T[][]): { mean: Scored; parts: T[] }[] {
  let chosen: T[][] = [[]];
  for (const [i, set] of sets.entries()) {
    const rest = sets.slice(i + 1).map(([first]) => first);
    const all = chosen.flatMap((parts) => set.map((part) => [...parts, part]));
    chosen = paretoFront(all, (parts) => meanOf(study, [...parts, ...rest]).values);
  }
  return chosen.map((parts) => ({ mean: meanOf(study, parts), parts }));
}

/** A floor that lies beneath all of these. */
function corner(floors: Scored[]): Scored {
  return { ...floors[0], values: floors[0].values.map((_, i) => Math.min(...floors.map(({ values }) => values[i]))) };
}

/** One factor of 0 would make all designs equal. */
function checkMean({ mix, settings, source }: Study, found: Found[]): void {
  if (!mix || settings.mean !== 'geometric') return;
  const values = found.map(({ points }) => points[0].values);
  const free = values.findIndex((own) => own.some((value, i) => value === 0 && values.some((other) => other[i] > 0)));
  if (free >= 0)
    fail(
      'range',
      `${mix[free].workload.name} costs nothing on this accelerator, so every geometric mean is 0. Leave it out, or write "mean = arithmetic".`,
      source,
    );
}

function joined(study: Study, found: Found[]): Mapped {
  checkMean(study, found);
  const isThinned = found.length > 1 && found.some(({ points }) => points.length > MOST_FRONT_POINTS);
  const stopped = found.find(({ search }) => search.stopped)?.search.stopped ?? (isThinned ? 'thinned' : undefined);
  const sum = (key: 'evaluations' | 'distinctLayers'): number =>
    found.reduce((total, { search }) => total + search[key], 0);
  const points = combined(
    study,
    found.map((own) => (isThinned ? thinned(own.points, MOST_FRONT_POINTS) : own.points)),
  );
  const floors = found.map((own) =>
    found.length > 1 && own.floors.length > MOST_FRONT_POINTS ? [corner(own.floors)] : own.floors,
  );
  return {
    status: 'mapped',
    points: points.map(({ mean, parts }) => ({ ...mean, results: parts.flatMap(({ results }) => results) })),
    floors: stopped ? combined(study, floors).map(({ mean }) => mean.values) : [],
    search: { ...found[0].search, stopped, evaluations: sum('evaluations'), distinctLayers: sum('distinctLayers') },
  };
}

export async function evaluateDesign(
  { study, clockHz, rivals, share, isNeeded }: DesignTask,
  mapTasks: MapTasks,
  shared: SharedResults,
  isStopped?: () => boolean,
): Promise<DesignOutcome> {
  if (!isNeeded && isStopped?.()) return { status: 'untried' };
  const [[design], studies] = [study.designs, studiesOf(study)];
  const run = shared.around((tasks, part) => mapTasks(tasks, (part * share) / studies.length));
  try {
    const assigned = studies.map((own) => (hasLoopTrees(own) ? assign(own, own.designs[0]) : undefined));
    for await (const floor of rivals.length > 0 ? floorsOf(study, design, assigned, clockHz, shared, run) : []) {
      const keys = keysOf(design, floor);
      if (rivals.some((rival) => beats(rival, keys))) return { status: 'excluded', floor };
    }
    const found: Found[] = [];
    for (const [i, own] of studies.entries())
      found.push(await (assigned[i] ? mapLayers(own, assigned[i], clockHz, run) : runOther(own, clockHz, run)));
    return joined(study, found);
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    return { status: 'infeasible', problems: error.problems };
  }
}
