// Tasks on a fixed network of units, in as many slots as it takes.
import { sum } from '../../../language/model/arithmetic.js';
import type { DatapathMethod } from '../../../language/model/datapath.js';
import { attemptAll, fail } from '../../../language/model/problem.js';
import { workloadOn, type Design, type Study } from '../../../language/model/study.js';
import { quoteName, quotePath } from '../../../language/model/text.js';
import type { ScheduleOptions, Scheduler } from '../explore/methods.js';
import type { Mention } from '../report/mentions.js';
import type { DatapathSlot, Report, SearchReport, SlotBaseline } from '../report/report.js';
import { Budget } from '../search/budget.js';
import { layerCosts, quickCosts, type LayerCosts } from '../slots/device.js';
import { checkDesigns, searchOf, slotLines, slottedReport } from '../slots/figures.js';
import { jobMentions, jobsOf, writtenSlots, type Job } from '../slots/jobs.js';
import { cyclesOf, searchSlots } from '../slots/search.js';
import { leastSlots } from './bound.js';
import { replayContext } from './checker.js';
import { contextOf } from './context.js';
import { listSlots } from './lists.js';
import { passCycles, placingOf, type Placing, type Run } from './problem.js';
import { Router, type RoutedSlot } from './router.js';
import { datapathSpace, greedySlots, rankedSlots } from './space.js';

interface Setting {
  jobs: Job[];
  router: Router;
  written: RoutedSlot[];
  mentions: Mention[];
}

/** For the routes of one slot whose tasks are given. It is fixed, so that a saved mapping is routed alike. */
const ROUTING_EVALUATIONS = 50_000;
/** A check at a keystroke routes only so far, and objects only if that was enough to be sure. */
const CHECKING_EVALUATIONS = 500;

/** The quickest routes for these tasks, after all the others. */
function routed(
  router: Router,
  open: number[],
  units?: Map<number, number>,
  evaluations = ROUTING_EVALUATIONS,
): { slot?: RoutedSlot; isSure: boolean } {
  const { operations, datapath } = router.placing;
  const [done, budget] = [
    Uint8Array.from(operations, (_, task) => Number(!open.includes(task))),
    new Budget(evaluations),
  ];
  return { slot: router.best({ open, done, units, chaining: datapath.chaining }, budget), isSure: !budget.exhausted };
}

function whyNot(router: Router, tasks: number[], isSure: boolean): string {
  const { operations, datapath } = router.placing;
  const units = [...new Set(tasks.flatMap((task) => [...operations[task].runs.keys()]))];
  const names = (list: number[]): string => list.map((task) => operations[task].name).join(', ');
  for (const unit of units) {
    const bound = tasks.filter((task) => operations[task].runs.size === 1 && operations[task].runs.has(unit));
    if (bound.length > 1) return `${names(bound)} each need ${datapath.nodes[unit].name}. Move one`;
  }
  if (units.length < tasks.length) return `its ${tasks.length} tasks have only ${units.length} units. Move some`;
  if (!isSure) return 'there are too many routes to try. Place its tasks';
  const first = tasks.find((_, i) => !routed(router, tasks.slice(0, i + 1)).slot)!;
  return `no free connections bring the operands of ${names([first])} and take its result. Move it`;
}

function settingOf(study: Study, design: Design, costs: LayerCosts, isCheck = false): Setting {
  const method = study.method as DatapathMethod;
  const graph = jobsOf(workloadOn(study, design).workload, method.periods, 'datapath');
  const router = new Router(placingOf(graph, method, design.hardware, costs));
  const written = attemptAll(writtenSlots(graph, method), (tasks, i): RoutedSlot[] => {
    const { slot, isSure } = routed(router, tasks, undefined, isCheck ? CHECKING_EVALUATIONS : undefined);
    if (slot || (isCheck && !isSure)) return slot ? [slot] : [];
    fail('datapath', `Slot ${i + 1} cannot be routed: ${whyNot(router, tasks, isSure)}.`, method.slots[i].source);
  }).flat();
  return { jobs: graph.jobs, router, written, mentions: jobMentions(graph, method, method.pins) };
}

function explainFailure(study: Study, router: Router, isProven: boolean): never {
  const { search } = study.method as DatapathMethod;
  if (search !== 'exact')
    fail('datapath', `"search = ${search}" gave up, which proves nothing. Remove the setting.`, study.source);
  if (!isProven)
    fail('datapath', 'No placement was found within the budget. Raise it, or write some slots.', study.source);
  const stuck = router.placing.operations.find((_, task) => !routed(router, [task]).slot)!;
  const message = `No placement exists: no connections lead from readers through a unit for ${stuck.name} to a writer, alone or with other tasks. Add a connection or a port.`;
  fail('datapath', message, stuck.task.source);
}

function findSlots(
  study: Study,
  { router, written }: Setting,
  budget: Budget,
): { slots: RoutedSlot[]; search?: SearchReport; baselines: SlotBaseline[] } {
  const done = new Uint8Array(router.placing.operations.length);
  for (const { tasks } of written) for (const task of tasks) done[task] = 1;
  if (!done.includes(0)) return { slots: written, baselines: [] };
  const rerouted = (slots?: RoutedSlot[]): RoutedSlot[] | undefined =>
    slots?.map(
      (slot) => routed(router, slot.tasks, new Map(slot.tasks.map((task, i) => [task, slot.units[i]]))).slot ?? slot,
    );
  const lists = {
    topological: rerouted(listSlots(router, done, true)),
    list: rerouted(listSlots(router, done, false)),
  };
  const [{ search: strategy }, space, start] = [
    study.method as DatapathMethod,
    datapathSpace(router),
    cyclesOf(written),
  ];
  const seeds = [
    () => lists.topological,
    () => lists.list,
    () => rankedSlots(router, done),
    () => greedySlots(router, done),
  ];
  const outcome =
    strategy === 'exact'
      ? searchSlots(space, done, start, budget, seeds)
      : { slots: lists[strategy], lowerBound: space.bound(done) };
  const slots = [
    ...written,
    ...(rerouted(outcome.slots) ?? explainFailure(study, router, outcome.lowerBound === Infinity)),
  ];
  const text = `all placements and routes${written.length > 0 ? ' after the written slots' : ''}`;
  return {
    slots,
    search: searchOf(strategy, text, cyclesOf(slots), start + outcome.lowerBound, budget),
    baselines: Object.entries(lists).flatMap(([name, own]) =>
      own ? { name, slots: written.length + own.length, latencyCycles: start + cyclesOf(own) } : [],
    ),
  };
}

function describeSlot(placing: Placing, slot: RoutedSlot, startCycle: number): DatapathSlot {
  const [{ nodes, configurationCycles }, { operations, values }] = [placing.datapath, placing];
  const { tasks, units, carries, sources, ends, cycles } = slot;
  const runs = new Map(units.map((unit, i) => [unit, operations[tasks[i]].runs.get(unit)!]));
  const used = [...nodes.keys()].filter((node) => carries[node] >= 0).sort((a, b) => ends[a] - ends[b]);
  const before = (node: number): number[] =>
    nodes[node].role === 'reader'
      ? used.filter((other) => nodes[other].role === 'writer' && carries[other] === carries[node])
      : sources[node];
  const longest = (key: keyof Pick<Run, 'intervalCycles' | 'lines'>): number => {
    const sums = new Map<number, number>();
    const upTo = (node: number): number =>
      sums.get(node) ??
      sums.set(node, Math.max(0, ...before(node).map(upTo)) + (runs.get(node)?.[key] ?? 0)).get(node)!;
    return Math.max(...used.map(upTo));
  };
  const count = (...roles: string[]): number => used.filter((node) => roles.includes(nodes[node].role)).length;
  return {
    startCycle,
    cycles,
    clocksPerPixel: Math.max(...[...runs.values()].map(({ intervalCycles }) => intervalCycles)),
    summedClocksPerPixel: longest('intervalCycles'),
    inputLines: longest('lines'),
    uses: { units: units.length, multiplexers: count('multiplexer'), ports: count('reader', 'writer') },
    steps: used.map((node) => {
      const length = runs.get(node)?.cycles ?? passCycles(nodes[node]);
      const operation = runs.has(node) ? operations[carries[node]] : undefined;
      return {
        node: nodes[node].name,
        role: nodes[node].role,
        value: values[carries[node]].name,
        operation: operation?.type,
        from: before(node).map((other) => nodes[other].name),
        startCycle: startCycle + configurationCycles + ends[node] - length,
        cycles: length,
        source: operation?.task.source,
      };
    }),
  };
}

function slotText({ datapath: { nodes }, operations }: Placing, { tasks, units }: RoutedSlot): string[] {
  const place = (node: number): string => nodes[node].name.replace(/(?<=^|\.)[^.[]+/g, quoteName);
  return slotLines(
    tasks.map((task, i) => {
      const { name, via } = operations[task];
      return `place ${quotePath(name)} on ${place(units[i])}${via.length > 0 ? ` via ${via.map(place).join(', ')}` : ''}`;
    }),
    0,
  );
}

function schedule(study: Study, { simulate, shouldStop }: ScheduleOptions): Report {
  const [[design], method] = [study.designs, study.method as DatapathMethod];
  const setting = settingOf(study, design, layerCosts(design.hardware, study.settings));
  const { placing } = setting.router;
  const [{ nodes, configurationCycles }, { operations }] = [placing.datapath, placing];
  const { slots, search, baselines } = findSlots(study, setting, new Budget(study.settings.budget, shouldStop));
  const context = contextOf(placing, slots);
  const replay = simulate ? replayContext(placing, context) : undefined;
  if (replay?.faults.length) throw new Error(`The context is not valid: ${replay.faults.join('; ')}.`);
  const lengths = replay?.cycles ?? slots.map(({ cycles }) => cycles);
  const runs = slots.flatMap(({ tasks, units }) => tasks.map((task, i) => operations[task].runs.get(units[i])!));
  const totals = {
    latencyCycles: sum(lengths),
    configuringCycles: slots.length * configurationCycles,
    energyPj: sum(runs.map(({ energyPj }) => energyPj)),
    leastEnergyPj: sum(operations.map((own) => Math.min(...[...own.runs.values()].map(({ energyPj }) => energyPj)))),
    utilisation: operations.length / (slots.length * nodes.filter(({ role }) => role === 'unit').length),
    bottleneck: 2 * slots.length * configurationCycles > sum(lengths) ? 'configuration' : 'the datapath',
  };
  const body = [
    'schedule = datapath',
    ...(method.periods > 1 ? [`periods = ${method.periods}`] : []),
    ...slots.flatMap((slot) => slotText(placing, slot)),
  ];
  return {
    ...slottedReport(study, design, setting.jobs, totals, body, { search, simulate }),
    method: {
      kind: 'datapath',
      configurationCycles,
      nodes: nodes.map(({ name, role, inputs, source }) => ({ name, role, inputs, source })),
      leastSlots: leastSlots(placing),
      slots: slots.map((slot, i) => ({
        ...describeSlot(placing, slot, sum(lengths.slice(0, i))),
        source: method.slots.at(i)?.source,
      })),
      mentions: setting.mentions,
      baselines,
      context,
    },
  };
}

export const datapathScheduler: Scheduler = {
  check: (study) =>
    checkDesigns(study, (design) => settingOf(study, design, quickCosts(design.hardware, study.settings), true)),
  schedule,
};
