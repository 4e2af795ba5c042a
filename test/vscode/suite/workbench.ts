import * as vscode from 'vscode';

export const execute = (command, ...args) => vscode.commands.executeCommand(command, ...args);

/** Polls until `probe` gives something truthy, and returns that. */
export async function until(probe) {
  for (const end = Date.now() + 60_000; Date.now() < end; await new Promise((resolve) => setTimeout(resolve, 100))) {
    const value = await probe();
    if (value) return value;
  }
  throw new Error(`Gave up waiting for ${probe}`);
}

export const fileUri = (name) => vscode.Uri.joinPath(vscode.workspace.workspaceFolders[0].uri, name);

export async function open(name) {
  return (await vscode.window.showTextDocument(fileUri(name), { preview: false, viewColumn: vscode.ViewColumn.One }))
    .document;
}

/** The position of the `|` in `marked`, which is otherwise a piece of the document. */
export function at(document, marked) {
  const offset = document.getText().indexOf(marked.replace('|', ''));
  if (offset < 0) throw new Error(`${document.fileName} does not contain ${marked}`);
  return document.positionAt(offset + marked.indexOf('|'));
}

export async function replace(document, before, after) {
  const edit = new vscode.WorkspaceEdit();
  edit.replace(document.uri, new vscode.Range(at(document, `|${before}`), at(document, `${before}|`)), after);
  await vscode.workspace.applyEdit(edit);
}

export async function hoverAt(document, marked) {
  const hovers = await execute('vscode.executeHoverProvider', document.uri, at(document, marked));
  return hovers.flatMap(({ contents }) => contents.map(({ value }) => value)).join('\n');
}

export const errorsOf = (document) =>
  vscode.languages.getDiagnostics(document.uri).filter(({ severity }) => severity === vscode.DiagnosticSeverity.Error);

export async function revertAll() {
  for (const document of vscode.workspace.textDocuments.filter(({ isDirty }) => isDirty)) {
    await vscode.window.showTextDocument(document, vscode.ViewColumn.One);
    await execute('workbench.action.revertAndCloseActiveEditor');
  }
}

export const panelTitled = (title) =>
  until(() =>
    vscode.window.tabGroups.all.some(({ tabs }) => tabs.some(({ label }) => label === `Tilewright: ${title}`)),
  );
