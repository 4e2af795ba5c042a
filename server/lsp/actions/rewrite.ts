import { AstUtils, GrammarUtils } from 'langium';
import type { TextEdit } from 'vscode-languageserver';
import * as ast from '../../../language/generated/ast.js';
import { quoteName } from '../../../language/model/text.js';
import type { Keep, Nest } from '../../engine/nest/nest.js';
import { bodyLines, nestLines } from '../../engine/report/mapping-text.js';
import type { StudyAnalysis } from '../../project/analysis.js';
import type { Found } from '../optima.js';
import { appendAfter, freeName, insert, lineBreakAt, replace } from './edits.js';

const COMMENT = /`[^`\n]*`|(\/\/[^\r\n]*|\/\*[\s\S]*?\*\/)/g;

/** Puts a search's result into the source: in a sketch's holes, in place of a mapping, or after an exploration. */
export function rewriteEdits({ node, study, report }: StudyAnalysis, found: Found): TextEdit[] {
  if (node.kind === 'explore' || study!.designs.length > 1) {
    return [
      appendAfter(
        node,
        found.mapping.replace(
          `mapping ${quoteName(found.name)}`,
          () => `mapping ${freeName(node, `${node.name}Result`)}`,
        ),
      ),
    ];
  }
  const statements = node.items.filter(ast.isStatement);
  const isOnePath = !report && found.nests.length === 1 && !statements.some(ast.isBranch);
  return isOnePath ? fillHoles(statements, found.nests[0]) : replaceTree(node, statements, found.nests);
}

function fillHoles(statements: ast.Statement[], nest: Nest): TextEdit[] {
  const splits = statements.filter(ast.isLoop).flatMap((loop) => loop.splits);
  const edits = splits.flatMap((split, i) => {
    const { by, trips } = nest.loops[i];
    const hole = split.isHole && GrammarUtils.findNodeForKeyword(split.$cstNode, '?');
    return hole ? [{ range: hole.range, newText: String(split.mode === 'in' ? trips : by) }] : [];
  });
  const auto = statements.find(ast.isAuto);
  if (!auto) return edits;
  const added = nest.keeps.filter(({ source }) => !source);
  const isOutermost = (keep: Keep): boolean => nest.keeps.find(({ operand }) => operand === keep.operand) === keep;
  const backing = nestLines({ ...nest, loops: [], keeps: added.filter(isOutermost) }).slice(0, -1);
  const loops = nest.loops.map((loop, i) => (i < splits.length ? { ...loop, trips: 1 } : loop));
  const beneath = nestLines({ ...nest, loops, keeps: added.filter((keep) => !isOutermost(keep)) });
  const { start } = statements[0].$cstNode!.range;
  const lineBreak = lineBreakAt(auto, start);
  if (auto === statements[0]) return [replace(auto, [...backing, ...beneath].join(lineBreak))];
  return [
    insert(start, backing.map((line) => line + lineBreak).join('')),
    ...edits,
    replace(auto, beneath.join(lineBreak)),
  ];
}

/** The comments and the goals that stood among the old statements move above the new ones. */
function replaceTree(node: ast.Study, statements: ast.Statement[], nests: Nest[]): TextEdit[] {
  const { textDocument } = AstUtils.getDocument(node);
  const [from, last] = [statements[0].$cstNode!.offset, statements.at(-1)!.$cstNode!.end];
  const to = last + (/^[ \t]*\/\/[^\r\n]*/.exec(textDocument.getText().slice(last))?.[0].length ?? 0);
  const others = node.items
    .filter((item) => !ast.isStatement(item))
    .map((item) => item.$cstNode!)
    .filter(({ offset }) => offset > from && offset < to);
  const comments = [...textDocument.getText().slice(from, to).matchAll(COMMENT)].flatMap((match) =>
    match[1] && !others.some(({ offset, end }) => offset <= from + match.index && from + match.index < end)
      ? match[1]
      : [],
  );
  const range = { start: textDocument.positionAt(from), end: textDocument.positionAt(to) };
  const lines = [...others.map(({ text }) => text), ...comments, ...bodyLines(nests)];
  return [{ range, newText: lines.join(lineBreakAt(node, range.start)).replace(/ +$/gm, '') }];
}
