import type { Position, Range } from 'vscode-languageserver';
import type { Span } from '../../language/model/problem.js';

export function rangeOf({ line, column, endLine, endColumn }: Span): Range {
  return { start: { line: line - 1, character: column - 1 }, end: { line: endLine - 1, character: endColumn - 1 } };
}

export function sameSpan(a: Span | undefined, b: Span | undefined): boolean {
  return !!a && !!b && a.line === b.line && a.column === b.column && a.uri === b.uri;
}

export function contains({ start, end }: Range, { line, character }: Position): boolean {
  const afterStart = line > start.line || (line === start.line && character >= start.character);
  return afterStart && (line < end.line || (line === end.line && character <= end.character));
}
