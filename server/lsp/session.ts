import { availableParallelism, homedir } from 'node:os';
import { resolve } from 'node:path';
import { DocumentState, URI, type AstNode, type LangiumDocument } from 'langium';
import type { LangiumSharedServices } from 'langium/lsp';
import { TextDocument, type TextEdit } from 'vscode-languageserver-textdocument';
import { Elaborator } from '../../language/elaborate/elaborator.js';
import { needsSearch, type Study } from '../../language/model/study.js';
import { fileOf, type FileAccess, type Imports, type SourceFile } from '../../language/services/imports.js';
import type { Report } from '../engine/report/report.js';
import { readElfFile } from '../formats/elf.js';
import { WorkerPool } from '../jobs/pool.js';
import { runInPool } from '../jobs/run.js';
import { storePlace, type StorePlace } from '../jobs/store/place.js';
import { analyse, checkStudy, type Analysis, type StudyAnalysis } from '../project/analysis.js';
import { INSTALLATION } from '../project/installation.js';
import { cachingOnnxReader } from '../project/onnx-cache.js';
import { Scratch } from '../project/scratch.js';
import { Optima } from './optima.js';
import { ReportCache } from './report-cache.js';

/** The user's `tilewright.*` settings, as far as the server uses them. */
export interface Settings {
  diagnostics?: Record<string, string | undefined>;
  inlayHints?: { enabled?: boolean };
  schedule?: { steps?: number };
  search?: { threads?: number; inBackground?: boolean };
  store?: { enabled?: boolean; folder?: string; megabytes?: number };
}

/** What the server knows of the open project. It recomputes only what an edit touches. */
export class Session {
  /** Hovers' searches have a thread of their own, so they never queue behind an exploration. */
  readonly pool = new WorkerPool(INSTALLATION.worker, 1);
  readonly optima = new Optima(new WorkerPool(INSTALLATION.worker, 1));
  /** So have the brief searches, for which a file's diagnostics wait. */
  private readonly briefPool = new WorkerPool(INSTALLATION.worker, 1);
  readonly reports = new ReportCache((study, signal) => runInPool(study, this.briefPool, { signal }));
  readonly elaborator: Elaborator;
  readonly scratch: Scratch;
  settings: Settings = {};
  private readonly analyses = new Map<SourceFile, Analysis>();

  constructor(
    readonly shared: LangiumSharedServices,
    readonly imports: Imports,
    readonly files: FileAccess,
  ) {
    const readOnnx = cachingOnnxReader();
    this.elaborator = new Elaborator(imports, readOnnx, readElfFile);
    this.scratch = new Scratch(files, readOnnx);
    this.configure({});
  }

  configure(settings: Settings): void {
    this.settings = settings;
    // By default explorations leave a core to the editor.
    this.pool.size = settings.search?.threads || Math.max(1, availableParallelism() - 1);
  }

  /** Where sweeps keep their finished designs. A server has no working folder, so paths start from the home folder. */
  get store(): StorePlace | undefined {
    const { enabled = true, folder, megabytes = 0 } = this.settings.store ?? {};
    const asked = folder ? resolve(homedir(), folder.replace(/^~(?=$|[\\/])/, '.')) : undefined;
    return enabled ? storePlace(asked, megabytes > 0 ? megabytes * 1e6 : undefined) : undefined;
  }

  /** Drops what was derived from the documents that Langium is rebuilding: those edited, and those that import them. */
  invalidate(): void {
    const isStale = (node: AstNode): boolean => {
      const { $document: document } = fileOf(node);
      const isCurrent = document && document === this.shared.workspace.LangiumDocuments.getDocument(document.uri);
      return !isCurrent || document.parseResult.value !== fileOf(node) || document.state < DocumentState.Validated;
    };
    this.elaborator.forget(isStale);
    for (const file of this.analyses.keys()) if (isStale(file)) this.analyses.delete(file);
  }

  analysisOf(document: LangiumDocument): Analysis {
    const file = document.parseResult.value as SourceFile;
    const check = (study: Study): Report | undefined =>
      needsSearch(study) ? checkStudy(study) : this.reports.of(study);
    if (!this.analyses.has(file)) this.analyses.set(file, analyse(file, this.imports, this.elaborator, check));
    return this.analyses.get(file)!;
  }

  /** The same, once the brief searches of the file have ended. */
  async searchedAnalysisOf(document: LangiumDocument): Promise<Analysis> {
    const [file, analysis] = [document.parseResult.value as SourceFile, this.analysisOf(document)];
    const searches = analysis.studies.flatMap(({ study }) => (study && this.reports.awaited(study)) ?? []);
    if (searches.length === 0) return analysis;
    await Promise.all(searches);
    // Another request may have come first, or an edit have dropped this analysis.
    if (this.analyses.get(file) !== analysis) return this.analyses.get(file) ?? analysis;
    this.analyses.delete(file);
    return this.analysisOf(document);
  }

  /** Waits for them, so that what is shown does not flicker. False if the file is being rebuilt by then. */
  async isSearched(document: LangiumDocument): Promise<boolean> {
    await this.searchedAnalysisOf(document);
    return document.state >= DocumentState.Linked;
  }

  /** A study as it would be after these edits, given by URI. */
  preview(document: LangiumDocument, name: string, changes: Record<string, TextEdit[]>): StudyAnalysis | undefined {
    return this.scratch.study(document.uri, name, this.textsAfter(changes));
  }

  textsAfter(changes: Record<string, TextEdit[]>): (uri: URI) => string {
    return (uri) => {
      const known = this.shared.workspace.LangiumDocuments.getDocument(uri)?.textDocument;
      return known ? TextDocument.applyEdits(known, changes[uri.toString()] ?? []) : this.files.readText(uri);
    };
  }

  isInLibrary({ path }: URI): boolean {
    return path.startsWith(`${this.files.library.path}/`);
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
