// Whole studies at instruction level: kernels, lowered workloads, their sweeps, and the second estimate of a mapping.
import { attempt, fail, InputError, type Problem } from '../../../language/model/problem.js';
import {
  DEFAULT_SETTINGS,
  isOpen,
  MOST_INSTRUCTIONS_AT_ONCE,
  parametersOf,
  workloadOn,
} from '../../../language/model/study.js';
import type { Design, Study } from '../../../language/model/study.js';
import { assign } from '../explore/assignments.js';
import type { DesignResult } from '../explore/design-search.js';
import { formatFigure } from '../explore/objectives.js';
import { firstObjective, frontOf, pointFigures, searchReport } from '../explore/outcome.js';
import type { MapTasks } from '../explore/tasks.js';
import { isGroup, type Part } from '../fusion/group.js';
import { satisfies, totalFigure } from '../mapper/requirements.js';
import { architectureOf } from '../report/architecture.js';
import { typesOf } from '../report/inspection.js';
import { mappingWith, treeLines } from '../report/mapping-text.js';
import type { Report } from '../report/report.js';
import { partsOf } from '../report/summary.js';
import type { Mapped } from './lower/lower.js';
import { Machine } from './machine.js';
import { programOf, timeInstructions, type InstructionOutcome, type InstructionTask } from './task.js';

const mappedOf = (part: Part): Mapped => (isGroup(part) ? { workload: part.workload, tree: part.tree } : part);

/** A lone `auto` leaves the loops to the lowering. */
function taskOf(study: Study, design: Design, simulate = false): InstructionTask {
  const { tree, settings, constraints, source } = study;
  const { workload } = workloadOn(study, design);
  const task = { kind: 'instructions', workload, hardware: design.hardware, settings, simulate, source } as const;
  const partial = design.requirements.find(({ figure }) => figure.scope !== 'total');
  if (partial)
    fail('type', 'Instructions have limits only on energy, latency, edp and area. Remove this one.', partial.source);
  if (workload.kernel) return task;
  const isLone = tree.length === 1 && tree[0].kind === 'auto' && !tree[0].layer;
  if (isLone ? constraints.length > 0 || settings.fuse !== 'none' : isOpen(tree)) {
    const message =
      'Only the search of loop trees can fill holes and obey constraints. Write "level = both" to lower its winner.';
    fail('not-lowered', message, source);
  }
  if (isLone) return task;
  const parts = assign(study, design).assignments.map(({ fixed }) => fixed!);
  return { ...task, nests: parts.map(mappedOf) };
}

function resultOf({ result, problems }: InstructionOutcome): NonNullable<InstructionOutcome['result']> {
  if (!result) throw new InputError(problems);
  return result;
}

function reportOf(study: Study, design: Design, outcome: InstructionOutcome, simulated = false): Report {
  const { figures, instructions } = resultOf(outcome);
  const { hardware, requirements } = design;
  const { workload } = workloadOn(study, design);
  const violations = requirements.flatMap((requirement): Problem[] => {
    const { figure, text, source } = requirement;
    if (figure.scope !== 'total') return [];
    const value = totalFigure(figure.name, { ...figures, areaMm2: hardware.areaMm2 });
    const message = `The mapping has ${formatFigure(figure, value)}, which breaks ${text}. Change the mapping or the limit.`;
    return satisfies(requirement, value) ? [] : [{ severity: 'error', code: 'broken-require', message, source }];
  });
  const settings = (['level', 'timing'] as const).flatMap((name) =>
    study.settings[name] === DEFAULT_SETTINGS[name] ? [] : `${name} = ${study.settings[name]}`,
  );
  return {
    schema: 1,
    name: study.name,
    workload: workload.name,
    accelerator: hardware.name,
    parameters: parametersOf(design),
    types: typesOf(workload, workload.layers),
    simulated,
    clockHz: hardware.clockHz,
    areaMm2: hardware.areaMm2,
    ...figures,
    architecture: architectureOf(hardware),
    layers: [],
    groups: [],
    notCosted: workload.notCosted,
    violations,
    mapping: mappingWith(study, design, [...settings, ...treeLines(study.tree)]),
    instructions,
    source: study.source,
  };
}

/** The report of a study with one design, here and now. */
export function evaluateInstructions(study: Study, simulate = false): Report {
  const [design] = study.designs;
  return reportOf(study, design, timeInstructions(taskOf(study, design, simulate)), simulate);
}

/** The checks that are quick enough for each keystroke. A long kernel that soon repeats gets its report too. */
export function checkInstructions(study: Study): Report | undefined {
  const design = study.designs.at(-1)!;
  const task = taskOf(study, design);
  if (!task.workload.kernel) new Machine(design.hardware, study.source);
  else if (study.designs.length > 1) programOf(task);
  else {
    const outcome = timeInstructions(task, (evaluated) => evaluated > MOST_INSTRUCTIONS_AT_ONCE);
    if (outcome.problems.at(0)?.code !== 'out-of-time') return reportOf(study, design, outcome);
  }
  return undefined;
}

/** Times every design, and reports the best. */
export async function runInstructions(study: Study, run: MapTasks, simulate = false): Promise<Report> {
  const { designs } = study;
  const reports = await Promise.all(
    designs.map(async (design) => {
      const problems: Problem[] = [];
      const task = attempt(problems, () => taskOf(study, design, simulate));
      const outcomes = await run(task ? [task] : [], 1 / designs.length);
      return (
        (task && attempt(problems, () => reportOf(study, design, outcomes[0], simulate))) ?? new InputError(problems)
      );
    }),
  );
  const results = reports.map((report, i): DesignResult | InputError => {
    if (report instanceof InputError) return report;
    if (designs.length > 1 && report.violations.length > 0) return new InputError(report.violations);
    const { energyPj, latencyCycles, areaMm2 } = report;
    const point = { design: designs[i], energyPj, latencyCycles, areaMm2, parts: () => [] };
    return { points: [point], floor: [point], evaluations: 1, distinctLayers: report.instructions!.layers.length };
  });
  const front = frontOf(results.filter((result) => 'points' in result));
  if (front.length === 0) throw results.at(-1) as InputError;
  const winner = front.reduce((a, b) => (firstObjective(b) < firstObjective(a) ? b : a));
  const reportAt = (design: Design): Report => reports[designs.indexOf(design)] as Report;
  if (designs.length === 1) return reportAt(winner.design);
  return {
    ...reportAt(winner.design),
    search: { ...searchReport(study, results, front, winner), strategy: 'exhaustive', space: 'the listed designs' },
    front: front.map((point) => ({ ...pointFigures(point), mapping: reportAt(point.design).mapping })),
  };
}

/** Lowers the loop trees that a report describes, and puts the two estimates side by side. */
export async function withInstructions(study: Study, report: Report, parts: Part[], run: MapTasks): Promise<Report> {
  const { workload, settings, source } = study;
  const nests = parts.map(mappedOf);
  const task = { kind: 'instructions', workload, hardware: parts[0].hardware, nests, settings, source } as const;
  const { instructions } = resultOf((await run([{ ...task, simulate: report.simulated }], 0))[0]);
  const beside = partsOf(report).map(({ figures }) => figures);
  const layers = instructions.layers.map((layer, i) => {
    return { ...layer, loopTreeCycles: beside[i].latencyCycles, loopTreeEnergyPj: beside[i].energyPj };
  });
  return { ...report, instructions: { ...instructions, layers } };
}
