import { AstUtils, CstUtils, type AstNode, type LangiumDocument } from 'langium';
import type { CodeActionProvider } from 'langium/lsp';
import { CodeActionKind, CodeActionTriggerKind, type CodeAction, type CodeActionParams } from 'vscode-languageserver';
import { spanOf } from '../../../language/elaborate/source.js';
import { STAND_IN } from '../../../language/elaborate/stand-in.js';
import * as ast from '../../../language/generated/ast.js';
import { attempt } from '../../../language/model/problem.js';
import { quoteName, workloadText } from '../../../language/model/text.js';
import type { SourceFile } from '../../../language/services/imports.js';
import { objectiveValue } from '../../engine/explore/objectives.js';
import { overflowsOf } from '../../engine/explore/overflows.js';
import { priceText } from '../../engine/report/comparison.js';
import { studiesOf, type StudyAnalysis } from '../../project/analysis.js';
import { isSweep, runsInstructions } from '../../../language/model/study.js';
import { isQuick, opened } from '../optima.js';
import { contains, sameSpan } from '../positions.js';
import { REWRITE_COMMAND, type RewriteRef, type StudyRef } from '../protocol.js';
import type { Session } from '../session.js';
import { piecesOf } from '../symbols.js';
import { appendAfter, commentsIn, conformLineEnds, freeName, replace } from './edits.js';
import { fuseEdits, objectionTo, pairAt, type Pair } from './fuse.js';
import { overflowFixes } from './overflow.js';
import { rewriteEdits } from './rewrite.js';
import { costText } from '../../engine/report/summary.js';

/** How long a menu that the user opened waits for the mapper's price. */
const WAIT_MS = 1500;
const MOST_ACCELERATORS = 3;

/** Quick fixes and rewrites, each with what the mapping would cost afterwards. */
export class PricedActionProvider implements CodeActionProvider {
  constructor(private readonly session: Session) {}

  async getCodeActions(document: LangiumDocument, params: CodeActionParams): Promise<CodeAction[]> {
    const actions = await this.actionsAt(document, params);
    for (const { edit } of actions) conformLineEnds(document, edit?.changes?.[document.uri.toString()]);
    // A keep above several layers overflows for each of them.
    return actions.filter(({ title }, i) => actions.findIndex((other) => other.title === title) === i);
  }

  private async actionsAt(document: LangiumDocument, params: CodeActionParams): Promise<CodeAction[]> {
    const { start } = params.range;
    const study = this.session.analysisOf(document).studies.find(({ node }) => contains(node.$cstNode!.range, start));
    const root = document.parseResult.value.$cstNode;
    const node = root && CstUtils.findLeafNodeBeforeOffset(root, document.textDocument.offsetAt(start) + 1)?.astNode;
    if (study?.study) {
      const pair = pairAt(study, AstUtils.getContainerOfType(node, ast.isCompute)?.layer.text);
      // Only one search runs in the background, and on a `compute` the nearer one is that of its pair.
      const fusing = pair ? await this.fusing(document, study, pair, params) : [];
      const isAsked = !pair && params.context.triggerKind !== CodeActionTriggerKind.Automatic;
      return [
        ...this.quickFixes(document, study, params),
        ...fusing,
        ...(await this.rewrites(document, study, isAsked)),
      ];
    }
    return node && !study ? this.workloadActions(document, node) : [];
  }

  private quickFixes(document: LangiumDocument, study: StudyAnalysis, { context }: CodeActionParams): CodeAction[] {
    const shown = context.diagnostics.filter(({ code }) => code === 'overflow');
    return (shown.length > 0 ? overflowsOf(study.study!) : []).flatMap((overflow) => {
      const diagnostics = shown.filter(({ range }) => range.start.line + 1 === overflow.source?.line);
      return (diagnostics.length > 0 ? overflowFixes(this.session, document, study, overflow) : []).map(
        ({ title, changes, after }, i) => ({
          title: `${title} (${after.report ? costText(after.report) : 'another overflow remains'})`,
          kind: CodeActionKind.QuickFix,
          diagnostics,
          isPreferred: i === 0,
          edit: { changes },
        }),
      );
    });
  }

  private async fusing(
    document: LangiumDocument,
    analysis: StudyAnalysis,
    pair: Pair,
    { context }: CodeActionParams,
  ): Promise<CodeAction[]> {
    const { optima } = this.session;
    const isAsked = context.triggerKind !== CodeActionTriggerKind.Automatic && isQuick(pair.study);
    const found = await (isAsked ? optima.of(pair.study, WAIT_MS) : optima.known(pair.study));
    const [title, kind, uri] = [`Fuse with ${pair.second[0]}`, CodeActionKind.RefactorRewrite, document.uri.toString()];
    if (!found) {
      const target: RewriteRef = { uri, name: analysis.node.name, fuse: pair.first[0] };
      return [
        { title: `${title} (searches first)`, kind, command: { title, command: REWRITE_COMMAND, arguments: [target] } },
      ];
    }
    const reason = 'error' in found ? found.error : objectionTo(pair, found);
    if ('error' in found || reason) return [{ title, kind, disabled: { reason: reason! } }];
    return [
      {
        title: `${title} (${priceText(pair.before, found)} for the two)`,
        kind,
        edit: { changes: { [uri]: fuseEdits(analysis, pair, found) } },
      },
    ];
  }

  private async rewrites(document: LangiumDocument, analysis: StudyAnalysis, isAsked: boolean): Promise<CodeAction[]> {
    const { node, report, problems } = analysis;
    if (!report && problems.length > 0) return [];
    // Instructions alone leave nothing to choose but the design.
    if (runsInstructions(analysis.study!) && !isSweep(analysis.study!)) return [];
    if (analysis.study!.method && node.kind === 'mapping' && !isSweep(analysis.study!)) return [];
    const study = report ? opened(analysis.study!, report) : analysis.study!;
    const { optima } = this.session;
    const found = await (isAsked && isQuick(study) ? optima.of(study, WAIT_MS) : optima.known(study));
    const what = report
      ? 'Replace with the optimum'
      : node.kind === 'explore' || isSweep(study)
        ? 'Add the result as a mapping'
        : 'Fill the holes';
    const [kind, uri] = [CodeActionKind.RefactorRewrite, document.uri.toString()];
    if (!found) {
      const target: StudyRef = { uri, name: node.name };
      return [
        {
          title: `${what} (searches first)`,
          kind,
          command: { title: what, command: REWRITE_COMMAND, arguments: [target] },
        },
      ];
    }
    const [objective] = study.designs[0].objectives;
    if ('error' in found || (report && objectiveValue(objective, report) <= objectiveValue(objective, found)))
      return [];
    const price = (report && priceText(report, found)) || costText(found);
    return [{ title: `${what} (${price})`, kind, edit: { changes: { [uri]: rewriteEdits(analysis, found) } } }];
  }

  private workloadActions(document: LangiumDocument, node: AstNode): CodeAction[] {
    const { elaborator } = this.session;
    const declaration = AstUtils.getContainerOfType(node, ast.isWorkload);
    const workload = declaration && attempt([], () => elaborator.workload(declaration));
    if (!workload) return [];
    const [kind, uri] = [CodeActionKind.RefactorRewrite, document.uri.toString()];
    if (declaration.onnx) {
      const comments = commentsIn(declaration.$cstNode!.text).map((comment) => `${comment.text}\n`);
      const text = comments.join('') + workloadText(workload).trimEnd();
      const binder = this.session.shared.workspace.LangiumDocuments.all
        .flatMap(({ parseResult }) => studiesOf(parseResult.value as SourceFile))
        .find(({ workload: use }) => use.workload.ref === declaration && use.arguments.length > 0);
      if (binder)
        return [
          {
            title: 'Expand into text',
            kind,
            disabled: { reason: `${binder.name} gives it arguments, which the text would not take.` },
          },
        ];
      return [
        {
          title: `Expand into text (${workload.layers.length} layers, ${text.split('\n').length} lines)`,
          kind,
          edit: { changes: { [uri]: [replace(declaration, text)] } },
        },
      ];
    }
    const statement = AstUtils.getContainerOfType(node, (own) => ast.isEinsum(own) || ast.isApplication(own));
    const layers = statement
      ? workload.layers.filter(
          ({ name, source }) =>
            sameSpan(source, spanOf(statement, 'name')) || piecesOf(declaration.nodes, name)[0]?.node === statement,
        )
      : [];
    const accelerators =
      layers.length > 0
        ? elaborator.visibleFrom(
            node,
            (own) =>
              ast.isClass(own) &&
              own.isAccelerator &&
              own !== elaborator.builtIn(STAND_IN) &&
              own.parameters.every((parameter) => parameter.default),
          )
        : [];
    const autos = layers.map(({ name }) => `auto(${quoteName(name)})`);
    const body = autos.length === 1 ? autos : ['separately {', ...autos.map((line) => `  ${line}`), '}'];
    return accelerators.slice(0, MOST_ACCELERATORS).map((accelerator) => {
      const name = freeName(node, `${statement!.name[0].toUpperCase()}${statement!.name.slice(1)}On${accelerator}`);
      const text = `mapping ${name}: ${quoteName(workload.name)} on ${quoteName(accelerator)} {\n${body.map((line) => `  ${line}\n`).join('')}}`;
      return {
        title: `Make a mapping for ${statement!.name} on ${accelerator}`,
        kind,
        edit: { changes: { [uri]: [appendAfter(declaration, text)] } },
      };
    });
  }
}
