import { CstUtils, type CstNode, type LangiumDocument } from 'langium';
import { isAttribute, isExtent, isPart } from '../../language/generated/ast.js';
import { fileOf } from '../../language/services/imports.js';
import type { Session } from './session.js';
import { holderOf, membersOf, type Named } from './symbols.js';
import { declarationAt } from './targets.js';

export interface Use {
  leaf: CstNode;
  /** Where the declaration's name stands within the token's. */
  starts: number[];
  /** Whether the token names other layers' ranks too. */
  isShared: boolean;
}

/** The member of a base class that this one overrides, or itself. */
function original(session: Session, node: Named): Named {
  if (!isPart(node) && !isAttribute(node)) return node;
  const members = membersOf(session, holderOf(node.$container));
  return (
    (members.findLast((other) => other.$type === node.$type && other.name === node.name) as Named | undefined) ?? node
  );
}

/** Arrays that share an axis name line up, so its declarations in files that see each other are one. */
function isSame(session: Session, a: Named, b: Named): boolean {
  if (a.name !== b.name) return false;
  if (![a, b].every((node) => isExtent(node) && isPart(node.$container)))
    return original(session, a) === original(session, b);
  const sees = (from: Named, to: Named): boolean => session.imports.closure(fileOf(from)).includes(fileOf(to));
  return sees(a, b) || sees(b, a);
}

/** Each token of a document that names the declaration, its own name included. */
export function usesIn(session: Session, document: LangiumDocument, node: Named): Use[] {
  const root = document.parseResult.value.$cstNode;
  if (!root || !document.textDocument.getText().includes(node.name)) return [];
  return CstUtils.flattenCst(root)
    .toArray()
    .flatMap((leaf) => {
      const target = !leaf.hidden && leaf.text.includes(node.name) && declarationAt(session, leaf);
      if (!target) return [];
      const pieces = target.pieces ?? (target.shared ?? [target.node]).map((own) => ({ node: own, start: 0 }));
      const starts = pieces.filter((piece) => isSame(session, piece.node, node)).map(({ start }) => start);
      return starts.length > 0 ? { leaf, starts, isShared: target.shared !== undefined } : [];
    });
}
