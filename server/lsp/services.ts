import { DocumentState, inject, type Module } from 'langium';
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
import { Session } from './session.js';
import { DecodingFileSystem, ImportAwareBuilder, SniffingWorkspaceManager, SourceUpdateHandler } from './workspace.js';

function editorModule(session: Session): Module<LangiumServices, PartialLangiumServices> {
  return {
    validation: { DocumentValidator: () => new AnalysisValidator(session) },
    lsp: {
      HoverProvider: (services) => new CostHoverProvider(services, session),
      CodeLensProvider: () => new StudyLensProvider(session),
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
  const imports: Imports = new Imports(shared, DISK);
  const session = new Session(shared, imports);
  for (const generated of [AccGeneratedModule, MapGeneratedModule]) {
    shared.ServiceRegistry.register(
      inject(createDefaultModule({ shared }), generated, languageModule(imports), editorModule(session)),
    );
  }
  const { DocumentBuilder } = shared.workspace;
  DocumentBuilder.onUpdate(() => session.invalidate());
  DocumentBuilder.onDocumentPhase(DocumentState.Parsed, () => session.invalidate());
  return session;
}
