import { InputError, type Problem } from '../../../language/model/problem.js';
import { workloadOn, type Design, type Study } from '../../../language/model/study.js';
import { evaluate } from '../cost/evaluate.js';
import type { SketchOutcome } from '../fuser/sketch.js';
import { evaluateGroup } from '../fusion/evaluate.js';
import { frameOf } from '../fusion/frame.js';
import { groupOf, isGroup, type Part } from '../fusion/group.js';
import type { Outcome } from '../mapper/mapper.js';
import { leastOfEach, type Aim, type Cost } from '../search/frontier.js';
import { planOf } from '../search/plans.js';
import { demandsOf, distinctRequests, nestOf, type Assignment } from './assignments.js';
import { explainFailure } from './infeasible.js';
import type { MapTasks } from './tasks.js';

export interface Choice extends Cost {
  part(): Part;
}

/** One search of every layer and fused sketch. */
export interface Round {
  /** By assignment: what was found, and the least that may remain unfound. */
  found: Choice[][];
  open: Cost[][];
  /** By assignment: why it cannot meet the requirements by itself. Then what was found ignores them. */
  unmet: (Problem | undefined)[];
  /** No plan has less energy, and none has less latency. */
  least: Cost;
  /** Of the distinct layers, and of the sketches. */
  outcomes: Outcome[];
  sketches: SketchOutcome[];
}

export interface RoundOptions {
  aim: Aim;
  budget: number;
  share: number;
  /** Its mappings are the first that this one knows. */
  earlier?: Round;
  /** Whether a layer may yet meet its requirements by being fused. */
  mayFuse?: boolean;
}

/** Searches each distinct request once. */
export async function runRound(
  study: Study,
  design: Design,
  assignments: Assignment[],
  { aim, budget, share, earlier, mayFuse }: RoundOptions,
  run: MapTasks,
): Promise<Round> {
  const { workload } = workloadOn(study, design);
  const settings = { ...study.settings, budget };
  const distinct = distinctRequests(assignments.flatMap(({ requests }) => requests));
  const trees = assignments.flatMap(({ sketch }) => (sketch ? [sketch] : []));
  const each = share / (distinct.size + trees.length || 1);
  const [outcomes, sketches] = await Promise.all([
    run(
      [...distinct.values()].map(({ task }, i) => ({ ...task, aim, settings, seeds: earlier?.outcomes[i].solutions })),
      each * distinct.size,
    ),
    run(
      trees.map((tree) => ({
        kind: 'fusedSketch' as const,
        ...demandsOf(study, design),
        settings,
        tree,
        aim,
      })),
      each * trees.length,
    ),
  ]);
  const byKey = new Map([...distinct.keys()].map((key, i) => [key, outcomes[i]]));
  const isUnmet = ({ requests }: Assignment): boolean =>
    requests.every(({ key, task }) => task.requirements.length > 0 && byKey.get(key)!.solutions.length === 0);
  const retried = distinctRequests(assignments.flatMap((own) => (mayFuse && isUnmet(own) ? own.requests : [])));
  const freed = await run(
    [...retried.values()].map(({ task }) => ({ ...task, aim, settings, requirements: [] })),
    each * retried.size,
  );
  const freedByKey = new Map([...retried.keys()].map((key, i) => [key, freed[i]]));
  const layers = assignments.map(({ fixed, sketch, requests, path }) => {
    const source = path.end.source ?? study.source;
    if (fixed) {
      const { energyPj, latencyCycles } = isGroup(fixed) ? evaluateGroup(fixed) : evaluate(fixed);
      const choice = { energyPj, latencyCycles, part: () => fixed };
      return { found: [choice], open: [], least: choice };
    }
    if (sketch) {
      const { options, open, problems, interrupted, finished } = sketches[trees.indexOf(sketch)];
      const [code, cause] = finished
        ? ['infeasible', 'Nothing fits, because no mapping meets the requirements and constraints']
        : ['out-of-time', 'The search ended before it found a mapping that meets the requirements and constraints'];
      const fallback: Problem = {
        severity: 'error',
        code,
        message: `${cause} for these fused layers. Change the tree, or loosen them.`,
        source,
      };
      if (options.length === 0) throw new InputError(problems.length > 0 && !interrupted ? problems : [fallback]);
      const found = options.map(({ tree, ...cost }): Choice => ({
        ...cost,
        part: () => groupOf(frameOf(workload, design.hardware, tree)),
      }));
      return { found, open, least: leastOfEach([...options, ...open]) };
    }
    const own = requests.map((request) => byKey.get(request.key)!);
    const choicesIn = (searched: Map<string, Outcome>): Choice[] =>
      requests.flatMap((request) =>
        (searched.get(request.key)?.solutions ?? []).map((solution) => ({
          ...solution,
          part: () => nestOf(request, solution),
        })),
      );
    const unmet = own.some(({ solutions }) => solutions.length > 0)
      ? undefined
      : explainFailure(requests[0], own[0], source);
    const found = choicesIn(unmet ? freedByKey : byKey);
    if (found.length === 0) throw new InputError([unmet!]);
    return { found, unmet, open: own.flatMap(({ open }) => open), least: leastOfEach(own.map(({ least }) => least)) };
  });
  return {
    found: layers.map(({ found }) => found),
    open: layers.map(({ open }) => open),
    unmet: layers.map(({ unmet }) => unmet),
    least: planOf(layers.map(({ least }) => least)),
    outcomes,
    sketches,
  };
}
