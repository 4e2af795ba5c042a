import { DocumentState } from 'langium';
import { startLanguageServer } from 'langium/lsp';
import { createConnection, ProposedFeatures } from 'vscode-languageserver/node.js';
import { optimiseLater } from '../jobs/pool.js';
import { serveRequests } from './requests.js';
import { createSession } from './services.js';

// The library picks its transport from the arguments, and then keeps the console off standard output.
if (!process.argv.some((argument) => /^--(stdio|node-ipc|socket|pipe)/.test(argument))) process.argv.push('--stdio');
optimiseLater();

const connection = createConnection(ProposedFeatures.all);
const session = createSession(connection);
serveRequests(connection, session);
startLanguageServer(session.shared);

// An edit to one file changes the figures shown in those that import it.
session.shared.lsp.LanguageServer.onInitialize(({ capabilities: { workspace } }) => {
  session.shared.workspace.DocumentBuilder.onBuildPhase(DocumentState.Validated, () => {
    if (workspace?.codeLens?.refreshSupport) connection.sendRequest('workspace/codeLens/refresh').catch(console.error);
    if (workspace?.inlayHint?.refreshSupport)
      connection.sendRequest('workspace/inlayHint/refresh').catch(console.error);
  });
});
