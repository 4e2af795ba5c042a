import type { SlotsReport, Report } from '../../server/engine/report/report.js';
import type { View } from '../view.js';

export function slotsViews(view: View, own: SlotsReport, report: Report): HTMLElement[] {
  return view && own && report && [];
}
