import type { SerialReport, Report } from '../../server/engine/report/report.js';
import type { View } from '../view.js';

export function serialViews(view: View, own: SerialReport, report: Report): HTMLElement[] {
  return view && own && report && [];
}
