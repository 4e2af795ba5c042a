import { needsSearch, runsInstructions, type Study } from '../../../language/model/study.js';
import { ProfileCache } from '../count/traffic.js';
import type { TileMapTask } from '../fuser/tile-map.js';
import { isGroup, type Group, type Part } from '../fusion/group.js';
import { evaluateInstructions, runInstructions, withInstructions } from '../instructions/study.js';
import { mappingText } from '../report/mapping-text.js';
import type { FrontPoint, Report } from '../report/report.js';
import { sizeBuffer } from '../sizing/sizing.js';
import { checkLevel, usesArrays } from '../systolic/division.js';
import { evaluateOnArrays, searchOnArrays } from '../systolic/study.js';
import type { RunDesign } from '../sweep/design.js';
import { runSweep } from '../sweep/sweep.js';
import { assign } from './assignments.js';
import { searchDesign } from './design-search.js';
import { runSchedule, schedulerOf } from './methods.js';
import { firstObjective, frontOf, MOST_FRONT_POINTS, pointFigures, searchReport } from './outcome.js';
import { thinned } from '../search/plans.js';
import { reportOf, type ReportOptions } from './study-report.js';
import { runTask, type MapTasks } from './tasks.js';

export interface RunOptions extends ReportOptions {
  /** By default the searches run here, one after another. */
  mapTasks?: MapTasks;
  /** The same for the designs of a sweep, each as a whole. By default their searches go to `mapTasks`. */
  runDesign?: RunDesign;
  /** The designs of a large sweep that are under way at once. More keep more workers busy, but are excluded later. */
  lanes?: number;
  /** Add a map of tile sizes to the costliest fused groups. */
  tileMaps?: boolean;
  /** Called with the front so far whenever a design of a sweep is done. */
  onFront?(front: Omit<FrontPoint, 'mapping'>[]): void;
  /** Once true, the designs of a sweep that have not begun are left out. */
  isStopped?(): boolean;
}

const MOST_TILE_MAPS = 8;

/** The report of a mapping that leaves nothing open. */
export function evaluateStudy(study: Study, options: ReportOptions = {}, cache = new ProfileCache()): Report {
  if (study.method) return schedulerOf(study).schedule(study, options);
  if (runsInstructions(study)) return evaluateInstructions(study, options.simulate);
  if (usesArrays(study)) return evaluateOnArrays(study, options, cache);
  const [design] = study.designs;
  const assigned = assign(study, design, cache);
  return reportOf(
    study,
    design,
    assigned,
    assigned.assignments.map(({ fixed }) => fixed!),
    options,
    cache,
  );
}

/** The engine's entry point: evaluates a mapping, or searches and reports the winner. */
export async function runStudy(study: Study, options: RunOptions = {}): Promise<Report> {
  const run: MapTasks = options.mapTasks ?? ((tasks) => Promise.resolve(tasks.map((task) => runTask(task))));
  if (study.space && study.settings.level !== 'both') return runSweep(study, options, run);
  if (study.method) {
    const needsThread = needsSearch(study) || study.method.searches || options.simulate;
    return needsThread ? runSchedule(study, options, run) : evaluateStudy(study, options);
  }
  checkLevel(study);
  if (runsInstructions(study)) {
    const isLong = needsSearch(study) || options.simulate;
    return isLong ? runInstructions(study, run, options.simulate) : evaluateInstructions(study);
  }
  if (study.settings.level === 'both') {
    let found: Part[] = [];
    const loops = { ...study, settings: { ...study.settings, level: 'loops' as const } };
    const report = await runStudy(loops, { ...options, onParts: (parts) => (found = parts) });
    options.onParts?.(found);
    return withInstructions(study, report, found, run);
  }
  let groups: Group[] = [];
  const onParts = (parts: Part[]): void => {
    groups = parts.filter(isGroup);
    options.onParts?.(parts);
  };
  const report = needsSearch(study)
    ? await searchStudy(study, { ...options, onParts }, run)
    : evaluateStudy(study, { ...options, onParts });
  const tiled = report.groups.filter(({ loops }) => options.tileMaps && loops.length > 0);
  const mapped = tiled.sort((a, b) => b.energyPj - a.energyPj).slice(0, MOST_TILE_MAPS);
  const tasks = mapped.map((own): TileMapTask => {
    const { workload, hardware, tree } = groups[report.groups.indexOf(own)];
    return { kind: 'tileMap', workload, hardware, tree, settings: study.settings };
  });
  (await run(tasks, 0)).forEach(({ map }, i) => (mapped[i].tileMap = map));
  return report;
}

async function searchStudy(study: Study, options: RunOptions, run: MapTasks): Promise<Report> {
  if (usesArrays(study)) return searchOnArrays(study, options, run);
  if (study.isBare) {
    const { best, front, search } = await sizeBuffer(study, run);
    return { ...evaluateStudy(best, options), front, search };
  }
  const [design] = study.designs;
  const result = await searchDesign(study, design, assign(study, design), run);
  const front = frontOf([result]);
  const winner = front.reduce((a, b) => (firstObjective(b) < firstObjective(a) ? b : a));
  const report = reportOf(study, design, assign(study, design), winner.parts(), options, new ProfileCache());
  report.search = searchReport(study, [result], front, winner);
  if (design.objectives.length > 1) {
    report.front = thinned(front, MOST_FRONT_POINTS).map((point) => ({
      ...pointFigures(point),
      mapping: mappingText(study, point.design, point.parts()),
    }));
  }
  return report;
}
