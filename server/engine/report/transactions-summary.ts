import type { TransactionsReport } from './transactions.js';
import type { Presentation } from './method-summary.js';
import type { Report } from './report.js';

export function presentTransactions(own: TransactionsReport, report: Report): Presentation {
  return { facts: [[own.kind, report.name]], tables: [], notes: [], rows: [] };
}
