import * as vscode from 'vscode';

/** A notification turns Markdown links in its text into links, so names from files must not form one. */
export function inert(text: string): string {
  return text.replaceAll('](', '] (');
}

export function tell(text: string, kind: 'info' | 'error' = 'info'): void {
  void (kind === 'error' ? vscode.window.showErrorMessage : vscode.window.showInformationMessage)(inert(text));
}
