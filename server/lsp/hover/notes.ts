import type { AstNode } from 'langium';
import { spanOf } from '../../../language/elaborate/source.js';
import { isStudy } from '../../../language/generated/ast.js';
import type { Presentation } from '../../engine/report/method-summary.js';
import { sameSpan } from '../positions.js';
import { facts } from './markdown.js';

/** The note that starts where the node does, or else where the nearest one around it does. */
export function noteHover({ notes }: Presentation, node: AstNode): string | undefined {
  for (let at: AstNode | undefined = node; at && !isStudy(at); at = at.$container) {
    const start = spanOf(at);
    const note = notes.find(({ source }) => sameSpan(source, start));
    if (note) return facts(note.facts);
  }
  return undefined;
}
