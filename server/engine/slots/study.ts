// Tasks on a device that is reconfigured between slots.
import { sum } from '../../../language/model/arithmetic.js';
import type { Device } from '../../../language/model/fabric.js';
import { attemptAll, fail, type Problem } from '../../../language/model/problem.js';
import type { SlotsMethod } from '../../../language/model/slots.js';
import { workloadOn, type Design, type Study } from '../../../language/model/study.js';
import { quotePath } from '../../../language/model/text.js';
import type { ScheduleOptions, Scheduler } from '../explore/methods.js';
import { rounded } from '../report/layer-report.js';
import type { Mention } from '../report/mentions.js';
import type { Report, SearchReport, SlotsReport } from '../report/report.js';
import { formatDuration } from '../report/slots-summary.js';
import { Budget } from '../search/budget.js';
import { heftNextFit, slotHeuristic } from './baselines.js';
import { replaySlots } from './checker.js';
import { excessOf, layerCosts, packingOf, quickCosts, type LayerCosts } from './device.js';
import { checkDesigns, searchOf, slotLines, slottedReport } from './figures.js';
import { jobMentions, jobsOf, writtenSlots, type Job } from './jobs.js';
import { boundOf, endsOf, slotOf } from './packing.js';
import { cyclesOf, type Slot } from './search.js';
import { bestSlots } from './solve.js';

interface Setting {
  jobs: Job[];
  packing: ReturnType<typeof packingOf>;
  written: Slot[];
  mentions: Mention[];
}

interface Found extends Pick<SlotsReport, 'baselines' | 'turns'> {
  slots: Slot[];
  search?: SearchReport;
  /** Why a task's deadline is missed, if one is. */
  remedy: string;
}

function settingOf(study: Study, design: Design, costs: LayerCosts): Setting {
  const method = study.method as SlotsMethod;
  const graph = jobsOf(workloadOn(study, design).workload, method.periods, 'slots');
  const packing = packingOf(graph.jobs, design.hardware, costs);
  const written = attemptAll(writtenSlots(graph, method), (tasks, i) => {
    const excess = excessOf(design.hardware.fabric as Device, packing, tasks);
    if (excess) fail('overflow', `Slot ${i + 1} needs ${excess}. Move a task to another slot.`, method.slots[i].source);
    return slotOf(packing, tasks);
  });
  return { jobs: graph.jobs, packing, written, mentions: jobMentions(graph, method) };
}

function findSlots({ jobs, packing, written }: Setting, strategy: SlotsMethod['search'], budget: Budget): Found {
  const done = new Uint8Array(jobs.length);
  for (const { tasks } of written) for (const task of tasks) done[task] = 1;
  let remedy = 'Move it to an earlier slot, or leave the slots to the exact search';
  if (!done.includes(0)) return { slots: written, baselines: [], turns: [], remedy };
  const [heft, { slots: slot, unmerged, turns }] = [heftNextFit(packing, done), slotHeuristic(packing, done)];
  const [start, seeds] = [cyclesOf(written), [() => heft, () => slot]];
  let outcome =
    strategy === 'exact'
      ? bestSlots(packing, budget, done, start, seeds)
      : { slots: strategy === 'slot' ? slot : heft, lowerBound: boundOf(packing)(done) };
  if (!outcome.slots) {
    remedy =
      outcome.lowerBound === Infinity
        ? 'No schedule meets all the deadlines. Loosen one, or take a larger device'
        : 'No schedule that meets all the deadlines was found. Loosen one, or raise the budget';
    budget.most += budget.most;
    outcome = bestSlots({ ...packing, deadlines: undefined }, budget, done, start, seeds);
  }
  const makespan = (cycles: number): number => start + cycles - packing.reconfiguration;
  const space = written.length > 0 ? 'all slots after the written ones' : 'all sequences of slots';
  return {
    slots: [...written, ...outcome.slots!],
    search: searchOf(strategy, space, makespan(cyclesOf(outcome.slots)), makespan(outcome.lowerBound), budget),
    baselines: Object.entries({ SLOT: slot, 'SLOT before merging': unmerged, 'HEFT-NF': heft }).map(([name, own]) => ({
      name,
      slots: written.length + own.length,
      latencyCycles: makespan(cyclesOf(own)),
    })),
    turns: (strategy === 'slot' ? turns : []).map((turn) => ({
      ...turn,
      dominating: jobs[turn.dominating].name,
      tasks: turn.tasks.map((task) => jobs[task].name),
    })),
    remedy,
  };
}

function timedSlots({ jobs, packing }: Setting, slots: Slot[], method: SlotsMethod): SlotsReport['slots'] {
  let clock = 0;
  return slots.map(({ tasks, cycles }, i) => {
    const [startCycle, ends] = [clock, endsOf(packing, tasks)];
    clock += cycles;
    return {
      startCycle,
      cycles: cycles - packing.reconfiguration,
      needs: packing.capacities.map((_, r) => rounded(sum(tasks.map((task) => packing.needs[task][r])))),
      tasks: tasks.map((task, k) => ({
        name: jobs[task].name,
        startCycle: startCycle + ends[k] - packing.times[task],
        cycles: packing.times[task],
        needs: packing.needs[task],
        deadlineCycle: Number.isFinite(packing.deadlines?.[task]) ? packing.deadlines![task] : undefined,
        source: jobs[task].tasks[0].source,
      })),
      source: method.slots.at(i)?.source,
    };
  });
}

/** The makespan by the checker, which also sets each task's start. */
function replayed({ packing }: Setting, slots: Slot[], timed: SlotsReport['slots']): number {
  const { faults, makespan, starts } = replaySlots(
    packing,
    slots.map(({ tasks }) => tasks),
  );
  if (faults.length > 0) throw new Error(`The schedule is not valid: ${faults.join('; ')}.`);
  slots.forEach(({ tasks }, i) => tasks.forEach((task, k) => (timed[i].tasks[k].startCycle = starts[task])));
  return makespan;
}

function schedule(study: Study, { simulate, shouldStop }: ScheduleOptions): Report {
  const [[design], method] = [study.designs, study.method as SlotsMethod];
  const [{ clockHz }, device] = [design.hardware, design.hardware.fabric as Device];
  const setting = settingOf(study, design, layerCosts(design.hardware, study.settings));
  const { jobs, packing } = setting;
  const budget = new Budget(study.settings.budget, shouldStop);
  const { slots, search, baselines, turns, remedy } = findSlots(setting, method.search, budget);
  const timed = timedSlots(setting, slots, method);
  const latencyCycles = simulate ? replayed(setting, slots, timed) : cyclesOf(slots) - packing.reconfiguration;
  const configuringCycles = (slots.length - 1) * packing.reconfiguration;
  const shares = packing.capacities.map(
    (capacity, r) =>
      sum(timed.map(({ needs, cycles }) => needs[r] * cycles)) / (capacity * (latencyCycles - configuringCycles) || 1),
  );
  const utilisation = Math.max(0, ...shares);
  const scarcest = device.resources[shares.indexOf(utilisation)]?.name ?? device.path;
  const bottleneck = 2 * configuringCycles > latencyCycles ? 'reconfiguration' : scarcest;
  const body = [
    'schedule = slots',
    ...(method.periods > 1 ? [`periods = ${method.periods}`] : []),
    ...slots.flatMap(({ tasks }) =>
      slotLines(tasks.flatMap((job) => jobs[job].tasks.map(({ name }) => quotePath(name)))),
    ),
  ];
  const totals = { latencyCycles, configuringCycles, energyPj: packing.energyPj, utilisation, bottleneck };
  const report = slottedReport(study, design, jobs, totals, body, { search, simulate });
  const late = timed
    .flatMap(({ tasks }) => tasks)
    .flatMap(({ name, startCycle, cycles, deadlineCycle = Infinity, source }): Problem[] => {
      if (startCycle + cycles <= deadlineCycle) return [];
      const [end, due] = [startCycle + cycles, deadlineCycle].map((cycle) => formatDuration(cycle, clockHz));
      const message = `${name} ends at ${end}, after its deadline of ${due}. ${remedy}.`;
      return [{ severity: 'error', code: 'deadline', message, source }];
    });
  return {
    ...report,
    violations: [...report.violations, ...late],
    method: {
      kind: 'slots',
      device: device.path,
      reconfigurationCycles: packing.reconfiguration,
      resources: device.resources.map(({ name, kind, capacity }) => ({ name, kind, capacity })),
      slots: timed,
      mentions: setting.mentions,
      baselines,
      turns,
    },
  };
}

export const slotsScheduler: Scheduler = {
  check: (study) =>
    checkDesigns(study, (design) => settingOf(study, design, quickCosts(design.hardware, study.settings))),
  schedule,
};
