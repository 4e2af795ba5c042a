import { parametersOf, type Study } from '../../../language/model/study.js';
import { objectiveName } from '../explore/objectives.js';
import { distanceOf, MOST_FRONT_POINTS } from '../explore/outcome.js';
import { runStudy, type RunOptions } from '../explore/study.js';
import type { MapTasks } from '../explore/tasks.js';
import { rounded } from '../report/layer-report.js';
import { mappingWith, treeLines } from '../report/mapping-text.js';
import type { FrontPoint, Report, SearchReport, SweepReport } from '../report/report.js';
import { TOLERANCE } from '../search/frontier.js';
import type { Lattice } from '../search/lattice.js';
import { thinned } from '../search/plans.js';
import { figuresOf, type Archive, type Entry } from './archive.js';
import { studiesOf } from './design.js';
import { scored } from './scores.js';

const studiesAt = (study: Study, { design }: Entry): Study[] => studiesOf({ ...study, designs: [design] });

export function frontFigures(front: Entry[]): Omit<FrontPoint, 'mapping'>[] {
  return thinned(front, MOST_FRONT_POINTS).map(({ design, point }) => ({
    parameters: parametersOf(design),
    ...figuresOf(design, point),
  }));
}

/** A mapping for each workload. */
function mappingsOf(study: Study, entry: Entry): string {
  const texts = studiesAt(study, entry).map((own, i) => {
    const result = entry.point.results[i];
    return 'report' in result ? result.report.mapping : mappingWith(own, own.designs[0], treeLines(result.tree));
  });
  const declaration = entry.design.generated && `${entry.design.generated.text}\n\n`;
  return texts.map((text, i) => (i > 0 && declaration ? text.replace(declaration, '') : text)).join('\n');
}

/** The winner's first workload, costed once more with all that was asked for. */
async function winnerReport(study: Study, winner: Entry, options: RunOptions, run: MapTasks): Promise<Report> {
  const [[own], [result]] = [studiesAt(study, winner), winner.point.results];
  const again = { ...options, mapTasks: run };
  if ('report' in result) return options.simulate ? runStudy(own, again) : result.report;
  const isWritten = study.kind === 'mapping' && !winner.search.distinctLayers;
  const settings = { ...own.settings, fuse: 'none' as const };
  return runStudy(isWritten ? own : { ...own, tree: result.tree, constraints: [], settings }, again);
}

function searchOf(study: Study, archive: Archive, size: number, winner: Entry): SearchReport {
  const { front, floors, counts, isIncomplete } = archive;
  const { design, point, search } = winner;
  const isPartial = Object.values(counts).reduce((a, b) => a + b) < size;
  const gaps = [...floors].flatMap(([variant, own]) => {
    const found = front.flatMap((entry) => (entry.design.variant === variant ? [entry.point.values] : []));
    return own.map((floor) => distanceOf(floor, found));
  });
  const gap = isIncomplete || isPartial ? Infinity : gaps.reduce((a, b) => Math.max(a, b), 0);
  const reason = isIncomplete ? 'interrupted' : isPartial ? 'heuristic' : archive.stopped;
  // A search that was cut short does not matter if another design beats all that it could still hold.
  const stopped = gap > TOLERANCE || point.values.length === 1 ? reason : undefined;
  const isAsScored = study.mix ?? design.objectives[0].kind === 'idle';
  const [value] = isAsScored ? point.values : scored(design, point, design.hardware.clockHz).values;
  const least = [...floors.values()].flat().reduce((lowest, [first]) => Math.min(lowest, first), point.values[0]);
  return {
    ...search,
    objective: design.objectives.map(objectiveName).join(', '),
    value: rounded(value),
    lowerBound: rounded(!stopped ? value : isIncomplete || isPartial ? 0 : (value * least) / (point.values[0] || 1)),
    gap: gap < Infinity ? (stopped ? rounded(gap) : 0) : null,
    proven: !stopped,
    stopped,
    evaluations: archive.evaluations,
    designs: size,
    infeasible: archive.reasons,
  };
}

export async function sweepReport(
  study: Study,
  archive: Archive,
  lattice: Lattice,
  strategy: SweepReport['strategy'],
  options: RunOptions,
  run: MapTasks,
): Promise<Report> {
  const [{ front, rows, counts }, winner] = [archive, archive.winner!];
  for (const { index, design, point } of front.toReversed()) {
    const { values } = rows.get(index) ?? point;
    rows.set(index, {
      ...(rows.has(index) && values[0] < point.values[0] ? rows.get(index)! : figuresOf(design, point)),
      status: 'front',
    });
  }
  const sweep: SweepReport = {
    strategy,
    axes: study.space!.axes,
    objectives: winner.design.objectives.map(objectiveName),
    sizes: winner.design.objectives.flatMap((own) => (own.kind === 'weighted' && own.isSize ? own.text : [])),
    clockHz: study.designs[0].hardware.clockHz,
    counts,
    best: lattice.placeOf(winner.index),
    designs: [...rows].sort(([a], [b]) => a - b).map(([index, row]) => ({ at: lattice.placeOf(index), ...row })),
    workloads: study.mix?.map(({ workload, weight }, i) => {
      const { energyPj, latencyCycles } = winner.point.results[i];
      return { name: workload.name, weight: rounded(weight), energyPj: rounded(energyPj), latencyCycles };
    }),
  };
  const listed = thinned(front, MOST_FRONT_POINTS);
  return {
    ...(await winnerReport(study, winner, options, run)),
    parameters: parametersOf(winner.design),
    mapping: mappingsOf(study, winner),
    search: searchOf(study, archive, lattice.size, winner),
    front: frontFigures(listed).map((figures, i) => ({ ...figures, mapping: mappingsOf(study, listed[i]) })),
    sweep,
  };
}
