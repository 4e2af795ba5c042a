import { AstUtils, type AstNode, type LangiumDocument } from 'langium';
import { CompletionItemKind, InsertTextFormat, type CompletionItem, type Position } from 'vscode-languageserver';
import { quoteName } from '../../../language/model/text.js';
import type { SourceFile } from '../../../language/services/imports.js';
import { declarationsOf, type Declaration } from '../../../language/services/scope.js';
import type { Session } from '../session.js';

/** A name, plain or in backticks, in a pattern. */
export const NAME = '(?:[\\p{L}_][\\p{L}\\p{N}_]*|`[^`]+`)';

export const unquoted = (name: string): string => name.replace(/^`|`$/g, '');

/** Where the cursor is. A half-typed line does not parse, so the line is known as text and its surroundings as nodes. */
export class Context {
  readonly file: SourceFile;
  /** The line before the word under the cursor, and that word so far. */
  readonly before: string;
  readonly word: string;
  /** The innermost node whose text surrounds the cursor. */
  readonly node: AstNode;
  /** The text before the cursor, with its comments blanked. */
  readonly code: string;

  constructor(
    readonly session: Session,
    readonly document: LangiumDocument,
    readonly position: Position,
  ) {
    const offset = document.textDocument.offsetAt(position);
    this.file = document.parseResult.value as SourceFile;
    this.code = document.textDocument
      .getText()
      .slice(0, offset)
      .replace(/"[^"\n]*"?|`[^`\n]*`?|(\/\/.*|\/\*[\s\S]*?(?:\*\/|$))/g, (all, comment?: string) =>
        comment ? all.replace(/[^\n]/g, '\0') : all,
      );
    const line = this.code.slice(this.code.lastIndexOf('\n') + 1);
    const isQuoted = line.split('`').length % 2 === 0;
    this.word = (isQuoted ? /`[^`]*$/ : /[\p{L}_][\p{L}\p{N}_./]*$|$/u).exec(line)![0];
    this.before = line.slice(0, line.length - this.word.length).replaceAll('\0', ' ');
    const surrounds = ({ $cstNode: own }: AstNode): boolean => !!own && own.offset < offset && offset < own.end;
    let node: AstNode = this.file;
    for (let inner; (inner = AstUtils.streamContents(node).find(surrounds));) node = inner;
    this.node = node;
  }

  get isInComment(): boolean {
    return this.code.endsWith('\0');
  }

  /** Matches the end of the line so far. `~` in the pattern stands for a name. */
  after(pattern: string): RegExpExecArray | null {
    return new RegExp(`${pattern.replaceAll('~', NAME)}$`, 'u').exec(this.before);
  }

  /** The declarations in scope, nearest first. */
  visible(): Declaration[] {
    const { imports } = this.session;
    return [...imports.closure(this.file), imports.prelude('.acc'), imports.prelude('.map')].flatMap(declarationsOf);
  }

  /** The call whose arguments the cursor is in: its name, and the text of its arguments so far, brackets left out. */
  call(): { name: string; given: string[] } | undefined {
    let text = this.code.slice(Math.max(0, this.code.length - 2000));
    for (let shorter; (shorter = text.replace(/\([^()]*\)|\[[^[\]]*\]/g, '')) !== text;) text = shorter;
    const match = new RegExp(`(${NAME})\\s*\\(([^(){}]*)$`, 'u').exec(text.replace(/\[[^\]]*$/, ''));
    return match ? { name: unquoted(match[1]), given: match[2].split(',') } : undefined;
  }
}

/** A suggestion. `about` is the declaration whose doc comment explains it. */
export type Suggestion = CompletionItem & { about?: AstNode };

export function names(all: Iterable<string>, kind: CompletionItemKind, write = quoteName): Suggestion[] {
  return [...new Set(all)].map((label) => ({ label, kind, insertText: write(label) }));
}

export function words(all: Iterable<string>, kind: CompletionItemKind = CompletionItemKind.EnumMember): Suggestion[] {
  return names(all, kind, String);
}

export function declared(nodes: (AstNode & { name: string })[], kind: CompletionItemKind, suffix = ''): Suggestion[] {
  const first = nodes.filter((node, i) => nodes.findIndex(({ name }) => name === node.name) === i);
  return first.map((about) => ({ label: about.name, kind, insertText: quoteName(about.name) + suffix, about }));
}

export function snippets(all: Record<string, string>): Suggestion[] {
  return Object.entries(all).map(([label, insertText]) => ({
    label,
    kind: CompletionItemKind.Snippet,
    insertText,
    insertTextFormat: InsertTextFormat.Snippet,
    detail: insertText.replace(/\$\{\d+[:|]([^,|}]*)[^}]*\}|\$\d/g, '$1').replace(/\s+/g, ' '),
  }));
}
