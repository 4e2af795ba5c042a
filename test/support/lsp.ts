import { spawn } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { createMessageConnection, StreamMessageReader, StreamMessageWriter } from 'vscode-languageserver/node.js';
import { TextDocument } from 'vscode-languageserver-textdocument';
import { CLI } from './cli.js';

const CAPABILITIES = {
  workspace: { configuration: true, workspaceFolders: true, workspaceEdit: { documentChanges: true } },
  textDocument: {
    completion: { completionItem: { snippetSupport: true } },
    semanticTokens: { tokenTypes: [], tokenModifiers: [], formats: [], requests: {} },
  },
};

/** `tilewright lsp --stdio` on a folder, with an editor's side of the protocol. */
export async function startServer(folder, { nodeFlags = [] } = {}) {
  const child = spawn(process.execPath, [...nodeFlags, CLI, 'lsp', '--stdio']);
  const connection = createMessageConnection(
    new StreamMessageReader(child.stdout),
    new StreamMessageWriter(child.stdin),
  );
  const [documents, published, waiting, log] = [new Map(), new Map(), new Map(), []];
  child.stderr.on('data', (data) => log.push(String(data)));
  connection.onNotification('window/logMessage', ({ message }) => log.push(message));
  connection.onNotification('textDocument/publishDiagnostics', ({ uri, diagnostics }) => {
    published.set(uri, diagnostics);
    waiting.get(uri)?.(diagnostics);
  });
  connection.onRequest('workspace/configuration', ({ items }) => items.map(() => ({})));
  connection.onRequest('client/registerCapability', () => null);
  connection.listen();
  const uriOf = (name) => (name.startsWith('untitled:') ? name : pathToFileURL(join(folder, name)).href);
  const { capabilities } = await connection.sendRequest('initialize', {
    processId: process.pid,
    rootUri: null,
    capabilities: CAPABILITIES,
    workspaceFolders: [{ uri: uriOf(''), name: 'test' }],
  });
  await connection.sendNotification('initialized', {});

  const nextDiagnostics = (name) => new Promise((resolve) => waiting.set(uriOf(name), resolve));
  const textOf = (name) => documents.get(name)?.getText() ?? readFileSync(join(folder, name), 'utf8');
  /** The position of the `|` in `marked`, which is otherwise a piece of the file. */
  const positionOf = (name, marked) => {
    const offset = textOf(name).indexOf(marked.replace('|', ''));
    if (offset < 0) throw new Error(`${name} does not contain ${marked}`);
    return TextDocument.create('', '', 0, textOf(name)).positionAt(offset + marked.indexOf('|'));
  };
  const ask = (method, name, more = {}) =>
    connection.sendRequest(`textDocument/${method}`, { textDocument: { uri: uriOf(name) }, ...more });

  return {
    child,
    capabilities,
    connection,
    published,
    log,
    uriOf,
    textOf,
    positionOf,
    nextDiagnostics,
    ask,
    askAt: (method, name, marked, more = {}) => ask(method, name, { position: positionOf(name, marked), ...more }),

    /** Opens the file or replaces its text, and returns its new diagnostics. */
    async write(name, text = textOf(name)) {
      const [uri, version] = [uriOf(name), (documents.get(name)?.version ?? 0) + 1];
      const languageId = name.endsWith('.acc') ? 'tilewright-acc' : 'tilewright-map';
      documents.set(name, TextDocument.create(uri, languageId, version, text));
      if (version === 1)
        connection.sendNotification('textDocument/didOpen', { textDocument: { uri, languageId, version, text } });
      else
        connection.sendNotification('textDocument/didChange', {
          textDocument: { uri, version },
          contentChanges: [{ text }],
        });
      // This request is answered only once the edit has been analysed.
      await connection.sendRequest('tilewright/studies', { uri });
      return published.get(uri);
    },

    /** Replaces a range of an open file, as a keystroke does, and returns its new diagnostics. */
    edit(name, range, text) {
      const { uri, version } = TextDocument.update(
        documents.get(name),
        [{ range, text }],
        documents.get(name).version + 1,
      );
      const diagnostics = nextDiagnostics(name);
      connection.sendNotification('textDocument/didChange', {
        textDocument: { uri, version },
        contentChanges: [{ range, text }],
      });
      return diagnostics;
    },

    /** The text of each file that a workspace edit changes, by name. */
    edited({ changes }) {
      const names = Object.keys(changes).map((uri) => uri.replace(`${uriOf('')}/`, ''));
      return Object.fromEntries(
        names.map((name) => [
          name,
          TextDocument.applyEdits(TextDocument.create('', '', 0, textOf(name)), changes[uriOf(name)]),
        ]),
      );
    },

    /** A hover as a reader sees it, without its Markdown. */
    async hover(name, marked) {
      const hover = await ask('hover', name, { position: positionOf(name, marked) });
      return hover?.contents.value.replace(/\*\*|&emsp;/g, '').replace(/\\(.)/g, '$1');
    },

    stop() {
      connection.dispose();
      child.kill();
    },
  };
}

/** Each error as `line: message`, with lines from 1. */
export const errorsIn = (diagnostics) =>
  diagnostics
    .filter(({ severity }) => severity === 1)
    .map(({ range, message }) => `${range.start.line + 1}: ${message}`);
