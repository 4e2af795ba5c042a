import type { DataflowReport, Report } from '../../server/engine/report/report.js';
import type { View } from '../view.js';

export function dataflowViews(view: View, own: DataflowReport, report: Report): HTMLElement[] {
  return view && own && report && [];
}
