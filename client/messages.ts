import * as vscode from 'vscode';

/** A notification turns Markdown links in its text into links, so names from files must not form one. */
export function inert(text: string): string {
  return text.replaceAll('](', '] (');
}

export function tell(text: string, kind: 'info' | 'warning' | 'error' = 'info'): void {
  const { showInformationMessage: info, showWarningMessage: warning, showErrorMessage: error } = vscode.window;
  void { info, warning, error }[kind](inert(text));
}
