import { pathToFileURL } from 'node:url';
import { isOperationCancelled, OperationCancelled, type DocumentValidator, type LangiumDocument } from 'langium';
import { DiagnosticSeverity, type CancellationToken, type Diagnostic } from 'vscode-languageserver';
import type { Problem } from '../../language/model/problem.js';
import { INSTALLATION } from '../project/installation.js';
import { rangeOf } from './positions.js';
import type { Session } from './session.js';

const SEVERITIES: Record<string, DiagnosticSeverity | undefined> = {
  error: DiagnosticSeverity.Error,
  warning: DiagnosticSeverity.Warning,
  info: DiagnosticSeverity.Information,
  hint: DiagnosticSeverity.Hint,
};
const MOST_DIAGNOSTICS = 500;
const MANUAL = pathToFileURL(INSTALLATION.diagnosticsPage).href;

/** `setting` is the severity that the user chose for the problem's code. */
function diagnosticOf({ severity, code, message, source }: Problem, setting: string = severity): Diagnostic[] {
  if (setting === 'off') return [];
  const codeDescription = { href: `${MANUAL}#${code}` };
  return [
    {
      severity: SEVERITIES[setting] ?? SEVERITIES[severity],
      code,
      codeDescription,
      message,
      range: rangeOf(source!),
      source: 'tilewright',
    },
  ];
}

/** Gives the editor exactly what `tilewright check` prints. */
export class AnalysisValidator implements DocumentValidator {
  constructor(private readonly session: Session) {}

  async validateDocument(document: LangiumDocument, _?: unknown, token?: CancellationToken): Promise<Diagnostic[]> {
    try {
      const cancelled = new Promise<never>((_, reject) =>
        token?.onCancellationRequested(() => reject(OperationCancelled)),
      );
      const { problems } = await Promise.race([this.session.searchedAnalysisOf(document), cancelled]);
      const all = problems.flatMap((problem) =>
        diagnosticOf(problem, this.session.settings.diagnostics?.[problem.code]),
      );
      return all.sort((a, b) => a.severity! - b.severity!).slice(0, MOST_DIAGNOSTICS);
    } catch (error) {
      if (isOperationCancelled(error)) throw error;
      console.error(error);
      const source = { uri: '', line: 1, column: 1, endLine: 1, endColumn: 1 };
      const message = `Tilewright failed on this file: ${(error as Error).message}. Its log has the details.`;
      return diagnosticOf({ severity: 'error', code: 'internal', message, source });
    }
  }
}
