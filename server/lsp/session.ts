import { availableParallelism } from 'node:os';
import { URI, type LangiumDocument } from 'langium';
import type { LangiumSharedServices } from 'langium/lsp';
import { Elaborator } from '../../language/elaborate/elaborator.js';
import { needsSearch, type Study } from '../../language/model/study.js';
import type { Imports, SourceFile } from '../../language/services/imports.js';
import { ProfileCache } from '../engine/count/traffic.js';
import { evaluateStudy } from '../engine/explore/study.js';
import type { Report } from '../engine/report/report.js';
import { WorkerPool } from '../jobs/pool.js';
import { analyse, checkStudy, type Analysis, type StudyAnalysis } from '../project/analysis.js';
import { INSTALLATION } from '../project/installation.js';
import { cachingOnnxReader } from '../project/onnx-cache.js';
import { Optima } from './optima.js';

/** What the server knows of the open project. Analyses last until the next change to any file. */
export class Session {
  /** Explorations leave a core to the editor. Hovers' searches have a thread of their own, so they never queue. */
  readonly pool = new WorkerPool(INSTALLATION.worker, Math.max(1, availableParallelism() - 1));
  readonly optima = new Optima(new WorkerPool(INSTALLATION.worker, 1));
  readonly profiles = new ProfileCache();
  readonly settings = { scheduleSteps: 0 };
  elaborator: Elaborator;
  private readonly readOnnx = cachingOnnxReader();
  private analyses = new WeakMap<SourceFile, Analysis>();

  constructor(
    readonly shared: LangiumSharedServices,
    readonly imports: Imports,
  ) {
    this.elaborator = new Elaborator(imports, this.readOnnx);
  }

  invalidate(): void {
    this.analyses = new WeakMap();
    this.elaborator = new Elaborator(this.imports, this.readOnnx);
  }

  analysisOf(document: LangiumDocument): Analysis {
    const file = document.parseResult.value as SourceFile;
    let analysis = this.analyses.get(file);
    if (!analysis)
      this.analyses.set(file, (analysis = analyse(file, this.imports, this.elaborator, (study) => this.check(study))));
    return analysis;
  }

  private check(study: Study): Report | undefined {
    return needsSearch(study) ? checkStudy(study) : evaluateStudy(study, {}, this.profiles);
  }

  /** The studies of the files that are open in the editor. */
  openStudies(): StudyAnalysis[] {
    const { TextDocuments, LangiumDocuments } = this.shared.workspace;
    return TextDocuments.keys().flatMap((uri) => {
      const document = LangiumDocuments.getDocument(URI.parse(uri));
      return document ? this.analysisOf(document).studies : [];
    });
  }
}
