import { formatCount, formatEnergy, formatPercent } from '../../../language/model/figures.js';
import type { Study } from '../../../language/model/study.js';
import { objectiveName, objectiveValue } from '../../engine/explore/objectives.js';
import { whatToChange } from '../../engine/report/comparison.js';
import type { Report } from '../../engine/report/report.js';
import { latencyText, verdictOf } from '../../engine/report/summary.js';
import type { Optimum } from '../optima.js';
import { mappingHover } from './costs.js';
import { bullets, facts, note, paragraphs } from './markdown.js';

const SEARCHING = 'Still searching for the optimum. Hover again in a moment.';
const MOST_ADVICE = 3;

/** How far a fixed mapping is from the best, and what to change. */
export function distanceHover(study: Study, report: Report, optimum: Optimum | undefined): string {
  if (!optimum || 'error' in optimum) return note(optimum?.error ?? SEARCHING);
  const [objective] = study.designs[0].objectives;
  const excess = objectiveValue(objective, report) / objectiveValue(objective, optimum) - 1;
  const figures = `${latencyText(optimum)} and ${formatEnergy(optimum.energyPj)}, ${verdictOf(optimum.search!)}`;
  if (!(excess > 1e-9))
    return facts([['Optimum', `The mapper finds no lower ${objectiveName(objective)}. Its best has ${figures}.`]]);
  const pairs = report.layers.flatMap((own) =>
    optimum.layers.filter(({ name }) => name === own.name).map((best) => ({ own, best })),
  );
  const loss = ({ own, best }: (typeof pairs)[number]): number =>
    (own.energyPj - best.energyPj) / report.energyPj + (own.latencyCycles - best.latencyCycles) / report.latencyCycles;
  const { own: worst, best: better } = pairs.reduce((a, b) => (loss(b) > loss(a) ? b : a));
  const advice = better.systolic
    ? [`Run it as ${better.systolic.dataflow}.`]
    : whatToChange(worst, better).slice(0, MOST_ADVICE);
  const distance =
    excess >= 1 ? `${formatCount(excess + 1, 1)}× the optimum` : `${formatPercent(excess)} above the optimum`;
  return paragraphs(
    facts([['Optimum', `Its ${objectiveName(objective)} is ${distance}, which has ${figures}.`]]),
    bullets(advice.map((line) => (report.layers.length > 1 ? `In ${worst.name}: ${line}` : line))),
  );
}

/** The result of a sketch or an exploration. */
export function searchHover(optimum: Optimum | undefined): string {
  if (!optimum || 'error' in optimum) return note(optimum?.error ?? SEARCHING);
  const { search } = optimum;
  if (!search) return mappingHover(optimum);
  return paragraphs(
    mappingHover(optimum),
    facts([[`Least ${search.objective}`, `${verdictOf(search)}; ${search.space}`]]),
  );
}
