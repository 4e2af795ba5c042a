import type { SerialReport } from './serial.js';
import type { Presentation } from './method-summary.js';
import type { Report } from './report.js';

export function presentSerial(own: SerialReport, report: Report): Presentation {
  return { facts: [[own.kind, report.name]], tables: [], notes: [], rows: [] };
}
