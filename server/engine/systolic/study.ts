// Studies with layers on systolic arrays: every dataflow is counted on every design, so each optimum is proven.
import { attempt, InputError, type Problem } from '../../../language/model/problem.js';
import { isOpen, type Objective, type Study } from '../../../language/model/study.js';
import { ProfileCache } from '../count/traffic.js';
import { searchDesign, type DesignResult } from '../explore/design-search.js';
import { firstObjective, frontOf, pointFigures, searchReport } from '../explore/outcome.js';
import { reportOf, type ReportOptions } from '../explore/study-report.js';
import type { MapTasks } from '../explore/tasks.js';
import { rounded } from '../report/layer-report.js';
import type { Report } from '../report/report.js';
import type { SystolicReport } from '../report/systolic.js';
import { leastOfEach } from '../search/frontier.js';
import { thinned } from '../search/plans.js';
import { choose, goalOf, type ArrayPoint, type RestPlan } from './choice.js';
import { divide, type Division } from './division.js';
import { pointReport, pointText, UNPRUNED } from './report.js';
import { countDataflows, type Answer, type DataflowTask } from './tasks.js';

const MOST_FRONT_POINTS = 200;
/** Each task prunes the network anew, so designs go together, but not so many that workers stand idle. */
const MOST_DESIGNS_A_TASK = 16;
const BOTH: Objective[] = [{ kind: 'energy' }, { kind: 'latency' }];

type Result = Omit<DesignResult, 'points'> & { points: ArrayPoint[] };

/** The divisions must share their workload and their pruning. */
function taskOf(study: Study, divisions: Division[], withDetails: boolean, isOptional = false): DataflowTask {
  const [{ layers, pruning = UNPRUNED }] = divisions;
  const designs = divisions.map(({ runs }) =>
    runs.flatMap(({ layer, options }) =>
      options.map(({ placement: { array }, dataflows }) => ({ layer, array, dataflows })),
    ),
  );
  const settings = { seed: study.settings.seed, budget: designs.flat().flatMap(({ dataflows }) => dataflows).length };
  const merging = study.systolic?.merging ?? 'optimal';
  return { kind: 'dataflows', layers, vectors: pruning, merging, designs, withDetails, isOptional, settings };
}

function fixedRest({ rest, design }: Division, cache: ProfileCache): RestPlan[] {
  if (!rest) return [];
  const parts = rest.assigned.assignments.map(({ fixed }) => fixed!);
  const { energyPj, latencyCycles } = reportOf(rest.study, design, rest.assigned, parts, {}, cache);
  return [{ energyPj, latencyCycles, parts: () => parts }];
}

const bestOf = (points: ArrayPoint[]): ArrayPoint =>
  points.reduce((a, b) => (firstObjective(b) < firstObjective(a) ? b : a));

/** The report of a mapping that leaves at most its dataflows open. */
export function evaluateOnArrays(study: Study, options: ReportOptions, cache: ProfileCache): Report {
  const division = divide(study, study.designs[0], cache);
  const [answers] = countDataflows(taskOf(study, [division], true)).designs;
  return pointReport(
    study,
    bestOf(choose(division, answers, fixedRest(division, cache), false).points),
    options,
    cache,
  );
}

/** The other layers' plans. Unless the objective is a sum, any point of their front may be part of the best whole. */
function searchRest(division: Division, run: MapTasks): Promise<DesignResult> | undefined {
  const { rest, design } = division;
  const objectives = typeof goalOf(division) === 'string' ? BOTH : design.objectives;
  const requirements = design.requirements.filter(({ figure }) => figure.scope !== 'total');
  return (
    rest && searchDesign(rest.study, { ...design, objectives, requirements }, rest.assigned, (tasks) => run(tasks, 0))
  );
}

function resultOf(study: Study, division: Division, answers: Answer[], rest?: DesignResult): Result {
  const isStrict = study.designs.length > 1 || isOpen(study.tree);
  const { points, complete } = choose(division, answers, rest?.points ?? [], isStrict);
  const floors = rest?.stopped && rest.floor.map((floor) => ({ ...floor, parts: () => [] }));
  // Where the front was thinned, only its corner is known to lie beneath every plan.
  const corner = { ...points[0], ...leastOfEach(points) };
  return {
    points,
    floor: floors ? choose(division, answers, floors, false).points : complete ? points : [corner],
    stopped: rest?.stopped ?? (complete ? undefined : 'thinned'),
    evaluations: answers.flatMap(({ activities }) => activities).length + (rest?.evaluations ?? 0),
    distinctLayers: division.runs.length + (rest?.distinctLayers ?? 0),
  };
}

function batchesOf(divisions: Division[]): Division[][] {
  const batches: Division[][] = [];
  for (const division of divisions) {
    const { pruning, variant } = division.design;
    const batch = batches.findLast(([{ design }]) => design.pruning === pruning && design.variant === variant);
    if (batch && batch.length < MOST_DESIGNS_A_TASK) batch.push(division);
    else batches.push([division]);
  }
  return batches;
}

function designsOf(results: Result[]): SystolicReport['designs'] {
  return results.map(({ points }) => {
    const { design, latencyCycles, energyPj } = bestOf(points);
    const pruning = Object.fromEntries(design.pruning?.swept.map((name) => [name, design.pruning![name]]) ?? []);
    const parameters = { ...design.variant?.workloadParameters, ...design.parameters };
    return { parameters, pruning, latencyCycles, energyPj: rounded(energyPj) };
  });
}

export async function searchOnArrays(
  study: Study,
  options: ReportOptions & { onFront?(front: ReturnType<typeof pointFigures>[]): void },
  run: MapTasks,
): Promise<Report> {
  const [cache, isSweep] = [new ProfileCache(), study.designs.length > 1];
  const results: (Result | InputError | undefined)[] = study.designs.map(() => undefined);
  const succeeded = (): Result[] => results.filter((result): result is Result => !!result && 'points' in result);
  const divisions = study.designs.flatMap((design, i) => {
    const problems: Problem[] = [];
    const division = attempt(problems, () => divide(study, design, cache));
    if (!division) results[i] = new InputError(problems);
    return division ?? [];
  });
  const count = async (batch: Division[], position: number): Promise<void> => {
    const [{ designs }] = await run([taskOf(study, batch, !isSweep, position > 0)], batch.length / divisions.length);
    for (const [i, answers] of designs.entries()) {
      const at = study.designs.indexOf(batch[i].design);
      try {
        results[at] = resultOf(study, batch[i], answers, await searchRest(batch[i], run));
      } catch (error) {
        if (!(error instanceof InputError)) throw error;
        results[at] = error;
      }
    }
    if (isSweep && succeeded().length > 0) options.onFront?.(frontOf(succeeded()).map(pointFigures));
  };
  await Promise.all(batchesOf(divisions).map(count));
  if (succeeded().length === 0) throw results.findLast(Boolean) as InputError;

  const front = frontOf(succeeded()) as ArrayPoint[];
  const winner = bestOf(front);
  const [detailed] = isSweep ? await run([taskOf(study, [winner.division], true)], 0) : [];
  const report = pointReport(study, { ...winner, answers: detailed?.designs[0] ?? winner.answers }, options, cache);
  const search = searchReport(study, results, front, winner);
  const space = `each allowed dataflow for each layer${isSweep ? ', on each listed design' : ''}`;
  const { rest } = winner.division;
  report.search = {
    ...search,
    space: rest && isOpen(rest.study.tree) ? `${space}; other layers: ${search.space}` : space,
  };
  if (isSweep) report.systolic!.designs = designsOf(succeeded());
  if (isSweep || winner.design.objectives.length > 1)
    report.front = thinned(front, MOST_FRONT_POINTS).map((point) => ({
      ...pointFigures(point),
      mapping: pointText(study, point),
    }));
  return report;
}
