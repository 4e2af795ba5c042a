import type { StagesReport, Report } from '../../server/engine/report/report.js';
import type { View } from '../view.js';

export function stagesViews(view: View, own: StagesReport, report: Report): HTMLElement[] {
  return view && own && report && [];
}
