import * as vscode from 'vscode';
import type { Span } from '../language/model/problem.js';
import type { Content, FromPanel } from '../media/messages.js';
import type { Report } from '../server/engine/report/report.js';
import type { ExportFormat, Result, StudyInfo } from '../server/lsp/protocol.js';
import { tell } from './messages.js';
import { editorColumn, Panel } from './panel.js';
import { Runs } from './runs.js';
import type { Server } from './server.js';

type Source = { study: StudyInfo } & Omit<Result, 'report'>;

/** What the panel shows and where it came from. It is stored, so that it outlasts a reload of the window. */
interface Shown {
  content: Content;
  /** A comparison has a second source. */
  origin?: Source & { other?: Source };
}

const STORAGE_KEY = 'shown';
const FOLLOW_DELAY_MS = 120;
const STORE_DELAY_MS = 500;
const EXTENSIONS: Record<ExportFormat, string> = {
  html: 'html',
  csv: 'csv',
  json: 'json',
  descriptors: 'descriptors.json',
  context: 'context.json',
  trace: 'trace.json',
  designs: 'designs.csv',
};

/** Runs studies into the panel, keeps it in step with the editor, and does what the user asks for in it. */
export class Results implements vscode.Disposable {
  readonly panel: Panel;
  readonly runs: Runs;
  private origin?: Shown['origin'];
  /** Counts the times that something was asked for, so that a late answer does not replace a newer one. */
  private turn = 0;
  /** A mapping that was asked for by name stays until the cursor moves, wherever the cursor is. */
  private hasCursorMoved = false;
  private readonly timers: { follow?: NodeJS.Timeout; store?: NodeJS.Timeout } = {};
  private readonly subscriptions: vscode.Disposable[];

  constructor(
    private readonly context: vscode.ExtensionContext,
    private readonly server: Server,
  ) {
    this.panel = new Panel(
      context.extensionUri,
      (message) => void this.handle(message).catch((error: Error) => tell(error.message, 'error')),
    );
    this.runs = new Runs(server);
    const moved = (): void => {
      this.hasCursorMoved = true;
      this.followSoon();
    };
    this.subscriptions = [
      server.on('tilewright/analysed', () => this.followSoon()),
      vscode.window.onDidChangeTextEditorSelection(moved),
      vscode.window.onDidChangeActiveTextEditor(moved),
    ];
  }

  private followSoon(): void {
    clearTimeout(this.timers.follow);
    this.timers.follow = setTimeout(
      () => void this.follow().catch((error: Error) => this.server.log.warn(error.message)),
      FOLLOW_DELAY_MS,
    );
  }

  restore(webviewPanel: vscode.WebviewPanel): void {
    const shown = this.context.workspaceState.get<Shown>(STORAGE_KEY);
    this.panel.adopt(webviewPanel);
    this.show(
      shown?.content ?? { title: 'Tilewright', error: 'Run a mapping or an exploration to see it here.' },
      shown?.origin,
    );
    this.followSoon();
  }

  open(content: Content, origin?: Shown['origin']): void {
    this.turn++;
    this.panel.reveal();
    this.show(content, origin);
    if (origin) this.followSoon();
  }

  private show(content: Content, origin?: Shown['origin']): void {
    this.origin = origin;
    this.panel.show(content);
    clearTimeout(this.timers.store);
    if (content.progress) return;
    this.timers.store = setTimeout(
      () => void this.context.workspaceState.update(STORAGE_KEY, { content, origin } satisfies Shown),
      STORE_DELAY_MS,
    );
  }

  /** Runs a study into the panel, and returns its result unless it failed. */
  async run(study: StudyInfo): Promise<Result | undefined> {
    const turn = ++this.turn;
    this.hasCursorMoved = false;
    this.panel.reveal();
    const response = await (study.needsSearch
      ? this.runs.search(study, (progress) => {
          if (turn !== this.turn) return;
          if (this.panel.content?.progress?.runId === progress.runId) this.panel.showProgress(progress);
          else this.show({ title: study.name, progress });
        })
      : this.runs.evaluate(study));
    this.server.log.info(`${study.name}: ${'error' in response ? response.error : 'done'}`);
    if ('error' in response) {
      if (turn === this.turn) this.show({ title: study.name, error: response.error });
      return undefined;
    }
    const { report, ...origin } = response;
    const shown = [
      { title: study.name, report },
      { study, ...origin },
    ] as const;
    if (turn === this.turn) {
      this.show(...shown);
      await this.markIfStale();
    } else if (study.needsSearch) {
      // The panel has moved on, but a search's result is too dear to drop.
      void vscode.window
        .showInformationMessage('An exploration has finished.', 'Show')
        .then((choice) => choice && this.open(...shown));
    }
    return response;
  }

  /** Runs two studies, and sets their results side by side. */
  async compare(first: StudyInfo, second: StudyInfo): Promise<void> {
    const [reports, sources]: [Report[], Source[]] = [[], []];
    for (const study of [first, second]) {
      const response = await (study.needsSearch ? this.runs.search(study) : this.runs.evaluate(study));
      if ('error' in response) return tell(response.error, 'error');
      const { report, ...rest } = response;
      reports.push(report);
      sources.push({ study, ...rest });
    }
    this.open(
      { title: `${first.name} and ${second.name}`, report: reports[0], other: reports[1] },
      { ...sources[0], other: sources[1] },
    );
  }

  /** A fixed mapping follows the cursor and the text. Anything else stays, and is marked once it is out of date. */
  private async follow(): Promise<void> {
    const { origin, turn } = this;
    if (!this.panel.isOpen || !origin) return;
    if (origin.other) return this.markIfStale();
    const editor = vscode.window.activeTextEditor;
    const mayMove =
      this.hasCursorMoved &&
      !origin.study.needsSearch &&
      editor?.document.languageId === 'tilewright-map' &&
      vscode.workspace.getConfiguration('tilewright').get('panel.followCursor');
    const studies = mayMove
      ? await this.server.request('tilewright/studies', { uri: editor.document.uri.toString() })
      : [];
    const line = editor?.selection.active.line ?? -1;
    const study =
      studies.find(({ firstLine, lastLine, needsSearch }) => !needsSearch && firstLine <= line && line <= lastLine) ??
      origin.study;
    if (
      study.needsSearch ||
      (await this.server.request('tilewright/studies', study)).find(({ name }) => name === study.name)?.needsSearch
    )
      return this.markIfStale();
    const response = await this.runs.evaluate(study);
    if (turn !== this.turn || origin !== this.origin) return this.followSoon();
    if ('error' in response)
      this.show(
        { ...this.panel.content!, stale: false, error: `The figures are from before this error. ${response.error}` },
        origin,
      );
    else {
      const { report, ...rest } = response;
      if (this.panel.content?.error ?? JSON.stringify(report) !== JSON.stringify(this.panel.content?.report))
        this.show({ title: study.name, report }, { study, ...rest });
    }
  }

  private async markIfStale(): Promise<void> {
    const { origin } = this;
    if (!origin) return;
    const changed = async ({ study, fingerprint }: Source): Promise<boolean> =>
      (await this.server.request('tilewright/fingerprint', study)) !== fingerprint;
    const stale = (await changed(origin)) || (origin.other !== undefined && (await changed(origin.other)));
    if (origin === this.origin && stale !== Boolean(this.panel.content?.stale))
      this.show({ ...this.panel.content!, stale }, origin);
  }

  private async handle(message: FromPanel): Promise<void> {
    switch (message.type) {
      case 'reveal':
        return this.revealSource(message.source);
      case 'openMapping': {
        const content = `${(this.origin?.imports ?? ['// Import the files that declare the workload and the accelerator.']).join('\n')}\n\n${message.mapping}`;
        await vscode.window.showTextDocument(
          await vscode.workspace.openTextDocument({ language: 'tilewright-map', content }),
          editorColumn(),
        );
        return;
      }
      case 'export':
        return this.export(message.format);
      case 'saveSvg':
        return this.save(`${message.name}.svg`, message.svg);
      case 'rerun':
        if (this.origin?.other) await this.compare(this.origin.study, this.origin.other.study);
        else if (this.origin) await this.run(this.origin.study);
        return;
      case 'stop':
        this.runs.stopAll();
        return;
      case 'ready':
        return;
    }
  }

  private async revealSource({ uri, line, column, endLine, endColumn }: Span): Promise<void> {
    // A saved report can come from anywhere, so its places are followed only into source files.
    if (!/^(file:.*\.(acc|map)|untitled:.*)$/i.test(uri)) return;
    const selection = new vscode.Range(line - 1, column - 1, endLine - 1, endColumn - 1);
    await vscode.window.showTextDocument(vscode.Uri.parse(uri), {
      selection,
      viewColumn: editorColumn(),
      preserveFocus: true,
    });
  }

  async export(format: ExportFormat): Promise<void> {
    const report = this.panel.content?.report;
    if (report)
      await this.save(
        `${report.name}.${EXTENSIONS[format]}`,
        await this.server.request('tilewright/export', { report, format }),
      );
  }

  async exportProgram(): Promise<void> {
    const report = this.panel.content?.report;
    const text = report && (await this.server.request('tilewright/program', { report }));
    if (text) await this.save(`${report.name}.c`, text);
    else tell('C code needs a mapping that has just run. Run one, then export again.');
  }

  private async save(name: string, text: string): Promise<void> {
    const source = this.origin?.study.uri.startsWith('file:')
      ? vscode.Uri.joinPath(vscode.Uri.parse(this.origin.study.uri), '..')
      : undefined;
    const folder = source ?? vscode.workspace.workspaceFolders?.[0]?.uri;
    const target = await vscode.window.showSaveDialog({
      defaultUri: folder && vscode.Uri.joinPath(folder, name.replace(/[\\/:*?"<>|]/g, '_')),
    });
    if (target) await vscode.workspace.fs.writeFile(target, Buffer.from(text));
  }

  dispose(): void {
    for (const timer of Object.values(this.timers)) clearTimeout(timer);
    for (const subscription of this.subscriptions) subscription.dispose();
  }
}
