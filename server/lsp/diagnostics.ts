import type { DocumentValidator, LangiumDocument } from 'langium';
import { DiagnosticSeverity, type Diagnostic } from 'vscode-languageserver';
import type { Problem } from '../../language/model/problem.js';
import { rangeOf } from './positions.js';
import type { Session } from './session.js';

const SEVERITIES = {
  error: DiagnosticSeverity.Error,
  warning: DiagnosticSeverity.Warning,
  info: DiagnosticSeverity.Information,
};
const MOST_DIAGNOSTICS = 500;

export function diagnosticOf({ severity, code, message, source }: Problem): Diagnostic {
  return { severity: SEVERITIES[severity], code, message, range: rangeOf(source!), source: 'tilewright' };
}

/** Gives the editor exactly what `tilewright check` prints. */
export class AnalysisValidator implements DocumentValidator {
  constructor(private readonly session: Session) {}

  validateDocument(document: LangiumDocument): Promise<Diagnostic[]> {
    try {
      return Promise.resolve(this.session.analysisOf(document).problems.slice(0, MOST_DIAGNOSTICS).map(diagnosticOf));
    } catch (error) {
      console.error(error);
      const source = { uri: '', line: 1, column: 1, endLine: 1, endColumn: 1 };
      const message = `Tilewright failed on this file: ${(error as Error).message}. Its log has the details.`;
      return Promise.resolve([diagnosticOf({ severity: 'error', code: 'internal', message, source })]);
    }
  }
}
