import type { DataflowReport } from './dataflow.js';
import type { Presentation } from './method-summary.js';
import type { Report } from './report.js';

export function presentDataflow(own: DataflowReport, report: Report): Presentation {
  return { facts: [[own.kind, report.name]], tables: [], notes: [], rows: [] };
}
