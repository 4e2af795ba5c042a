import type { FpgaReport } from './fpga.js';
import type { Presentation } from './method-summary.js';
import type { Report } from './report.js';

export function presentFpga(own: FpgaReport, report: Report): Presentation {
  return { facts: [[own.kind, report.name]], tables: [], notes: [], rows: [] };
}
