import type { LangiumDocument } from 'langium';
import type { CodeLensProvider } from 'langium/lsp';
import type { CodeLens } from 'vscode-languageserver';
import { spanOf } from '../../language/elaborate/source.js';
import { formatEnergy, formatPercent } from '../../language/model/figures.js';
import { priceText } from '../engine/report/comparison.js';
import type { Report } from '../engine/report/report.js';
import { latencyText, utilisationOf } from '../engine/report/summary.js';
import { SavedFigures } from './saved-figures.js';
import { isQuick, opened } from './optima.js';
import { rangeOf } from './positions.js';
import { RUN_COMMAND, type StudyRef } from './protocol.js';
import type { Session } from './session.js';

function totalsText(report: Report): string {
  const shares = Object.entries(report.memories).flatMap(([path, { peakBits, capacityBits }]) =>
    capacityBits && peakBits ? [{ path, share: peakBits / capacityBits }] : [],
  );
  const fullest = shares.sort((a, b) => b.share - a.share).at(0);
  const parts = [
    latencyText(report),
    ...(report.energyPj > 0 ? [formatEnergy(report.energyPj)] : []),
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
  private readonly saved: SavedFigures;

  constructor(private readonly session: Session) {
    this.saved = new SavedFigures(session);
  }

  async provideCodeLens(document: LangiumDocument): Promise<CodeLens[]> {
    if (!(await this.session.isSearched(document))) return [];
    const { studies } = this.session.analysisOf(document);
    // Lenses are asked for while a file is in view, which is when its mappings may be hovered.
    const wanted = studies.flatMap(({ study, report }) => {
      if (!study || !isQuick(study)) return [];
      return report?.layers.length === 1
        ? opened(study, report)
        : !report && study.kind === 'mapping' && (study.workload.layers.length === 1 || study.workload.program?.network)
          ? study
          : [];
    });
    if (this.session.settings.search?.inBackground !== false) this.session.optima.prepare(wanted);
    const saved = this.saved.figuresOf(document);
    return studies.flatMap(({ node, study, report, problems }) => {
      if (!report && (!study || problems.some(({ severity }) => severity === 'error'))) return [];
      const target: StudyRef = { uri: document.uri.toString(), name: node.name };
      const before = saved.get(node.name);
      const change = report && before && priceText(before, report);
      const title = report ? totalsText(report) + (change ? ` · since saved: ${change}` : '') : 'Run Exploration';
      return [{ range: rangeOf(spanOf(node, 'name')), command: { title, command: RUN_COMMAND, arguments: [target] } }];
    });
  }
}
