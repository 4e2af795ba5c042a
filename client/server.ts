import { join } from 'node:path';
import * as vscode from 'vscode';
import { LanguageClient, State, TransportKind } from 'vscode-languageclient/node.js';
import { isForeignMap } from '../server/formats/foreign-map.js';
import type { Notifications, Requests } from '../server/lsp/protocol.js';

export const LANGUAGES = ['tilewright-acc', 'tilewright-map'];

function isForeign(document: vscode.TextDocument): boolean {
  return document.languageId === 'tilewright-map' && !document.isUntitled && isForeignMap(document.getText());
}

/** The language server, with its custom messages typed. */
export class Server implements vscode.Disposable {
  readonly log = vscode.window.createOutputChannel('Tilewright', { log: true });
  private readonly client: LanguageClient;

  constructor(context: vscode.ExtensionContext) {
    const module = context.asAbsolutePath(join('dist', 'server.cjs'));
    this.client = new LanguageClient(
      'tilewright',
      'Tilewright',
      { module, transport: TransportKind.ipc },
      {
        documentSelector: ['file', 'untitled'].flatMap((scheme) => LANGUAGES.map((language) => ({ scheme, language }))),
        outputChannel: this.log,
        synchronize: { configurationSection: 'tilewright' },
        middleware: {
          // Source maps and linkers' maps end in .map too.
          didOpen: async (document, next) => {
            if (isForeign(document)) await vscode.languages.setTextDocumentLanguage(document, 'plaintext');
            else await next(document);
          },
        },
      },
    );
    this.client.onDidChangeState(({ newState }) => this.log.info(`Language server: ${State[newState].toLowerCase()}`));
  }

  start(): Promise<void> {
    return this.client.start();
  }

  restart(): Promise<void> {
    return this.client.isRunning() ? this.client.restart() : this.client.start();
  }

  request<K extends keyof Requests>(method: K, params: Requests[K][0]): Promise<Requests[K][1]> {
    return this.client.sendRequest(method, params);
  }

  notify<K extends keyof Notifications>(method: K, params: Notifications[K]): void {
    void this.client.sendNotification(method, params);
  }

  on<K extends keyof Notifications>(method: K, handle: (params: Notifications[K]) => void): vscode.Disposable {
    return this.client.onNotification(method, handle);
  }

  async dispose(): Promise<void> {
    await this.client.dispose();
    this.log.dispose();
  }
}
