import type { LangiumDocument } from 'langium';
import type { InlayHintProvider } from 'langium/lsp';
import type { InlayHint, InlayHintParams, Position, Range } from 'vscode-languageserver';
import { isWorkload } from '../../language/generated/ast.js';
import { formatCount, formatCycles, formatPercent, formatSize } from '../../language/model/figures.js';
import type { Span } from '../../language/model/problem.js';
import type { SourceFile } from '../../language/services/imports.js';
import { declarationsOf } from '../../language/services/scope.js';
import { criticalShareOf, waitsText } from '../engine/report/instruction-summary.js';
import { presentationOf } from '../engine/report/method-summary.js';
import type { Figures, InstructionReport, KeepReport, LoopReport, Report } from '../engine/report/report.js';
import { streamHint } from '../engine/report/streams-summary.js';
import { partsOf, recomputationText, savingText } from '../engine/report/summary.js';
import { foldsText } from '../engine/report/systolic-summary.js';
import { tileText } from './hover/costs.js';
import { contains, rangeOf } from './positions.js';
import type { Session } from './session.js';

/** Groups what one statement stands for, such as the two loops of `for p, q`. */
function byStatement<T extends { source?: Span }>(items: T[]): [Span, T[]][] {
  const groups = new Map<Span, T[]>();
  for (const item of items) if (item.source) groups.set(item.source, [...(groups.get(item.source) ?? []), item]);
  return [...groups];
}

function loopLabel(loops: LoopReport[]): string {
  const [{ axis }] = loops;
  const trips = loops.map((loop) => formatCount(loop.trips)).join(' × ');
  // The line often ends in a number too.
  return `→ ${trips} ${axis ? 'wide' : trips === '1' ? 'trip' : 'trips'} · ${tileText(loops.at(-1)!)}`;
}

/** `keeps` may be those of several fused layers, which share one tile of each tensor. */
function keepLabel(keeps: KeepReport[], { memories }: Figures): string {
  const { capacityBits } = memories[keeps[0].memory];
  const bits = [...new Map(keeps.map(({ tensor, tileBits }) => [tensor, tileBits])).values()].reduce((a, b) => a + b);
  const moved = keeps.reduce((sum, { movedBits }) => sum + movedBits, 0);
  return `${formatSize(bits)}${capacityBits ? ` · ${formatPercent(bits / capacityBits)}` : ''} · moves ${formatSize(moved)}`;
}

function labelsOf({ figures, layers }: ReturnType<typeof partsOf>[number]): [Span, string][] {
  const labels = layers.flatMap((layer): [Span, string][] => [
    ...byStatement(layer.loops).map(([source, loops]): [Span, string] => [source, loopLabel(loops)]),
    [
      layer.computeSource!,
      ((layer.systolic?.alternatives.length ?? 0) > 1 ? `${layer.systolic!.dataflow} · ` : '') +
        (layer.systolic ? `${foldsText(layer.systolic)} · ` : '') +
        `${formatCycles(layer.computeCycles)} · ${formatPercent(layer.spatialUtilisation)} of the units`,
    ],
  ]);
  for (const [source, keeps] of byStatement(layers.flatMap((layer) => layer.keeps)))
    labels.push([source, keepLabel(keeps, figures)]);
  if ('steps' in figures)
    labels.push([
      figures.source!,
      `${formatCount(figures.steps)} steps · ${savingText(figures)} · ${recomputationText(figures)}`,
    ]);
  return labels;
}

/** Below this share of the critical path, an instruction is on it only while the pipeline fills or drains. */
const LEAST_CRITICAL = 0.005;

function instructionLabels(report: InstructionReport): [Span, string][] {
  return report.written.map((own, i) => {
    const critical = criticalShareOf(report, i) ?? 0;
    const share = critical >= LEAST_CRITICAL ? ` · ${formatPercent(critical)} critical` : '';
    const waits = waitsText(own);
    return [own.source!, `issues at ${formatCount(own.issueCycle)}${waits && ` · waits ${waits}`}${share}`];
  });
}

function noteLabels(report: Report): [Span, string][] {
  return (
    presentationOf(report)?.notes.flatMap(({ source, hint }): [Span, string][] =>
      source && hint ? [[source, hint]] : [],
    ) ?? []
  );
}

function lineEnd({ textDocument }: LangiumDocument, line: number): Position {
  const text = textDocument.getText({ start: { line, character: 0 }, end: { line: line + 1, character: 0 } });
  return { line, character: text.trimEnd().length };
}

/** Each line of a fixed mapping, and each instruction that one runs, gets its figures at its end. */
export class CostHintProvider implements InlayHintProvider {
  constructor(private readonly session: Session) {}

  async getInlayHints(document: LangiumDocument, { range }: InlayHintParams): Promise<InlayHint[]> {
    if (this.session.settings.inlayHints?.enabled === false || !(await this.session.isSearched(document))) return [];
    return [
      ...this.mappingHints(document, range),
      ...this.workloadHints(document, range),
      ...this.streamHints(document, range),
    ];
  }

  /** A connection shows its figures under the accelerator's defaults, or else under the first mapping that sizes it. */
  private streamHints(document: LangiumDocument, range: Range): InlayHint[] {
    const [{ streams, studies }, hints] = [this.session.analysisOf(document), new Map<number, InlayHint>()];
    const reports = [...studies, ...this.session.openStudies()].flatMap(({ report }) =>
      report?.streams ? report : [],
    );
    for (const { name, streams: own } of [{ name: 'the default parameters', streams }, ...reports]) {
      for (const stream of own!) {
        const [{ uri, line }] = stream.wires;
        const position = uri === document.uri.toString() && lineEnd(document, line - 1);
        if (position && contains(range, position) && !hints.has(line))
          hints.set(line, { position, label: streamHint(stream), paddingLeft: true, tooltip: `Under ${name}` });
      }
    }
    return [...hints.values()];
  }

  /** A kernel, a system or a program shows the figures of the first mapping that runs it: of this file, or else of another open one. */
  private workloadHints(document: LangiumDocument, range: Range): InlayHint[] {
    const declarations = declarationsOf(document.parseResult.value as SourceFile).filter(isWorkload);
    const ranges = declarations
      .filter(({ isKernel, isSystem, elf }) => isKernel || isSystem || elf)
      .map(({ $cstNode }) => $cstNode!.range);
    if (ranges.length === 0) return [];
    const [uri, hints] = [document.uri.toString(), new Map<number, InlayHint>()];
    for (const { report } of [...this.session.analysisOf(document).studies, ...this.session.openStudies()]) {
      if (!report) continue;
      for (const [source, label] of report.instructionLevel?.origin === 'kernel'
        ? instructionLabels(report.instructionLevel)
        : noteLabels(report)) {
        const position = lineEnd(document, source.line - 1);
        const isShown =
          source.uri === uri && contains(range, position) && ranges.some((own) => contains(own, rangeOf(source).start));
        if (isShown && !hints.has(position.line))
          hints.set(position.line, { position, label, paddingLeft: true, tooltip: `Under ${report.name}` });
      }
    }
    return [...hints.values()];
  }

  private mappingHints(document: LangiumDocument, range: Range): InlayHint[] {
    const shown = this.session.analysisOf(document).studies.filter(({ node }) => {
      const own = node.$cstNode!.range;
      return own.start.line <= range.end.line && own.end.line >= range.start.line;
    });
    return shown.flatMap(({ node, report }) => {
      const isWithin = ([source]: [Span, string]): boolean =>
        source.uri === document.uri.toString() && contains(node.$cstNode!.range, rangeOf(source).start);
      const notes = report ? noteLabels(report).filter(isWithin) : [];
      const labels = report ? partsOf(report).flatMap(labelsOf) : [];
      const branches = new Set((report?.groups ?? []).map(({ source }) => source));
      // A statement above several layers has no one figure, unless it is a keep that they share.
      const hintsOf = (all: [Span, string][], isAtLineEnd: (source: Span) => boolean): InlayHint[] =>
        byStatement(all.map(([source, label]) => ({ source, label })))
          .filter(([, uses]) => uses.length === 1)
          .map(([source, [{ label }]]) => ({
            position: isAtLineEnd(source) ? lineEnd(document, source.line - 1) : rangeOf(source).end,
            label,
            paddingLeft: true,
          }));
      return [...hintsOf(labels, (source) => branches.has(source)), ...hintsOf(notes, () => true)];
    });
  }
}
