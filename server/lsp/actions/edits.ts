import { AstUtils, type AstNode } from 'langium';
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
  return insert(declaration.$cstNode!.range.end, `\n\n${text.trimEnd()}`);
}

/** A name like `wanted` that the node's file does not declare yet, as source text. */
export function freeName(node: AstNode, wanted: string): string {
  const taken = new Set(declarationsOf(fileOf(node)).map(({ name }) => name));
  let name = wanted;
  for (let i = 2; taken.has(name); i++) name = `${wanted}${i}`;
  return quoteName(name);
}
