import { InputError } from '../../../language/model/problem.js';
import type { Design, Study } from '../../../language/model/study.js';
import type { Report } from '../report/report.js';
import type { DesignResult } from './design-search.js';
import { firstObjective, frontOf, pointFigures, searchReport } from './outcome.js';

/** The best of a sweep whose designs each give a whole report, with the front of them all. */
export async function sweepReports(study: Study, reportOf: (design: Design) => Promise<Report>): Promise<Report> {
  const { designs } = study;
  if (designs.length === 1) return reportOf(designs[0]);
  const refusal = (error: unknown): InputError => {
    if (error instanceof InputError) return error;
    throw error;
  };
  const reports = await Promise.all(designs.map((design) => reportOf(design).catch(refusal)));
  const results = reports.map((report, i): DesignResult | InputError => {
    if (report instanceof InputError) return report;
    if (report.violations.length > 0) return new InputError(report.violations);
    const { energyPj, latencyCycles, areaMm2, search } = report;
    const point = { design: designs[i], energyPj, latencyCycles, areaMm2, parts: () => [] };
    const { evaluations = 1, distinctLayers = report.instructions?.layers.length ?? 0 } = search ?? {};
    return { points: [point], floor: [point], evaluations, distinctLayers };
  });
  const front = frontOf(results.filter((result) => 'points' in result));
  if (front.length === 0) throw results.at(-1) as InputError;
  const winner = front.reduce((a, b) => (firstObjective(b) < firstObjective(a) ? b : a));
  const reportAt = (design: Design): Report => reports[designs.indexOf(design)] as Report;
  const { search: own } = reportAt(winner.design);
  const search = { ...searchReport(study, results, front, winner), convergence: own?.convergence };
  search.strategy = own?.strategy ?? 'exhaustive';
  search.space = own ? `the listed designs, each with ${own.space}` : 'the listed designs';
  const searches = reports.flatMap((report) => (report instanceof InputError ? [] : (report.search ?? [])));
  const stopped = searches.find(({ proven }) => !proven)?.stopped;
  if (stopped) {
    const lowerBound = Math.min(...searches.map((one) => one.lowerBound));
    Object.assign(search, {
      proven: false,
      stopped,
      lowerBound,
      gap: lowerBound > 0 ? search.value / lowerBound - 1 : null,
    });
  }
  return {
    ...reportAt(winner.design),
    search,
    front: front.map((point) => ({ ...pointFigures(point), mapping: reportAt(point.design).mapping })),
  };
}
