// Schedules other than loop trees. Each gives the report of one design; sweeps and threads are shared.
import type { Method } from '../../../language/model/methods.js';
import { attempt, InputError, type Problem } from '../../../language/model/problem.js';
import type { Study } from '../../../language/model/study.js';
import { programScheduler } from '../host/study.js';
import { meshScheduler } from '../mesh/study.js';
import { prefetchScheduler } from '../prefetch/study.js';
import type { Report } from '../report/report.js';
import type { Solver } from '../fpga/geometric.js';
import { fpgaScheduler } from '../fpga/study.js';
import { serialScheduler } from '../serial/study.js';
import { transactionsScheduler } from '../transactions/study.js';
import { slotsScheduler } from '../slots/study.js';
import { datapathScheduler } from '../datapath/study.js';
import { dataflowScheduler } from '../dataflow/study.js';
import { descriptorsScheduler } from '../descriptors/study.js';
import { stagesScheduler } from '../stages/study.js';
import { streamsScheduler } from '../streams/study.js';
import type { ReportOptions } from './study-report.js';
import type { MapTasks } from './tasks.js';

export interface ScheduleOptions extends Pick<ReportOptions, 'simulate' | 'timelines'> {
  /** Asked now and then, with the evaluations so far. If it says yes, a search ends with its best. */
  shouldStop?(spent: number): boolean;
  /** Present if the study needs it. */
  solver?: Solver;
}

export interface Scheduler {
  /** Throws what is wrong with a study that is too long for a keystroke, as far as that is quick to find. */
  check(study: Study): void;
  /** Evaluates or searches a study of one design. With `simulate`, the slow twin gives the figures. */
  schedule(study: Study, options: ScheduleOptions): Report;
}

const SCHEDULERS: Record<Method['kind'], Scheduler> = {
  mesh: meshScheduler,
  prefetch: prefetchScheduler,
  pipeline: stagesScheduler,
  dataflow: dataflowScheduler,
  datapath: datapathScheduler,
  slots: slotsScheduler,
  transactions: transactionsScheduler,
  program: programScheduler,
  serial: serialScheduler,
  fpga: fpgaScheduler,
  streams: streamsScheduler,
  descriptors: descriptorsScheduler,
};

export const schedulerOf = ({ method }: Study): Scheduler => SCHEDULERS[method!.kind];

export interface ScheduleTask extends Pick<ScheduleOptions, 'simulate' | 'timelines'> {
  kind: 'schedule';
  study: Study;
  settings: Study['settings'];
}

export interface ScheduleOutcome {
  report?: Report;
  problems: Problem[];
  evaluations: number;
}

export function scheduleTask(
  { study, simulate, timelines }: ScheduleTask,
  shouldStop?: (spent: number) => boolean,
  solver?: Solver,
): ScheduleOutcome {
  const problems: Problem[] = [];
  const report = attempt(problems, () =>
    schedulerOf(study).schedule(study, { simulate, timelines, shouldStop, solver }),
  );
  return { report, problems, evaluations: report?.search?.evaluations ?? 1 };
}

export async function runSchedule(
  study: Study,
  { simulate, timelines }: ScheduleOptions,
  run: MapTasks,
): Promise<Report> {
  const [{ report, problems }] = await run(
    [{ kind: 'schedule', study, settings: study.settings, simulate, timelines }],
    1,
  );
  if (!report) throw new InputError(problems);
  return report;
}
