import { AstUtils, CstUtils, GrammarUtils, type CstNode, type LangiumDocument } from 'langium';
import type { DefinitionProvider, DocumentHighlightProvider, ReferencesProvider, RenameProvider } from 'langium/lsp';
import { LSPErrorCodes, ResponseError } from 'vscode-languageserver';
import type {
  DocumentHighlight,
  Location,
  LocationLink,
  Position,
  Range,
  ReferenceParams,
  RenameParams,
} from 'vscode-languageserver';
import type { TextDocumentPositionParams, WorkspaceEdit } from 'vscode-languageserver';
import { isExtent, isImport, isPart } from '../../language/generated/ast.js';
import { quoteName } from '../../language/model/text.js';
import { fileOf, type SourceFile } from '../../language/services/imports.js';
import { syntaxFaults } from '../../language/services/recovery.js';
import { unquoted } from './completion/context.js';
import type { Session } from './session.js';
import { declarationAt, type Named } from './symbols.js';

const TOP: Range = { start: { line: 0, character: 0 }, end: { line: 0, character: 0 } };

/** The token at the cursor, or the name that ends there. */
function leafAt({ parseResult, textDocument }: LangiumDocument, position: Position): CstNode | undefined {
  return CstUtils.findDeclarationNodeAtOffset(
    parseResult.value.$cstNode,
    textDocument.offsetAt(position),
    /^[\p{L}\p{N}_`"./]$/u,
  );
}

/** Arrays that share an axis name line up, so all its declarations in a file are one. */
function isSame(a: Named, b: Named): boolean {
  const isAxis = (node: Named): boolean => isExtent(node) && isPart(node.$container);
  return (
    a === b || (isAxis(a) && isAxis(b) && a.name === b.name && AstUtils.getDocument(a) === AstUtils.getDocument(b))
  );
}

const refuse = (message: string): ResponseError => new ResponseError(LSPErrorCodes.RequestFailed, message);

/** Definitions, references and renaming, for linked and unlinked names alike. */
export class Navigation implements DefinitionProvider, ReferencesProvider, DocumentHighlightProvider, RenameProvider {
  constructor(private readonly session: Session) {}

  getDefinition(document: LangiumDocument, { position }: TextDocumentPositionParams): LocationLink[] | undefined {
    const leaf = leafAt(document, position);
    if (!leaf) return undefined;
    const originSelectionRange = leaf.range;
    if (isImport(leaf.astNode)) {
      const target = this.session.imports.resolve(leaf.astNode);
      return typeof target === 'string'
        ? undefined
        : [{ originSelectionRange, targetUri: target.uri.toString(), targetRange: TOP, targetSelectionRange: TOP }];
    }
    const node = declarationAt(this.session, leaf)?.node;
    const name = GrammarUtils.findNodeForProperty(node?.$cstNode, 'name');
    return (
      name && [
        {
          originSelectionRange,
          targetUri: AstUtils.getDocument(node!).uri.toString(),
          targetRange: node!.$cstNode!.range,
          targetSelectionRange: name.range,
        },
      ]
    );
  }

  findReferences(document: LangiumDocument, { position, context }: ReferenceParams): Location[] {
    const node = this.targetAt(document, position);
    return (node ? this.allDocuments() : []).flatMap((own) =>
      this.usesIn(own, node!)
        .filter(
          (leaf) => context.includeDeclaration || leaf !== GrammarUtils.findNodeForProperty(node!.$cstNode, 'name'),
        )
        .map(({ range }) => ({ uri: own.uri.toString(), range })),
    );
  }

  getDocumentHighlight(
    document: LangiumDocument,
    { position }: TextDocumentPositionParams,
  ): DocumentHighlight[] | undefined {
    const node = this.targetAt(document, position);
    return node && this.usesIn(document, node).map(({ range }) => ({ range }));
  }

  prepareRename(document: LangiumDocument, { position }: TextDocumentPositionParams): Range | undefined {
    const leaf = leafAt(document, position);
    const target = leaf && declarationAt(this.session, leaf);
    if (!target) return undefined;
    if (target.derived) throw refuse(`This name is made from ${target.node.name}. Rename that.`);
    if (AstUtils.getDocument(target.node).uri.path.startsWith(`${this.session.files.library.path}/`))
      throw refuse(`${target.node.name} belongs to the library.`);
    return leaf.range;
  }

  rename(document: LangiumDocument, params: RenameParams): WorkspaceEdit | undefined {
    const node = this.prepareRename(document, params) && this.targetAt(document, params.position);
    if (!node) return undefined;
    const name = unquoted(params.newName.trim());
    if (!/^[^`\r\n]+$/.test(name)) throw refuse('A name cannot be empty or hold a backtick.');
    const siblings = AstUtils.streamContents(node.$container!).filter(
      (other) => other.$type === node.$type && other !== node,
    );
    if (siblings.some((other) => (other as Named).name === name)) throw refuse(`There is a ${name} already.`);
    const home = fileOf(node);
    const changes = this.allDocuments().flatMap((own) => {
      const file = own.parseResult.value as SourceFile;
      // Lines with syntax errors are not in the tree, so their uses would be missed.
      if (
        syntaxFaults(file).length > 0 &&
        own.textDocument.getText().includes(node.name) &&
        this.session.imports.closure(file).includes(home)
      ) {
        throw refuse(`Fix the syntax errors in ${own.uri.path.split('/').at(-1)} first.`);
      }
      const edits = this.usesIn(own, node).map(({ range, text }) => ({
        range,
        newText: quoteName(name + unquoted(text).slice(node.name.length)),
      }));
      return edits.length > 0 ? [[own.uri.toString(), edits] as const] : [];
    });
    return { changes: Object.fromEntries(changes) };
  }

  private allDocuments(): LangiumDocument[] {
    return this.session.shared.workspace.LangiumDocuments.all.toArray();
  }

  private targetAt(document: LangiumDocument, position: Position): Named | undefined {
    const leaf = leafAt(document, position);
    return leaf && declarationAt(this.session, leaf)?.node;
  }

  private usesIn(document: LangiumDocument, node: Named): CstNode[] {
    const root = document.parseResult.value.$cstNode;
    if (!root || !document.textDocument.getText().includes(node.name)) return [];
    return CstUtils.flattenCst(root)
      .filter((leaf) => {
        const target = !leaf.hidden && unquoted(leaf.text).startsWith(node.name) && declarationAt(this.session, leaf);
        return !!target && isSame(target.node, node);
      })
      .toArray();
  }
}
