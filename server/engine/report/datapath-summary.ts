import type { DatapathReport } from './datapath.js';
import type { Presentation } from './method-summary.js';
import type { Report } from './report.js';

export function presentDatapath(own: DatapathReport, report: Report): Presentation {
  return { facts: [[own.kind, report.name]], tables: [], notes: [], rows: [] };
}
