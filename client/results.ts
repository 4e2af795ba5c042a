import * as vscode from 'vscode';
import type { Span } from '../language/model/problem.js';
import type { Content, FromPanel } from '../media/messages.js';
import type { ExportFormat, Result, StudyInfo } from '../server/lsp/protocol.js';
import { Panel } from './panel.js';
import { Runs } from './runs.js';
import type { Server } from './server.js';

/** What the panel shows and where it came from. It is stored, so that it outlasts a reload of the window. */
interface Shown {
  content: Content;
  origin?: { study: StudyInfo } & Omit<Result, 'report'>;
}

const STORAGE_KEY = 'shown';
const FOLLOW_DELAY_MS = 120;
const STORE_DELAY_MS = 500;
const EXTENSIONS: Record<ExportFormat, string> = { html: 'html', csv: 'csv', json: 'json', trace: 'trace.json' };

/** Runs studies into the panel, keeps it in step with the editor, and does what the user asks for in it. */
export class Results implements vscode.Disposable {
  readonly panel: Panel;
  readonly runs: Runs;
  private origin?: Shown['origin'];
  /** Counts the times that something was asked for, so that a late answer does not replace a newer one. */
  private turn = 0;
  private readonly timers: { follow?: NodeJS.Timeout; store?: NodeJS.Timeout } = {};
  private readonly subscriptions: vscode.Disposable[];

  constructor(
    private readonly context: vscode.ExtensionContext,
    private readonly server: Server,
  ) {
    this.panel = new Panel(context.extensionUri, (message) => void this.handle(message));
    this.runs = new Runs(server);
    const soon = (): void => {
      clearTimeout(this.timers.follow);
      this.timers.follow = setTimeout(
        () => void this.follow().catch((error: Error) => server.log.warn(error.message)),
        FOLLOW_DELAY_MS,
      );
    };
    this.subscriptions = [
      server.on('tilewright/analysed', soon),
      // A click in the panel moves the cursor too, and must not change what the panel shows.
      vscode.window.onDidChangeTextEditorSelection(
        ({ kind }) => kind !== vscode.TextEditorSelectionChangeKind.Command && soon(),
      ),
    ];
  }

  restore(webviewPanel: vscode.WebviewPanel): void {
    const shown = this.context.workspaceState.get<Shown>(STORAGE_KEY);
    this.panel.adopt(webviewPanel);
    this.show(
      shown?.content ?? { title: 'Tilewright', error: 'Run a mapping or an exploration to see it here.' },
      shown?.origin,
    );
  }

  open(content: Content): void {
    this.turn++;
    this.panel.reveal();
    this.show(content);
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
    const showResult = (): void => this.show({ title: study.name, report }, { study, ...origin });
    if (turn === this.turn) {
      showResult();
      await this.markIfStale();
    } else if (study.needsSearch) {
      // The panel has moved on, but a search's result is too dear to drop.
      void vscode.window.showInformationMessage('An exploration has finished.', 'Show').then((choice) => {
        if (!choice) return;
        this.open({ title: study.name });
        showResult();
      });
    }
    return response;
  }

  /** A fixed mapping follows the cursor and the text. A search's result stays, and is marked once it is out of date. */
  private async follow(): Promise<void> {
    const { origin, turn } = this;
    if (!this.panel.isOpen || !origin) return;
    const editor = vscode.window.activeTextEditor;
    const mayMove =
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
    if (turn !== this.turn) return;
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
    const stale = (await this.server.request('tilewright/fingerprint', origin.study)) !== origin.fingerprint;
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
          this.editorColumn(),
        );
        return;
      }
      case 'export':
        return this.export(message.format);
      case 'saveSvg':
        return this.save(`${message.name}.svg`, message.svg);
      case 'rerun':
        if (this.origin) await this.run(this.origin.study);
        return;
      case 'stop':
        this.runs.stopAll();
        return;
      case 'ready':
        return;
    }
  }

  private editorColumn(): vscode.ViewColumn {
    return this.panel.column === vscode.ViewColumn.One ? vscode.ViewColumn.Two : vscode.ViewColumn.One;
  }

  private async revealSource({ uri, line, column, endLine, endColumn }: Span): Promise<void> {
    // A saved report can come from anywhere, so its places are followed only into source files.
    if (!/^(file:.*\.(acc|map)|untitled:.*)$/.test(uri)) return;
    const selection = new vscode.Range(line - 1, column - 1, endLine - 1, endColumn - 1);
    await vscode.window.showTextDocument(vscode.Uri.parse(uri), {
      selection,
      viewColumn: this.editorColumn(),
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
