import type { DatapathReport, Report } from '../../server/engine/report/report.js';
import type { View } from '../view.js';

export function datapathViews(view: View, own: DatapathReport, report: Report): HTMLElement[] {
  return view && own && report && [];
}
