import type { URI } from 'langium';
import { Elaborator, type ReadOnnx } from '../../language/elaborate/elaborator.js';
import { attempt, type Problem } from '../../language/model/problem.js';
import type { FileAccess, SourceFile } from '../../language/services/imports.js';
import { createLanguages, type Languages } from '../../language/services/module.js';
import { readElfFile } from '../formats/elf.js';
import { analyse, checkWithoutSearch, studiesOf, type Analysis, type StudyAnalysis } from './analysis.js';

type ReadText = (uri: URI) => string;

/** Analyses other versions of a project's files, such as the saved ones or those that an edit would give. */
export class Scratch {
  private languages?: Languages;
  private read: ReadText = () => '';

  constructor(
    private readonly files: FileAccess,
    private readonly readOnnx: ReadOnnx,
  ) {}

  analyse(uri: URI, read: ReadText): Analysis | undefined {
    const file = this.open(uri, read);
    if (!file) return undefined;
    const { imports } = this.languages!;
    return analyse(file, imports, new Elaborator(imports, this.readOnnx, readElfFile), checkWithoutSearch);
  }

  /** One study, without the work for the rest of its file. */
  study(uri: URI, name: string, read: ReadText): StudyAnalysis | undefined {
    const file = this.open(uri, read);
    const node = file && studiesOf(file).find((one) => one.name === name);
    if (!node) return undefined;
    const problems: Problem[] = [];
    const study = attempt(problems, () =>
      new Elaborator(this.languages!.imports, this.readOnnx, readElfFile).study(node),
    );
    return { node, study, report: study && attempt(problems, () => checkWithoutSearch(study)), problems };
  }

  private open(uri: URI, read: ReadText): SourceFile | undefined {
    const { shared, imports } = (this.languages ??= createLanguages({
      ...this.files,
      readText: (own) => this.read(own),
    }));
    const { LangiumDocuments } = shared.workspace;
    for (const document of LangiumDocuments.all.toArray()) {
      if (!document.uri.path.startsWith(`${this.files.library.path}/prelude.`))
        LangiumDocuments.deleteDocument(document.uri);
    }
    // An untitled file has no extension to tell its language by.
    const named = /\.(acc|map|ACC|MAP)$/.test(uri.path) ? uri : uri.with({ path: `${uri.path}.map` });
    this.read = (own) => read(own === named ? uri : own);
    const document = imports.load(named);
    return typeof document === 'string' ? undefined : (document.parseResult.value as SourceFile);
  }
}
