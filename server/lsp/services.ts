import { DocumentState, inject, URI, type Module } from 'langium';
import { createDefaultModule, createDefaultSharedModule } from 'langium/lsp';
import type {
  LangiumServices,
  LangiumSharedServices,
  PartialLangiumServices,
  PartialLangiumSharedServices,
} from 'langium/lsp';
import type { Connection } from 'vscode-languageserver';
import {
  AccGeneratedModule,
  MapGeneratedModule,
  TilewrightGeneratedSharedModule,
} from '../../language/generated/module.js';
import { Imports } from '../../language/services/imports.js';
import { languageModule } from '../../language/services/module.js';
import { DISK } from '../project/project.js';
import { AnalysisValidator } from './diagnostics.js';
import { CostHoverProvider } from './hover/provider.js';
import { StudyLensProvider } from './lenses.js';
import { PricedActionProvider } from './actions/provider.js';
import { ContextCompletionProvider } from './completion/provider.js';
import { ParameterHelpProvider } from './completion/signatures.js';
import { DocumentFormatter } from './formatting.js';
import { CostHintProvider } from './hints.js';
import { Navigation } from './navigation.js';
import { OutlineProvider } from './outline.js';
import { NameTokenProvider } from './tokens.js';
import { Session } from './session.js';
import { DecodingFileSystem, ImportAwareBuilder, SniffingWorkspaceManager, SourceUpdateHandler } from './workspace.js';

function editorModule(session: Session): Module<LangiumServices, PartialLangiumServices> {
  return {
    validation: { DocumentValidator: () => new AnalysisValidator(session) },
    lsp: {
      HoverProvider: (services) => new CostHoverProvider(services, session),
      CodeLensProvider: () => new StudyLensProvider(session),
      InlayHintProvider: () => new CostHintProvider(session),
      CodeActionProvider: () => new PricedActionProvider(session),
      CompletionProvider: (services) => new ContextCompletionProvider(services, session),
      SignatureHelp: () => new ParameterHelpProvider(session),
      DefinitionProvider: () => new Navigation(session),
      ReferencesProvider: () => new Navigation(session),
      DocumentHighlightProvider: () => new Navigation(session),
      RenameProvider: () => new Navigation(session),
      DocumentSymbolProvider: () => new OutlineProvider(),
      SemanticTokenProvider: (services) => new NameTokenProvider(services),
      Formatter: () => new DocumentFormatter(),
    },
  };
}

/** Both languages with their editor features. */
export function createSession(connection?: Connection): Session {
  const workspaceModule: Module<LangiumSharedServices, PartialLangiumSharedServices> = {
    workspace: {
      WorkspaceManager: (services) => new SniffingWorkspaceManager(services),
      DocumentBuilder: (services) => new ImportAwareBuilder(services, () => imports),
    },
    lsp: { DocumentUpdateHandler: (services) => new SourceUpdateHandler(services, () => imports) },
  };
  const defaults = createDefaultSharedModule({ connection, fileSystemProvider: () => new DecodingFileSystem() });
  const shared = inject(defaults, TilewrightGeneratedSharedModule, workspaceModule);
  const home = (): URI | undefined =>
    shared.workspace.WorkspaceManager.workspaceFolders?.map(({ uri }) => URI.parse(uri)).at(0);
  const files = { ...DISK, home };
  const imports: Imports = new Imports(shared, files);
  const session = new Session(shared, imports, files);
  for (const generated of [AccGeneratedModule, MapGeneratedModule]) {
    shared.ServiceRegistry.register(
      inject(createDefaultModule({ shared }), generated, languageModule(imports), editorModule(session)),
    );
  }
  const { DocumentBuilder } = shared.workspace;
  DocumentBuilder.onUpdate(() => session.invalidate());
  DocumentBuilder.onBuildPhase(DocumentState.Parsed, () => session.invalidate());
  return session;
}
