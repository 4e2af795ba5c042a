import type { PrefetchReport } from './prefetch.js';
import type { Presentation } from './method-summary.js';
import type { Report } from './report.js';

export function presentPrefetch(own: PrefetchReport, report: Report): Presentation {
  return { facts: [[own.kind, report.name]], tables: [], notes: [], rows: [] };
}
