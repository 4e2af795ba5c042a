import type { TransactionsReport, Report } from '../../server/engine/report/report.js';
import type { View } from '../view.js';

export function transactionsViews(view: View, own: TransactionsReport, report: Report): HTMLElement[] {
  return view && own && report && [];
}
