import * as vscode from 'vscode';
import { tell } from './messages.js';
import { editorColumn } from './panel.js';
import type { Server } from './server.js';

/** Each is a few of the examples. The first file is the one to open. */
const TEMPLATES = [
  {
    label: 'One convolution',
    description: 'a small accelerator, a mapping by hand and explorations',
    files: ['conv.map', 'npu.acc'],
  },
  { label: 'ResNet-18', description: "a whole network on the library's accelerators", files: ['resnet18.map'] },
  {
    label: 'Attention',
    description: 'two kinds of unit, ports, leakage and a sweep',
    files: ['attention.map', 'vector-npu.acc'],
  },
];

/** A new folder in the workspace, or without one any folder. */
export async function chooseFolder(suggestion: string): Promise<vscode.Uri | undefined> {
  const roots = vscode.workspace.workspaceFolders ?? [];
  if (roots.length === 0)
    return (
      await vscode.window.showOpenDialog({
        canSelectFolders: true,
        canSelectFiles: false,
        openLabel: 'Put the files here',
      })
    )?.[0];
  const root = roots.length === 1 ? roots[0] : await vscode.window.showWorkspaceFolderPick();
  const name =
    root &&
    (await vscode.window.showInputBox({ prompt: `The folder for the files, in ${root.name}`, value: suggestion }));
  return name === undefined ? undefined : vscode.Uri.joinPath(root!.uri, name);
}

function exists(uri: vscode.Uri): Thenable<boolean> {
  return vscode.workspace.fs.stat(uri).then(
    () => true,
    () => false,
  );
}

export async function newProject(extensionUri: vscode.Uri): Promise<void> {
  const template = await vscode.window.showQuickPick(TEMPLATES, { placeHolder: 'Start from which template?' });
  const folder = template && (await chooseFolder(template.files[0].replace('.map', '')));
  if (!folder) return;
  const targets = template.files.map((name) => vscode.Uri.joinPath(folder, name));
  for (const target of targets) {
    if (await exists(target))
      return tell(`${vscode.workspace.asRelativePath(target)} exists already. Choose another folder.`, 'error');
  }
  for (const [i, name] of template.files.entries()) {
    await vscode.workspace.fs.writeFile(
      targets[i],
      await vscode.workspace.fs.readFile(vscode.Uri.joinPath(extensionUri, 'examples', name)),
    );
  }
  await vscode.window.showTextDocument(targets[0], { preview: false, viewColumn: editorColumn() });
}

const MOST_CANDIDATES = 2000;

async function chooseForeignFiles(): Promise<vscode.Uri[] | undefined> {
  const found = await vscode.workspace.findFiles(
    '**/*.{yaml,yml,onnx,cfg,csv,tml,tarchi,tmap,tgff,xml,pi}',
    '**/node_modules/**',
    MOST_CANDIDATES,
  );
  if (found.length === 0)
    return vscode.window.showOpenDialog({
      canSelectMany: true,
      filters: {
        'ZigZag, Timeloop and SCALE-Sim': ['yaml', 'yml', 'onnx', 'cfg', 'csv'],
        'TTool, TGFF, SDF3 and PREESM': ['tml', 'tarchi', 'tmap', 'tgff', 'xml', 'pi'],
      },
    });
  const items = found
    .map((uri) => ({ label: vscode.workspace.asRelativePath(uri), uri }))
    .sort((a, b) => a.label.localeCompare(b.label));
  const placeHolder =
    "ZigZag's hardware, mapping and workload; Timeloop's inputs; SCALE-Sim's .cfg and topology; or a system's files";
  return (await vscode.window.showQuickPick(items, { canPickMany: true, placeHolder }))?.map(({ uri }) => uri);
}

export async function importFiles(server: Server): Promise<void> {
  const files = await chooseForeignFiles();
  const folder = files?.length ? await chooseFolder('imported') : undefined;
  if (!folder) return;
  const response = await server.request('tilewright/import', { files: files!.map(String), out: folder.toString() });
  if ('error' in response) return tell(response.error, 'error');
  await vscode.window.showTextDocument(vscode.Uri.parse(response.uri), { preview: false, viewColumn: editorColumn() });
  if (response.notes.length > 0) tell('Imported. The top of the file says what was not carried over.');
}
