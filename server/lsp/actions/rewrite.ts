import { AstUtils, GrammarUtils } from 'langium';
import type { TextEdit } from 'vscode-languageserver';
import * as ast from '../../../language/generated/ast.js';
import { branchesIn } from '../../../language/elaborate/tree.js';
import { isSweep } from '../../../language/model/study.js';
import { quoteName } from '../../../language/model/text.js';
import { isGroup, nestsOf, type Part } from '../../engine/fusion/group.js';
import type { Keep, Nest } from '../../engine/nest/nest.js';
import { bodyLines, nestLines } from '../../engine/report/mapping-text.js';
import type { StudyAnalysis } from '../../project/analysis.js';
import type { Found } from '../optima.js';
import { endWithComment, appendAfter, commentsIn, freeName, insert, lineBreakAt, replace } from './edits.js';

/** Puts a search's result into the source: in a sketch's holes, in place of a mapping, or after an exploration. */
export function rewriteEdits({ node, study, report }: StudyAnalysis, found: Found): TextEdit[] {
  if (node.kind === 'explore' || isSweep(study!)) {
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
  if (found.systolic) {
    const onArrays = found.layers.flatMap(({ name, unit, systolic }) => (systolic ? { name, unit, ...systolic } : []));
    return replaceRun(node, statements, bodyLines(found.parts, onArrays));
  }
  if (report) return replaceTree(node, statements, found.parts);
  if (found.parts.some(isGroup))
    return [...replaceTree(node, statements, found.parts), ...node.items.filter(ast.isConstraint).map(commentedOut)];
  const paths = pathsIn(statements);
  const named = paths.map((path) => (path.at(-1) as ast.Auto | ast.Compute).layer?.text);
  const edits = paths.flatMap((path, i) => {
    const nests = found.parts
      .flatMap(nestsOf)
      .filter(({ layer: { name } }) => (named[i] ? name === named[i] : !named.includes(name)));
    if (nests.length === 1) return fillHoles(path, nests[0]);
    const auto = path.at(-1)!;
    const added = nests.map((nest) => ({ ...nest, keeps: nest.keeps.filter(({ source }) => !source) }));
    const lines = nests.length > 0 ? bodyLines(added) : [];
    return replace(auto, lines.join(lineBreakAt(auto, auto.$cstNode!.range.start)).replace(/ +$/gm, ''));
  });
  // With no `auto` left, a constraint has nothing to steer.
  return [...edits, ...node.items.filter(ast.isConstraint).map(commentedOut)];
}

/** For each `compute` and `auto`, the statements of its own branch. */
function pathsIn(items: (ast.Statement | ast.Group)[]): ast.Statement[][] {
  return branchesIn(items).flatMap(({ nodes }) => {
    const end = nodes.at(-1);
    return ast.isBranch(end) ? pathsIn(end.items) : [nodes];
  });
}

function commentedOut(node: ast.Constraint): TextEdit {
  const { text, end, range, root } = node.$cstNode!;
  const isLast = /^[ \t]*(\/\/|[\r\n]|$)/.test(root.fullText.slice(end));
  return replace(node, text.replace(/(?:^|\n)[ \t]*/g, '$&// ') + (isLast ? '' : lineBreakAt(node, range.start)));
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
  return [...backing.map((line) => insert(start, line + lineBreak)), ...edits, replace(auto, beneath.join(lineBreak))];
}

export function replaceTree(node: ast.Study, statements: ast.Statement[], parts: Part[]): TextEdit[] {
  return replaceRun(node, statements, bodyLines(parts));
}

/** The comments and the goals that stood among the old statements move above the new ones. */
export function replaceRun(node: ast.Study, statements: (ast.Statement | ast.Group)[], body: string[]): TextEdit[] {
  const { textDocument } = AstUtils.getDocument(node);
  const [from, to] = [statements[0].$cstNode!.offset, endWithComment(statements.at(-1)!)];
  const others = node.items
    .filter((item) => !ast.isStatement(item))
    .map((item) => item.$cstNode!)
    .filter(({ offset }) => offset > from && offset < to);
  const comments = commentsIn(textDocument.getText().slice(from, to))
    .filter(
      (comment) => !others.some(({ offset, end }) => offset <= from + comment.offset && from + comment.offset < end),
    )
    .map(({ text }) => text);
  const range = { start: textDocument.positionAt(from), end: textDocument.positionAt(to) };
  const lines = [...others.map(({ text }) => text), ...comments, ...body];
  return [{ range, newText: lines.join(lineBreakAt(node, range.start)).replace(/ +$/gm, '') }];
}
