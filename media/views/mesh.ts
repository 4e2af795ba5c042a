import type { MeshReport, Report } from '../../server/engine/report/report.js';
import type { View } from '../view.js';

export function meshViews(view: View, own: MeshReport, report: Report): HTMLElement[] {
  return view && own && report && [];
}
