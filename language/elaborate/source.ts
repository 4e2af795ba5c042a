import { AstUtils, GrammarUtils, type AstNode, type Reference } from 'langium';
import type { Path, Word } from '../generated/ast.js';
import { attemptAll, choices, fail, InputError, type Span } from '../model/problem.js';
import type { Name } from '../model/study.js';
import { syntaxFaults } from '../services/recovery.js';

export function spanOf(node: AstNode, property?: string): Span {
  const cst = (property ? GrammarUtils.findNodeForProperty(node.$cstNode, property) : undefined) ?? node.$cstNode!;
  const { start, end } = cst.range;
  const uri = AstUtils.getDocument(node).uri.toString();
  return {
    uri,
    line: start.line + 1,
    column: start.character + 1,
    endLine: end.line + 1,
    endColumn: end.character + 1,
  };
}

export function nameOf(node: Word | Path): Name {
  return { text: node.$type === 'Word' ? node.text : node.parts.join('.'), source: spanOf(node) };
}

/** Whether the declaration around the node lost lines to a syntax error. */
export function isBroken(node: AstNode): boolean {
  const offset = node.$cstNode!.offset;
  return syntaxFaults(AstUtils.findRootNode(node)).some((fault) => fault.from <= offset && offset < fault.to);
}

/** What a reference names. A broken declaration has reported its own fault, so its users fail without another. */
export function resolved<T extends AstNode>(reference: Reference<T>, what: string, known: () => string[]): T {
  const target = reference.ref;
  if (target && isBroken(target)) throw new InputError([]);
  if (target) return target;
  const owner = reference.$refNode!.astNode;
  const property = Object.keys(owner).find((key) => Reflect.get(owner, key) === reference);
  fail(
    'unknown-name',
    `There is no ${what} ${reference.$refText}. ${choices(reference.$refText, known())} Or import the file that has it.`,
    spanOf(owner, property),
  );
}

export function checkDistinct(nodes: (AstNode & { name: string })[], what: string): void {
  const seen = new Set<string>();
  attemptAll(nodes, (node) => {
    if (seen.has(node.name))
      fail('duplicate', `There are two ${what} named ${node.name}. Rename one.`, spanOf(node, 'name'));
    seen.add(node.name);
  });
}
