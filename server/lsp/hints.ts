import type { LangiumDocument } from 'langium';
import type { InlayHintProvider } from 'langium/lsp';
import type { InlayHint, InlayHintParams } from 'vscode-languageserver';
import { formatCount, formatCycles, formatPercent, formatSize } from '../../language/model/figures.js';
import type { Span } from '../../language/model/problem.js';
import type { KeepReport, LayerReport, LoopReport } from '../engine/report/report.js';
import { tileText } from './hover/costs.js';
import { rangeOf } from './positions.js';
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

function keepLabel(keeps: KeepReport[], layer: LayerReport): string {
  const total = (value: (keep: KeepReport) => number): number => keeps.reduce((sum, keep) => sum + value(keep), 0);
  const { capacityBits } = layer.memories[keeps[0].memory];
  const bits = total((keep) => keep.tileBits);
  return `${formatSize(bits)}${capacityBits ? ` · ${formatPercent(bits / capacityBits)}` : ''} · moves ${formatSize(total((keep) => keep.movedBits))}`;
}

/** Each line of a fixed mapping gets its figures at its end. */
export class CostHintProvider implements InlayHintProvider {
  constructor(private readonly session: Session) {}

  getInlayHints(document: LangiumDocument, { range }: InlayHintParams): InlayHint[] {
    if (this.session.settings.inlayHints?.enabled === false) return [];
    const shown = this.session.analysisOf(document).studies.filter(({ node }) => {
      const own = node.$cstNode!.range;
      return own.start.line <= range.end.line && own.end.line >= range.start.line;
    });
    return shown.flatMap(({ report }) => {
      const layers = report?.layers ?? [];
      const labels = layers.flatMap((layer): [Span, string][] => [
        ...byStatement(layer.loops).map(([source, loops]): [Span, string] => [source, loopLabel(loops)]),
        ...byStatement(layer.keeps).map(([source, keeps]): [Span, string] => [source, keepLabel(keeps, layer)]),
        [
          layer.computeSource!,
          `${formatCycles(layer.computeCycles)} · ${formatPercent(layer.spatialUtilisation)} of the units`,
        ],
      ]);
      // A keep above several layers has no one figure.
      const uses = new Map<Span, number>();
      for (const [source] of labels) uses.set(source, (uses.get(source) ?? 0) + 1);
      return labels
        .filter(([source]) => uses.get(source) === 1)
        .map(([source, label]) => ({ position: rangeOf(source).end, label, paddingLeft: true }));
    });
  }
}
