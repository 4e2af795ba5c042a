import type { StagesReport } from './stages.js';
import type { Presentation } from './method-summary.js';
import type { Report } from './report.js';

export function presentStages(own: StagesReport, report: Report): Presentation {
  return { facts: [[own.kind, report.name]], tables: [], notes: [], rows: [] };
}
