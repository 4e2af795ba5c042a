import { closeSync, openSync, readSync } from 'node:fs';
import { AstUtils, DefaultDocumentBuilder, DefaultWorkspaceManager, URI } from 'langium';
import type { FileSystemNode, LangiumDocument, LangiumSharedCoreServices } from 'langium';
import { DefaultDocumentUpdateHandler, type LangiumSharedServices } from 'langium/lsp';
import { NodeFileSystemProvider } from 'langium/node';
import type { DidChangeWatchedFilesParams, TextDocumentChangeEvent } from 'vscode-languageserver';
import type { TextDocument } from 'vscode-languageserver-textdocument';
import { isText } from '../../language/generated/ast.js';
import type { Imports, SourceFile } from '../../language/services/imports.js';
import { decodeText, readText } from '../formats/files.js';
import { isForeignMap } from '../formats/foreign-map.js';
import { modelsUsing } from '../project/onnx-cache.js';

const SNIFFED_BYTES = 512;

function startOf(path: string): string {
  try {
    const [file, bytes] = [openSync(path, 'r'), Buffer.alloc(SNIFFED_BYTES)];
    try {
      return decodeText(bytes.subarray(0, readSync(file, bytes)));
    } finally {
      closeSync(file);
    }
  } catch {
    return '';
  }
}

/** Reads files as the command line does. */
export class DecodingFileSystem extends NodeFileSystemProvider {
  override readFileSync(uri: URI): string {
    return readText(uri.fsPath);
  }

  override readFile(uri: URI): Promise<string> {
    return Promise.resolve().then(() => readText(uri.fsPath));
  }
}

/** Leaves source maps and linkers' maps out of the workspace. */
export class SniffingWorkspaceManager extends DefaultWorkspaceManager {
  override shouldIncludeEntry(entry: FileSystemNode): boolean {
    return (
      super.shouldIncludeEntry(entry) &&
      !(entry.isFile && entry.uri.path.endsWith('.map') && isForeignMap(startOf(entry.uri.fsPath)))
    );
  }
}

/** A file's figures depend on all that it imports, whether or not a linked name leads there. */
export class ImportAwareBuilder extends DefaultDocumentBuilder {
  constructor(
    services: LangiumSharedCoreServices,
    private readonly imports: () => Imports,
  ) {
    super(services);
  }

  protected override shouldRelink(document: LangiumDocument, changed: Set<string>): boolean {
    const imports = this.imports();
    const files = imports.closure(document.parseResult.value as SourceFile);
    return files.some(({ imports: own = [] }) =>
      own.some((one) => changed.has(imports.locate(one, one.path).toString())),
    );
  }
}

/** Also leaves foreign maps alone when an editor opens them, and follows changes to ONNX models, ELF files and tables. */
export class SourceUpdateHandler extends DefaultDocumentUpdateHandler {
  constructor(
    private readonly shared: LangiumSharedServices,
    private readonly imports: () => Imports,
  ) {
    super(shared);
  }

  override didChangeContent(change: TextDocumentChangeEvent<TextDocument>): void {
    if (!change.document.uri.endsWith('.map') || !isForeignMap(change.document.getText()))
      super.didChangeContent(change);
  }

  /** Declaring this makes the client report saves. */
  didSaveDocument(): void {}

  /** Closing a file drops its unsaved text, so what imports it goes back to the file on disk, if there is one. */
  didCloseDocument({ document }: TextDocumentChangeEvent<TextDocument>): void {
    const uri = URI.parse(document.uri);
    if (!this.shared.workspace.LangiumDocuments.hasDocument(uri)) return;
    const exists = uri.scheme === 'file' && this.shared.workspace.FileSystemProvider.existsSync(uri);
    this.fireDocumentUpdate(exists ? [uri] : [], exists ? [] : [uri]);
  }

  override didChangeWatchedFiles({ changes }: DidChangeWatchedFilesParams): void {
    const isSource = ({ uri }: { uri: string }): boolean => !/\.(onnx|csv|elf)$/i.test(uri);
    // A program's file may have any name.
    const models = new Set(
      changes.filter(({ uri }) => !/\.(acc|map)$/.test(uri)).map(({ uri }) => URI.parse(uri).toString()),
    );
    for (const { uri } of changes)
      for (const model of modelsUsing(URI.parse(uri).fsPath)) models.add(URI.file(model).toString());
    const users = this.shared.workspace.LangiumDocuments.all.filter(
      ({ parseResult: { value } }) =>
        models.size > 0 &&
        AstUtils.streamAst(value).some(
          (node) => isText(node) && models.has(this.imports().locate(node, node.text).toString()),
        ),
    );
    const touched = users.map(({ uri }) => ({ uri: uri.toString(), type: 2 as const })).toArray();
    super.didChangeWatchedFiles({ changes: [...changes.filter(isSource), ...touched] });
  }
}
