import { formatBytes, formatCount } from '../../../language/model/figures.js';
import { formatAddress, type Program } from '../../../language/model/program.js';
import { presentationOf } from '../../engine/report/method-summary.js';
import type { Optimum } from '../optima.js';
import type { Report } from '../../engine/report/report.js';
import { mappingHover } from './costs.js';
import { note, paragraphs, plain, table } from './markdown.js';

const MOST_ROWS = 6;

export function executableHover({ segments, symbols, entry, call }: Program): string {
  const bytes = segments.reduce((sum, { sizeBytes }) => sum + sizeBytes, 0);
  const functions = formatCount(symbols.filter(({ isFunction }) => isFunction).length);
  return plain(
    `An RV32IM program of ${formatBytes(8 * bytes)}, entered at ${formatAddress(call?.address ?? entry)}. Functions: ${functions}.`,
  );
}

/** A run's figures, with the cycles of its costliest functions and blocks. */
export function programHover(report: Report | Optimum | undefined): string {
  if (!report || 'error' in report) return note(report?.error ?? 'Still running. Hover again in a moment.');
  const profiles = presentationOf(report)!
    .tables.filter(({ id }) => id === 'functions' || id === 'blocks')
    .map(({ layout, head, rows }) => {
      const width = head.indexOf('Share') + 1;
      const lines = [head, ...rows.slice(0, MOST_ROWS).map(({ cells }) => cells)];
      return table(
        layout.slice(0, width),
        lines.map((cells) => cells.slice(0, width)),
      );
    });
  return paragraphs(mappingHover(report), ...report.violations.map(({ message }) => note(message)), ...profiles);
}
