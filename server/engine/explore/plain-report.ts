import type { Problem } from '../../../language/model/problem.js';
import { parametersOf, workloadOn, type Design, type Study } from '../../../language/model/study.js';
import { satisfies, totalFigure } from '../mapper/requirements.js';
import { architectureOf } from '../report/architecture.js';
import { typesOf } from '../report/inspection.js';
import { mappingWith } from '../report/mapping-text.js';
import type { Figures, Report } from '../report/report.js';
import { checkCounts } from '../report/totals.js';
import { formatFigure } from './objectives.js';

/** The report of a design without loop trees, from its figures and the body of the mapping that gives them. */
export function plainReport(study: Study, design: Design, figures: Figures, body: string[], simulated = false): Report {
  const { hardware, requirements } = design;
  const { workload } = workloadOn(study, design);
  const violations = requirements.flatMap((requirement): Problem[] => {
    const { figure, text, source } = requirement;
    if (figure.scope !== 'total') return [];
    const value = totalFigure(figure.name, { ...figures, areaMm2: hardware.areaMm2 });
    const message = `The mapping has ${formatFigure(figure, value, hardware.clockHz)}, which breaks ${text}. Change the mapping or the limit.`;
    return satisfies(requirement, value) ? [] : [{ severity: 'error', code: 'broken-require', message, source }];
  });
  checkCounts({ ...figures, name: study.name, source: study.source });
  return {
    schema: 1,
    name: study.name,
    workload: workload.name,
    accelerator: hardware.name,
    parameters: parametersOf(design),
    types: typesOf(workload, workload.layers),
    simulated,
    clockHz: hardware.clockHz,
    areaMm2: hardware.areaMm2,
    ...figures,
    architecture: architectureOf(hardware),
    layers: [],
    groups: [],
    notCosted: workload.notCosted,
    violations,
    mapping: mappingWith(study, design, body),
    source: study.source,
  };
}
