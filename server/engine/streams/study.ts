// An accelerator's streams for one frame: by themselves, or beside the loop trees that give some their patterns.
import { sum } from '../../../language/model/arithmetic.js';
import type { Hardware } from '../../../language/model/hardware.js';
import { fail, InputError } from '../../../language/model/problem.js';
import type { Study } from '../../../language/model/study.js';
import type { ScheduleOptions, Scheduler } from '../explore/methods.js';
import { plainReport } from '../explore/plain-report.js';
import { rounded } from '../report/layer-report.js';
import type { Figures, Report } from '../report/report.js';
import { sizeStreams, type StreamOptions } from './connections.js';

/** The report of loop trees, with the buffers beside its figures. A connection that fails is a violation. */
export function withStreams(report: Report, { streaming }: Hardware, options: StreamOptions): Report {
  if (!streaming) return report;
  const { streams, problems } = sizeStreams(streaming, options);
  return { ...report, streams, signals: streaming.signals, violations: [...report.violations, ...problems] };
}

function schedule(study: Study, options: ScheduleOptions, [design] = study.designs): Report {
  const { streaming, clockHz, leakagePjPerCycle, areaMm2 } = design.hardware;
  const ports = streaming!.links.flatMap(({ producers, consumers }) => [...producers, ...consumers]);
  const open = ports.find(({ patterns }) => patterns.length === 0);
  if (open)
    fail(
      'incomplete',
      `${open.path} takes its pattern from a loop tree. Map a workload, or write one out.`,
      study.source,
    );
  const { streams, problems } = sizeStreams(streaming!, options);
  if (problems.length > 0) throw new InputError(problems);
  const slowest = streams.reduce((a, b) => (b.steps > a.steps ? b : a));
  const memories = streams.flatMap(({ memory }) => memory ?? []);
  const [memoryPj, leakagePj] = [sum(memories.map(({ energyPj }) => energyPj)), leakagePjPerCycle * slowest.steps];
  const figures: Figures = {
    macs: 0,
    computeCycles: slowest.idealSteps,
    latencyCycles: slowest.steps,
    firstLoadCycles: 0,
    stallCycles: slowest.steps - slowest.idealSteps,
    drainCycles: 0,
    latencySeconds: rounded(slowest.steps / clockHz),
    energyPj: rounded(memoryPj + leakagePj),
    computeEnergyPj: 0,
    memoryEnergyPj: rounded(memoryPj),
    wireEnergyPj: 0,
    leakageEnergyPj: rounded(leakagePj),
    spatialUtilisation: 1,
    temporalUtilisation: rounded(slowest.idealSteps / slowest.steps),
    bottleneck: slowest.name,
    memories: {},
    ports: [],
  };
  const hardware = { ...design.hardware, areaMm2: rounded(areaMm2 + sum(memories.map((own) => own.areaMm2))) };
  const report = plainReport(study, { ...design, hardware }, figures, [], options.simulate);
  return { ...report, method: { kind: 'streams' }, streams, signals: streaming!.signals };
}

export const streamsScheduler: Scheduler = {
  // A sweep may well hold designs whose patterns do not connect.
  check: (study) => void (study.space || schedule(study, {})),
  schedule,
};
