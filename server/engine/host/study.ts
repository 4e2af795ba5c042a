// A compiled program on a processor, with the coprocessors and memories that it reaches over buses.
import { fail } from '../../../language/model/problem.js';
import type { ProgramMethod } from '../../../language/model/program.js';
import { workloadOn, type Design, type Study } from '../../../language/model/study.js';
import { quotePath } from '../../../language/model/text.js';
import type { Scheduler } from '../explore/methods.js';
import { plainReport } from '../explore/plain-report.js';
import { Executions } from '../transactions/execution.js';
import { figuresOf, programReportOf } from './report.js';
import { ProgramRun } from './run.js';

/** The study's program, loaded and standing at its first instruction. */
export function startProgram(study: Study, simulate = false, design: Design = study.designs[0]): ProgramRun {
  const [{ hardware, requirements }, method] = [design, study.method as ProgramMethod];
  const { name, program } = workloadOn(study, design).workload;
  if (!program) fail('type', `${name} is no program, so it cannot be explored with one. Leave it out.`, study.source);
  const partial = requirements.find(({ figure }) => figure.scope !== 'total');
  if (partial) fail('type', 'A program has only totals, such as latency. Remove this.', partial.source);
  const platform = hardware.platform!;
  const host = platform.processors.find((own) => own.name === method.host)!;
  return new ProgramRun(program, platform, host, new Executions(hardware, study.settings).layerCost, {
    ...method,
    simulate,
  });
}

export const programScheduler: Scheduler = {
  check(study) {
    startProgram(study, true, study.designs.at(-1));
  },
  schedule(study, { simulate, shouldStop }) {
    const [[design], run] = [study.designs, startProgram(study, simulate)];
    const stop = run.complete(() => shouldStop?.(run.machine.instructions) ?? false);
    const [{ machine, options }, method] = [run, programReportOf(run)];
    const body = [
      `host = ${quotePath(machine.processor.path)}`,
      `detail = ${options.detail}`,
      `instructionLimit = ${options.instructionLimit}`,
    ];
    const report = plainReport(study, design, figuresOf(design.hardware, machine, method), body, simulate);
    const violations = stop ? [stop] : report.violations;
    return { ...report, violations, instructions: machine.instructions, exitValue: machine.exit?.value, method };
  },
};
