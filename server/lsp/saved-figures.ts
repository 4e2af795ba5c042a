import type { LangiumDocument } from 'langium';
import type { SourceFile } from '../../language/services/imports.js';
import type { Report } from '../engine/report/report.js';
import { digest } from './fingerprint.js';
import type { Session } from './session.js';
import { Recent } from '../engine/search/recent.js';

type Totals = Map<string, Pick<Report, 'energyPj' | 'latencyCycles'>>;

const MOST_FILES = 32;

/** Each mapping's totals as its file, and the files that it imports, stand on disk. */
export class SavedFigures {
  private readonly known = new Recent<Totals>(MOST_FILES);

  constructor(private readonly session: Session) {}

  figuresOf(document: LangiumDocument): Totals {
    const { imports, files, scratch } = this.session;
    const documents = imports.closure(document.parseResult.value as SourceFile).map((file) => file.$document!);
    let saved: string[];
    try {
      saved = documents.map(({ uri }) => files.readText(uri));
    } catch {
      return new Map();
    }
    const key = digest([document.uri.toString(), saved]);
    const isSaved = documents.every(({ textDocument }, i) => textDocument.getText() === saved[i]);
    let totals = isSaved ? undefined : this.known.get(key);
    if (!totals) {
      const analysis = isSaved
        ? this.session.analysisOf(document)
        : scratch.analyse(document.uri, (uri) => files.readText(uri));
      const reports = analysis?.studies.flatMap(({ report }) => report ?? []) ?? [];
      totals = new Map(reports.map(({ name, energyPj, latencyCycles }) => [name, { energyPj, latencyCycles }]));
      this.known.set(key, totals);
    }
    return totals;
  }
}
