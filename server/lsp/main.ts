import { DocumentState } from 'langium';
import { startLanguageServer } from 'langium/lsp';
import { createConnection, ProposedFeatures } from 'vscode-languageserver/node.js';
import { tuneForSearches } from '../jobs/pool.js';
import { serveRequests } from './requests.js';
import { createSession } from './services.js';
import type { Settings } from './session.js';

// The library picks its transport from the arguments, and then keeps the console off standard output.
if (!process.argv.some((argument) => /^--(stdio|node-ipc|socket|pipe)/.test(argument))) process.argv.push('--stdio');
tuneForSearches();

const connection = createConnection(ProposedFeatures.all);
const session = createSession(connection);
serveRequests(connection, session);
startLanguageServer(session.shared);

const { DocumentBuilder, ConfigurationProvider, LangiumDocuments, TextDocuments, WorkspaceLock } =
  session.shared.workspace;

// An edit to one file changes the figures shown in those that import it, and saving resets the change in a lens.
session.shared.lsp.LanguageServer.onInitialize(({ capabilities: { workspace } }) => {
  const refresh = (): void => {
    if (workspace?.codeLens?.refreshSupport) connection.sendRequest('workspace/codeLens/refresh').catch(console.error);
    if (workspace?.inlayHint?.refreshSupport)
      connection.sendRequest('workspace/inlayHint/refresh').catch(console.error);
  };
  DocumentBuilder.onBuildPhase(DocumentState.Validated, refresh);
  TextDocuments.onDidSave(refresh);
});

ConfigurationProvider.onConfigurationSectionUpdate(({ section, configuration }) => {
  if (section !== 'tilewright') return;
  session.configure((configuration ?? {}) as Settings);
  const shown = LangiumDocuments.all
    .filter(({ diagnostics }) => diagnostics !== undefined)
    .map(({ uri }) => uri)
    .toArray();
  if (shown.length > 0) void WorkspaceLock.write((token) => DocumentBuilder.update(shown, [], token));
});
