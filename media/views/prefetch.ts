import type { PrefetchReport, Report } from '../../server/engine/report/report.js';
import type { View } from '../view.js';

export function prefetchViews(view: View, own: PrefetchReport, report: Report): HTMLElement[] {
  return view && own && report && [];
}
