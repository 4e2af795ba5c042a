import { AstUtils, DocumentState, URI, UriUtils } from 'langium';
import type { AstNode, LangiumDocument, LangiumSharedCoreServices } from 'langium';
import type { AccFile, Import, MapFile } from '../generated/ast.js';
import { LIMITS } from '../model/limits.js';

/** How the language reaches files. */
export interface FileAccess {
  library: URI;
  /** Where the relative paths of a file that has never been saved start. */
  home?(): URI | undefined;
  /** Throws an error whose message says why the file cannot be read. */
  readText(uri: URI): string;
}

export type SourceFile = AccFile | MapFile;

export const LIBRARY_PREFIX = 'tilewright/';
const PRELUDE = ['prelude.acc', 'prelude.map'];

export function fileOf(node: AstNode): SourceFile {
  return AstUtils.findRootNode(node) as SourceFile;
}

/** Finds imported documents, reading them when first needed, so that nothing is read but what a file imports. */
export class Imports {
  constructor(
    private readonly services: LangiumSharedCoreServices,
    private readonly files: FileAccess,
  ) {}

  /** Where a path written in the file of `node` leads. */
  locate(node: AstNode, written: string): URI {
    const path = written.replaceAll('\\', '/');
    if (path.startsWith(LIBRARY_PREFIX))
      return UriUtils.joinPath(this.files.library, path.slice(LIBRARY_PREFIX.length));
    if (/^(\/|[a-zA-Z]:\/)/.test(path)) return URI.file(path);
    const { uri } = AstUtils.getDocument(node);
    return UriUtils.resolvePath((uri.scheme === 'untitled' && this.files.home?.()) || UriUtils.dirname(uri), path);
  }

  /** The imported document, or the reason why there is none. */
  resolve(declaration: Import): LangiumDocument | string {
    if (!/\.(acc|map|ACC|MAP)$/.test(declaration.path)) return 'only .acc and .map files can be imported';
    return this.load(this.locate(declaration, declaration.path));
  }

  /** The text of a data file. Throws an error whose message says why it cannot be read. */
  readText(uri: URI): string {
    return this.files.readText(uri);
  }

  load(uri: URI): LangiumDocument | string {
    const { LangiumDocuments, LangiumDocumentFactory } = this.services.workspace;
    let document = LangiumDocuments.getDocument(uri);
    if (document) return document;
    let text: string;
    try {
      text = this.files.readText(uri);
    } catch (error) {
      return (error as Error).message;
    }
    document = LangiumDocumentFactory.fromString(text, uri);
    // Scopes come straight from the syntax trees, so its names can be resolved at once.
    document.state = DocumentState.ComputedScopes;
    LangiumDocuments.addDocument(document);
    return document;
  }

  /** The file, then all that it imports directly or not, nearest first. */
  closure(file: SourceFile): SourceFile[] {
    return this.reach(file).files;
  }

  /** Nothing is read beyond the limits. `excess` is then the file's own import that leads there. */
  reach(file: SourceFile): { files: SourceFile[]; excess?: Import } {
    const found = new Map<SourceFile, { depth: number; first?: Import }>([[file, { depth: 0 }]]);
    // A document that Langium has yet to parse has a root without properties.
    for (const [{ imports = [] }, { depth, first }] of found) {
      for (const declaration of imports) {
        if (depth >= LIMITS.depth || found.size > LIMITS.importedFiles)
          return { files: [...found.keys()], excess: first ?? declaration };
        const document = this.resolve(declaration);
        const next = typeof document !== 'string' && (document.parseResult.value as SourceFile);
        if (next && !found.has(next)) found.set(next, { depth: depth + 1, first: first ?? declaration });
      }
    }
    return { files: [...found.keys()] };
  }

  /** The built-in classes or short forms, which every file sees. */
  prelude(extension: '.acc' | '.map'): SourceFile {
    const uri = UriUtils.joinPath(
      this.files.library,
      PRELUDE.find((name) => name.endsWith(extension))!,
    );
    const document = this.load(uri);
    if (typeof document === 'string') throw new Error(`The installation is damaged: ${uri.fsPath}: ${document}.`);
    return document.parseResult.value as SourceFile;
  }
}
