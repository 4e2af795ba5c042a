import type { LangiumDocument } from 'langium';
import type { Formatter } from 'langium/lsp';
import type { DocumentRangeFormattingParams, TextEdit } from 'vscode-languageserver';
import { formatFile } from '../../language/services/format.js';
import type { SourceFile } from '../../language/services/imports.js';
import { syntaxFaults } from '../../language/services/recovery.js';

export class DocumentFormatter implements Formatter {
  readonly formatOnTypeOptions = undefined;

  /** One edit for each line that changes, so that the cursor stays. A file with a syntax error is left as it is. */
  formatDocument({ parseResult, textDocument }: LangiumDocument): TextEdit[] {
    const file = parseResult.value as SourceFile;
    if (syntaxFaults(file).length > 0) return [];
    const [old, formatted] = [textDocument.getText(), formatFile(file)].map((text) => text.split(/(?<=\n|\r(?!\n))/));
    const edits: TextEdit[] = [];
    let next = 0;
    old.forEach((line, i) => {
      // The formatter drops blank lines, and otherwise keeps each line.
      const newText = line.trim() === '' && formatted[next]?.trim() !== '' ? '' : formatted[next++];
      if (newText !== line)
        edits.push({ range: { start: { line: i, character: 0 }, end: { line: i + 1, character: 0 } }, newText });
    });
    return edits;
  }

  formatDocumentRange(document: LangiumDocument, { range: { start, end } }: DocumentRangeFormattingParams): TextEdit[] {
    return this.formatDocument(document).filter(
      ({ range }) => range.start.line >= start.line && range.start.line <= end.line,
    );
  }

  formatDocumentOnType(): TextEdit[] {
    return [];
  }
}
