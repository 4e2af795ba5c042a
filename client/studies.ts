import * as vscode from 'vscode';
import type { StudyInfo, StudyRef } from '../server/lsp/protocol.js';
import { LANGUAGES, type Server } from './server.js';

/** The source file that the user is in, or was in before they turned to the panel. */
export function currentEditor(): vscode.TextEditor | undefined {
  const { activeTextEditor, visibleTextEditors } = vscode.window;
  return [activeTextEditor, ...visibleTextEditors].find(
    (editor) => editor && LANGUAGES.includes(editor.document.languageId),
  );
}

/** The studies of the current file or, if it has none, of the other open ones. */
export async function nearbyStudies(server: Server, everywhere = false): Promise<StudyInfo[]> {
  const inDocument = ({ uri }: vscode.TextDocument): Promise<StudyInfo[]> =>
    server.request('tilewright/studies', { uri: uri.toString() });
  const current = currentEditor()?.document;
  const own = current ? await inDocument(current) : [];
  if (own.length > 0 && !everywhere) return own;
  const others = vscode.workspace.textDocuments.filter(
    (document) => document !== current && document.languageId === 'tilewright-map',
  );
  return [...own, ...(await Promise.all(others.map(inDocument))).flat()];
}

/** Asks which study is meant, offering the one under the cursor first. A lone one needs no question. */
export async function pickStudy(studies: StudyInfo[], placeHolder: string): Promise<StudyInfo | undefined> {
  if (studies.length === 0)
    void vscode.window.showInformationMessage('Open a .map file that has a mapping or an exploration first.');
  if (studies.length <= 1) return studies[0];
  const editor = currentEditor();
  const line = editor?.selection.active.line ?? -1;
  const rank = ({ uri, firstLine, lastLine, needsSearch }: StudyInfo): number =>
    uri === editor?.document.uri.toString() && firstLine <= line && line <= lastLine ? 0 : needsSearch ? 1 : 2;
  const items = studies
    .toSorted((a, b) => rank(a) - rank(b))
    .map((study) => ({
      label: study.name,
      description: study.header,
      detail:
        new Set(studies.map(({ uri }) => uri)).size > 1
          ? vscode.workspace.asRelativePath(vscode.Uri.parse(study.uri))
          : undefined,
      study,
    }));
  return (await vscode.window.showQuickPick(items, { placeHolder, matchOnDescription: true }))?.study;
}

/** The study that a code lens or a caller names, or else the one that the user picks. */
export async function chooseStudy(
  server: Server,
  reference: Partial<StudyRef> | undefined,
): Promise<StudyInfo | undefined> {
  if (!reference?.name || !reference.uri) return pickStudy(await nearbyStudies(server), 'Run which one?');
  return (await server.request('tilewright/studies', { uri: reference.uri })).find(
    ({ name }) => name === reference.name,
  );
}
