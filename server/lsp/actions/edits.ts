import { AstUtils, type AstNode, type LangiumDocument } from 'langium';
import type { Position, TextEdit } from 'vscode-languageserver';
import { quoteName } from '../../../language/model/text.js';
import { fileOf } from '../../../language/services/imports.js';
import { declarationsOf } from '../../../language/services/scope.js';

function textBefore(node: AstNode, { line, character }: Position): string {
  return AstUtils.getDocument(node).textDocument.getText({ start: { line, character: 0 }, end: { line, character } });
}

/** What parts one statement from the next at a position in the node's file: a new line at its indentation. */
export function lineBreakAt(node: AstNode, position: Position): string {
  const before = textBefore(node, position);
  return `\n${/^\s*/.exec(before)![0]}${before.trim() ? '  ' : ''}`;
}

export function replace(node: AstNode, newText: string): TextEdit {
  return { range: node.$cstNode!.range, newText };
}

export function insert(position: Position, newText: string): TextEdit {
  return { range: { start: position, end: position }, newText };
}

export function appendAfter(declaration: AstNode, text: string): TextEdit {
  const { textDocument } = AstUtils.getDocument(declaration);
  return insert(textDocument.positionAt(endWithComment(declaration)), `\n\n${text.trimEnd()}`);
}

/** The offset at which a node ends, together with a comment that trails it. */
export function endWithComment(node: AstNode): number {
  const { end } = node.$cstNode!;
  const text = AstUtils.getDocument(node).textDocument.getText();
  return end + (/^[ \t]*\/\/[^\r\n]*/.exec(text.slice(end))?.[0].length ?? 0);
}

/** Gives the edits the document's own line ends. */
export function conformLineEnds({ textDocument }: LangiumDocument, edits: TextEdit[] = []): void {
  if (textDocument.getText().includes('\r\n'))
    for (const edit of edits) edit.newText = edit.newText.replace(/\r?\n/g, '\r\n');
}

/** The comments within a piece of source text, each with its offset there. */
export function commentsIn(text: string): { text: string; offset: number }[] {
  return [...text.matchAll(/`[^`\n]*`|"[^"\n]*"|(\/\/[^\r\n]*|\/\*[\s\S]*?\*\/)/g)].flatMap((match) =>
    match[1] ? { text: match[1], offset: match.index } : [],
  );
}

/** A name like `wanted` that the node's file does not declare yet, as source text. */
export function freeName(node: AstNode, wanted: string): string {
  const taken = new Set(declarationsOf(fileOf(node)).map(({ name }) => name));
  let name = wanted;
  for (let i = 2; taken.has(name); i++) name = `${wanted}${i}`;
  return quoteName(name);
}
