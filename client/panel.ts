import * as vscode from 'vscode';
import type { Content, FromPanel, ToPanel } from '../media/messages.js';
import type { RunProgress } from '../server/lsp/protocol.js';

export const PANEL_TYPE = 'tilewright.panel';

/** Where a source file opens without covering the panel. */
export function editorColumn(): vscode.ViewColumn {
  const { all, activeTabGroup } = vscode.window.tabGroups;
  // VS Code puts a prefix before the view type of a tab.
  const isFree = ({ activeTab }: vscode.TabGroup): boolean =>
    !(activeTab?.input instanceof vscode.TabInputWebview && activeTab.input.viewType.endsWith(PANEL_TYPE));
  return [activeTabGroup, ...all].find(isFree)?.viewColumn ?? vscode.ViewColumn.Beside;
}

/** Hosts the one webview. A hidden webview is destroyed, and asks for the content again when it comes back. */
export class Panel implements vscode.Disposable {
  content?: Content;
  private webviewPanel?: vscode.WebviewPanel;

  constructor(
    private readonly extensionUri: vscode.Uri,
    private readonly onMessage: (message: FromPanel) => void,
  ) {}

  get isOpen(): boolean {
    return this.webviewPanel !== undefined;
  }

  /** Opens the panel beside the editor, which keeps the focus. */
  reveal(): void {
    if (this.webviewPanel) this.webviewPanel.reveal(undefined, true);
    else
      this.adopt(
        vscode.window.createWebviewPanel(PANEL_TYPE, 'Tilewright', {
          viewColumn: vscode.ViewColumn.Beside,
          preserveFocus: true,
        }),
      );
  }

  adopt(panel: vscode.WebviewPanel): void {
    this.webviewPanel?.dispose();
    this.webviewPanel = panel;
    const { webview } = panel;
    const folder = vscode.Uri.joinPath(this.extensionUri, 'dist');
    const [script, style] = ['panel.js', 'panel.css'].map((name) =>
      webview.asWebviewUri(vscode.Uri.joinPath(folder, name)).toString(),
    );
    webview.options = { enableScripts: true, localResourceRoots: [folder] };
    webview.html = `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; script-src ${webview.cspSource}; style-src ${webview.cspSource}">
<link rel="stylesheet" href="${style}">
</head>
<body><main></main><script src="${script}"></script></body>
</html>`;
    webview.onDidReceiveMessage((message: FromPanel) => {
      if (message.type !== 'ready') this.onMessage(message);
      else if (this.content) this.show(this.content);
    });
    panel.onDidDispose(() => {
      if (this.webviewPanel === panel) this.webviewPanel = undefined;
    });
  }

  show(content: Content): void {
    this.content = content;
    if (this.webviewPanel) this.webviewPanel.title = `Tilewright: ${content.title}`;
    this.post({ type: 'content', content });
  }

  showProgress(progress: RunProgress): void {
    if (this.content?.progress?.runId !== progress.runId) return;
    this.content.progress = { ...this.content.progress, ...progress };
    this.post({ type: 'progress', progress });
  }

  private post(message: ToPanel): void {
    void this.webviewPanel?.webview.postMessage(message);
  }

  dispose(): void {
    this.webviewPanel?.dispose();
  }
}
