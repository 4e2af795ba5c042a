import type { Hardware } from '../../../language/model/hardware.js';
import { attempt, fail, type Problem, type Span } from '../../../language/model/problem.js';
import type { SearchSettings } from '../../../language/model/settings.js';
import type { Workload } from '../../../language/model/workload.js';
import type { InstructionReport } from '../report/instructions.js';
import type { Figures } from '../report/report.js';
import { compared, durations, extrapolatedBaseline } from './baselines.js';
import { evaluateProgram, Interrupted } from './evaluate.js';
import { kernelProgram } from './kernel.js';
import { lower, type Mapped } from './lower/lower.js';
import { Machine } from './machine.js';
import type { Program } from './program.js';
import { instructionReport } from './report.js';
import { stepProgram } from './stepper.js';

/** A kernel, or layers to lower, on one accelerator. */
export interface InstructionTask {
  kind: 'instructions';
  workload: Workload;
  hardware: Hardware;
  /** The layers' loop trees, where they have them. */
  nests?: Mapped[];
  settings: SearchSettings;
  simulate?: boolean;
  source?: Span;
}

export interface InstructionOutcome {
  result?: { figures: Figures; instructions: InstructionReport };
  problems: Problem[];
  evaluations: number;
}

/** Routes every instruction, which is the static check. */
export function programOf({ workload, hardware, nests, source }: InstructionTask): {
  program: Program;
  origin: InstructionReport['origin'];
} {
  const machine = new Machine(hardware, source);
  return workload.kernel
    ? { program: kernelProgram(workload, machine), origin: 'kernel' }
    : lower(workload, nests, machine);
}

function resultOf(task: InstructionTask, shouldStop?: (spent: number) => boolean): InstructionOutcome['result'] {
  const { program, origin } = programOf(task);
  const method = task.simulate ? 'exact' : task.settings.timing;
  const timing = task.simulate
    ? stepProgram(program)
    : evaluateProgram(program, { whole: method === 'whole', shouldStop });
  if (!Number.isSafeInteger(timing.ends.at(-1)))
    fail('too-large', `${task.workload.name} takes more than 2^53 cycles. Shorten it.`, task.source);
  const { instructions, figuresAt } = instructionReport(program, timing, origin);
  if (method === 'fixedPoint' || method === 'fallback')
    instructions.baseline = extrapolatedBaseline(program, method, { shouldStop });
  if (method === 'roofline') {
    const roofs = (origin === 'kernel' ? [instructions] : instructions.layers).map((own) => own.rooflineCycles);
    instructions.baseline = compared(method, roofs, durations(timing.ends));
  }
  instructions.latencyCycles = instructions.baseline?.latencyCycles ?? instructions.latencyCycles;
  return { figures: figuresAt(instructions.latencyCycles), instructions };
}

export function timeInstructions(task: InstructionTask, shouldStop?: (spent: number) => boolean): InstructionOutcome {
  const problems: Problem[] = [];
  try {
    return { result: attempt(problems, () => resultOf(task, shouldStop)), problems, evaluations: 1 };
  } catch (error) {
    if (!(error instanceof Interrupted)) throw error;
    const message = `The time ran out before the instructions of ${task.workload.name} were timed. Allow more, or shorten its loops.`;
    return { problems: [{ severity: 'error', code: 'out-of-time', message, source: task.source }], evaluations: 0 };
  }
}
