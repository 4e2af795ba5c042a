// Whole studies at instruction level: kernels, lowered workloads, their sweeps, and the second estimate of a mapping.
import { fail, InputError } from '../../../language/model/problem.js';
import { DEFAULT_SETTINGS } from '../../../language/model/settings.js';
import { isOpen, MOST_INSTRUCTIONS_AT_ONCE, workloadOn } from '../../../language/model/study.js';
import type { Design, Study } from '../../../language/model/study.js';
import { assign } from '../explore/assignments.js';
import { plainReport } from '../explore/plain-report.js';
import type { MapTasks } from '../explore/tasks.js';
import { isGroup, type Part } from '../fusion/group.js';
import { treeLines } from '../report/mapping-text.js';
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
    fail(
      'type',
      'Instructions have limits only on totals such as energy and latency. Remove this one.',
      partial.source,
    );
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
  const settings = (['level', 'timing'] as const).flatMap((name) =>
    study.settings[name] === DEFAULT_SETTINGS[name] ? [] : `${name} = ${study.settings[name]}`,
  );
  const body = [...settings, ...treeLines(study.tree)];
  return { ...plainReport(study, design, figures, body, simulated), instructionLevel: instructions };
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
  else if (study.space) programOf(task);
  else {
    const outcome = timeInstructions(task, (evaluated) => evaluated > MOST_INSTRUCTIONS_AT_ONCE);
    if (outcome.problems.at(0)?.code !== 'out-of-time') return reportOf(study, design, outcome);
  }
  return undefined;
}

/** The same, in a task. */
export async function runInstructions(study: Study, run: MapTasks, simulate = false): Promise<Report> {
  const [design] = study.designs;
  const [outcome] = await run([taskOf(study, design, simulate)], 1);
  return reportOf(study, design, outcome, simulate);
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
  return { ...report, instructionLevel: { ...instructions, layers } };
}
