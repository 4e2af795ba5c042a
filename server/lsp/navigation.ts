import { AstUtils, CstUtils, type CstNode, type LangiumDocument } from 'langium';
import type { DefinitionProvider, DocumentHighlightProvider, ReferencesProvider, RenameProvider } from 'langium/lsp';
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
import { isImport } from '../../language/generated/ast.js';
import { unquoted } from './completion/context.js';
import { checkRenamable, renameEdits } from './rename.js';
import type { Session } from './session.js';
import { nameTokenOf, type Named } from './symbols.js';
import { declarationAt } from './targets.js';
import { usesIn } from './uses.js';

const TOP: Range = { start: { line: 0, character: 0 }, end: { line: 0, character: 0 } };

/** The token at the cursor, or the name that ends there. */
function leafAt({ parseResult, textDocument }: LangiumDocument, position: Position): CstNode | undefined {
  return CstUtils.findDeclarationNodeAtOffset(
    parseResult.value.$cstNode,
    textDocument.offsetAt(position),
    /^[\p{L}\p{N}_`"./]$/u,
  );
}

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
    const name = node && nameTokenOf(node);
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
      usesIn(this.session, own, node!)
        .filter(({ leaf }) => context.includeDeclaration || leaf !== nameTokenOf(node!))
        .map(({ leaf }) => ({ uri: own.uri.toString(), range: leaf.range })),
    );
  }

  getDocumentHighlight(
    document: LangiumDocument,
    { position }: TextDocumentPositionParams,
  ): DocumentHighlight[] | undefined {
    const node = this.targetAt(document, position);
    return node && usesIn(this.session, document, node).map(({ leaf }) => ({ range: leaf.range }));
  }

  prepareRename(document: LangiumDocument, { position }: TextDocumentPositionParams): Range | undefined {
    const leaf = leafAt(document, position);
    const target = leaf && declarationAt(this.session, leaf);
    if (!target) return undefined;
    checkRenamable(this.session, target);
    return leaf.range;
  }

  rename(document: LangiumDocument, params: RenameParams): WorkspaceEdit | undefined {
    const node = this.prepareRename(document, params) && this.targetAt(document, params.position);
    return node && { changes: renameEdits(this.session, node, unquoted(params.newName.trim())) };
  }

  private allDocuments(): LangiumDocument[] {
    return this.session.shared.workspace.LangiumDocuments.all.toArray();
  }

  private targetAt(document: LangiumDocument, position: Position): Named | undefined {
    const leaf = leafAt(document, position);
    return leaf && declarationAt(this.session, leaf)?.node;
  }
}
