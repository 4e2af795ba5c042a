import * as vscode from 'vscode';
import { registerCommands } from './commands.js';
import { PANEL_TYPE } from './panel.js';
import { Results } from './results.js';
import { Server } from './server.js';

let server: Server | undefined;

export async function activate(context: vscode.ExtensionContext): Promise<void> {
  server = new Server(context);
  const results = new Results(context, server);
  context.subscriptions.push(
    results,
    ...registerCommands(context, server, results),
    vscode.window.registerWebviewPanelSerializer(PANEL_TYPE, {
      deserializeWebviewPanel: (panel) => Promise.resolve(results.restore(panel)),
    }),
  );
  await server.start();
}

export async function deactivate(): Promise<void> {
  await server?.dispose();
}
