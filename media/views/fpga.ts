import type { FpgaReport, Report } from '../../server/engine/report/report.js';
import type { View } from '../view.js';

export function fpgaViews(view: View, own: FpgaReport, report: Report): HTMLElement[] {
  return view && own && report && [];
}
