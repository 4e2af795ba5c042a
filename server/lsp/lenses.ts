import type { LangiumDocument } from 'langium';
import type { CodeLensProvider } from 'langium/lsp';
import type { CodeLens } from 'vscode-languageserver';
import { spanOf } from '../../language/elaborate/source.js';
import { formatEnergy, formatPercent } from '../../language/model/figures.js';
import type { Report } from '../engine/report/report.js';
import { latencyText, utilisationOf } from '../engine/report/summary.js';
import { opened } from './optima.js';
import { rangeOf } from './positions.js';
import { RUN_COMMAND, type StudyRef } from './protocol.js';
import type { Session } from './session.js';

function totalsText(report: Report): string {
  const shares = Object.entries(report.memories).flatMap(([path, { peakBits, capacityBits }]) =>
    capacityBits ? [{ path, share: peakBits / capacityBits }] : [],
  );
  const fullest = shares.sort((a, b) => b.share - a.share).at(0);
  const parts = [
    latencyText(report),
    formatEnergy(report.energyPj),
    `${formatPercent(utilisationOf(report))} utilised`,
  ];
  // "$(" would start an icon.
  return [
    ...parts,
    ...(fullest ? [`${fullest.path.replaceAll('$', '')} ${formatPercent(fullest.share)} full`] : []),
  ].join(' · ');
}

/** A fixed mapping's totals, which open its schedule, and a way to run anything open. */
export class StudyLensProvider implements CodeLensProvider {
  constructor(private readonly session: Session) {}

  provideCodeLens(document: LangiumDocument): CodeLens[] {
    const { studies } = this.session.analysisOf(document);
    // Lenses are asked for while a file is in view, which is when its mappings may be hovered.
    this.session.optima.prepare(
      studies.flatMap(({ study, report }) => (report?.layers.length === 1 ? opened(study!, report) : [])),
    );
    return studies.flatMap(({ node, study, report, problems }) => {
      if (
        !report &&
        (!study || problems.some(({ severity, code }) => severity === 'error' || code === 'fusion-unsupported'))
      )
        return [];
      const target: StudyRef = { uri: document.uri.toString(), name: node.name };
      const title = report ? totalsText(report) : 'Run Exploration';
      return [{ range: rangeOf(spanOf(node, 'name')), command: { title, command: RUN_COMMAND, arguments: [target] } }];
    });
  }
}
