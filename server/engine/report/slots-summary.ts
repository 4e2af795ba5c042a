import type { SlotsReport } from './slots.js';
import type { Presentation } from './method-summary.js';
import type { Report } from './report.js';

export function presentSlots(own: SlotsReport, report: Report): Presentation {
  return { facts: [[own.kind, report.name]], tables: [], notes: [], rows: [] };
}
