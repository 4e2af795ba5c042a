// What the extension and the panel say to each other.
import type { Span } from '../language/model/problem.js';
import type { Architecture, Report } from '../server/engine/report/report.js';
import type { ExportFormat, RunProgress } from '../server/lsp/protocol.js';

/** Everything that the panel shows. */
export interface Content {
  title: string;
  report?: Report;
  /** A second result to set beside it. */
  other?: Report;
  /** Shown when there is no report. */
  architecture?: Architecture;
  /** Whether the source has changed since. */
  stale?: boolean;
  /** Present while a search runs. */
  progress?: RunProgress;
  error?: string;
}

export type ToPanel = { type: 'content'; content: Content } | { type: 'progress'; progress: RunProgress };

export type FromPanel =
  | { type: 'ready' }
  | { type: 'reveal'; source: Span }
  | { type: 'openMapping'; mapping: string }
  | { type: 'export'; format: ExportFormat }
  | { type: 'saveSvg'; name: string; svg: string }
  | { type: 'rerun' }
  | { type: 'stop' };
