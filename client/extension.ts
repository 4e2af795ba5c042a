import * as vscode from 'vscode';
import { RUN_COMMAND, type StudyRef } from '../server/lsp/protocol.js';
import { PANEL_TYPE } from './panel.js';
import { Results } from './results.js';
import { Server } from './server.js';
import { chooseStudy } from './studies.js';

let server: Server | undefined;

export async function activate(context: vscode.ExtensionContext): Promise<void> {
  const own = (server = new Server(context));
  const results = new Results(context, own);
  const commands = {
    [RUN_COMMAND]: async (reference?: StudyRef) => {
      const study = await chooseStudy(own, reference);
      return study && (await results.run(study))?.report;
    },
    'tilewright.restartServer': () => own.restart(),
    'tilewright.showLog': () => own.log.show(),
  };
  context.subscriptions.push(
    results,
    ...Object.entries(commands).map(([name, run]) => vscode.commands.registerCommand(name, run)),
    vscode.window.registerWebviewPanelSerializer(PANEL_TYPE, {
      deserializeWebviewPanel: (panel) => Promise.resolve(results.restore(panel)),
    }),
  );
  await own.start();
}

export async function deactivate(): Promise<void> {
  await server?.dispose();
}
