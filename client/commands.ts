import * as vscode from 'vscode';
import type { Report } from '../server/engine/report/report.js';
import {
  REWRITE_COMMAND,
  RUN_COMMAND,
  type ExportFormat,
  type RewriteRef,
  type StudyRef,
} from '../server/lsp/protocol.js';
import { editorColumn } from './panel.js';
import { chooseFolder, importFiles, newProject } from './projects.js';
import type { Results } from './results.js';
import type { Server } from './server.js';
import { chooseStudy, currentEditor, nearbyStudies, pickStudy } from './studies.js';
import { tell } from './messages.js';

const FORMATS: { label: string; description: string; format: ExportFormat | 'c' }[] = [
  { label: 'HTML', description: 'the panel as one page', format: 'html' },
  { label: 'JSON', description: 'the whole report, which opens in the panel again', format: 'json' },
  { label: 'CSV', description: 'one row for each layer', format: 'csv' },
  { label: 'Trace', description: 'the schedule, for Perfetto or Chrome', format: 'trace' },
  { label: 'C', description: 'a program that runs the schedule and counts its accesses', format: 'c' },
  { label: 'Context', description: "a datapath's configuration, as JSON", format: 'context' },
  { label: 'Descriptors', description: 'the programs of self-addressing memories, as JSON', format: 'descriptors' },
];

async function compare(server: Server, results: Results): Promise<void> {
  const studies = await nearbyStudies(server, true);
  if (studies.length < 2) return tell('Open a .map file that has two mappings or explorations to compare.');
  const first = await pickStudy(studies, 'Compare which one…');
  const second =
    first &&
    (await pickStudy(
      studies.filter((study) => study !== first),
      `…with ${first.name}?`,
    ));
  if (first && second) await results.compare(first, second);
}

async function showArchitecture(server: Server, results: Results): Promise<void> {
  const uri = currentEditor()?.document.uri.toString();
  const all = uri ? await server.request('tilewright/architectures', { uri }) : [];
  if (all.length === 0) return tell('Open a file that declares an accelerator without errors, or maps onto one.');
  const items = all.map((architecture) => ({ label: architecture.name, architecture }));
  const chosen =
    items.length === 1
      ? items[0]
      : await vscode.window.showQuickPick(items, { placeHolder: 'Show which accelerator?' });
  if (chosen) results.open({ title: chosen.label, architecture: chosen.architecture });
}

async function exportReport(results: Results): Promise<void> {
  const report = results.panel.content?.report;
  if (!report) return tell('Run a mapping or an exploration first.');
  const applies: Partial<Record<string, boolean>> = {
    context: report.method?.kind === 'datapath',
    descriptors: report.method?.kind === 'descriptors' || Boolean(report.streams?.length),
  };
  const offered = FORMATS.filter(({ format }) => applies[format] ?? true);
  const chosen = await vscode.window.showQuickPick(offered, {
    placeHolder: "Export as what? For SVG, use a chart's own button.",
  });
  if (chosen) await (chosen.format === 'c' ? results.exportProgram() : results.export(chosen.format));
}

async function exportSystemVerilog(server: Server, results: Results): Promise<void> {
  const study = await chooseStudy(server, undefined);
  const report = study && (await results.run(study))?.report;
  if (!report) return;
  if (!report.streams?.length) return tell(`SystemVerilog is written for streams, and ${report.name} has none.`);
  const folder = await chooseFolder('rtl');
  const response = folder && (await server.request('tilewright/systemVerilog', { report, out: folder.toString() }));
  if (!response) return;
  if ('error' in response) return tell(response.error, 'error');
  await vscode.window.showTextDocument(vscode.Uri.parse(response.uri), { preview: false, viewColumn: editorColumn() });
}

async function openReport(results: Results, given?: vscode.Uri): Promise<void> {
  const active = vscode.window.activeTextEditor?.document;
  const uri =
    given ??
    (active?.languageId === 'json'
      ? active.uri
      : (await vscode.window.showOpenDialog({ filters: { Reports: ['json'] } }))?.[0]);
  if (!uri) return;
  const name = vscode.workspace.asRelativePath(uri);
  let report: Partial<Report> | null;
  try {
    report = JSON.parse((await vscode.workspace.openTextDocument(uri)).getText()) as typeof report;
  } catch (error) {
    return tell(`${name} cannot be read as JSON: ${(error as Error).message}`, 'error');
  }
  if (report?.schema === 1 && report.memories && Array.isArray(report.layers))
    results.open({ title: String(report.name), report: { groups: [], ...report } as Report });
  else
    tell(
      `${name} is not a report that this version can show. Save one with "tilewright run --json" or from the panel.`,
      'error',
    );
}

async function writeOptimum(results: Results, study: RewriteRef): Promise<void> {
  const response = await results.runs.search({ ...study, rewrite: true });
  if ('error' in response) return tell(response.error, 'error');
  if (!response.edits) return tell(`${study.name} changed during the search, so it was left as it is.`);
  const edit = new vscode.WorkspaceEdit();
  for (const {
    range: { start, end },
    newText,
  } of response.edits) {
    edit.replace(
      vscode.Uri.parse(study.uri),
      new vscode.Range(start.line, start.character, end.line, end.character),
      newText,
    );
  }
  await vscode.workspace.applyEdit(edit);
}

export function registerCommands(
  context: vscode.ExtensionContext,
  server: Server,
  results: Results,
): vscode.Disposable[] {
  const commands = {
    [RUN_COMMAND]: async (reference?: StudyRef) => {
      const study = await chooseStudy(server, reference);
      return study && (await results.run(study))?.report;
    },
    [REWRITE_COMMAND]: (study: RewriteRef) => writeOptimum(results, study),
    'tilewright.cancel': () => results.runs.stopAll() || tell('No exploration is running.'),
    'tilewright.compare': () => compare(server, results),
    'tilewright.showArchitecture': () => showArchitecture(server, results),
    'tilewright.exportReport': () => exportReport(results),
    'tilewright.exportSystemVerilog': () => exportSystemVerilog(server, results),
    'tilewright.openReport': (uri?: vscode.Uri) => openReport(results, uri),
    'tilewright.newProject': () => newProject(context.extensionUri),
    'tilewright.import': () => importFiles(server),
    'tilewright.getStarted': () =>
      vscode.commands.executeCommand('workbench.action.openWalkthrough', `${context.extension.id}#start`, false),
    'tilewright.restartServer': () => server.restart(),
    'tilewright.showLog': () => server.log.show(),
  };
  return Object.entries(commands).map(([name, run]) => vscode.commands.registerCommand(name, run));
}
