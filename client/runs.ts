import * as vscode from 'vscode';
import { progressText } from '../server/engine/report/progress-summary.js';
import type { RunParams, RunProgress, RunResponse } from '../server/lsp/protocol.js';
import { inert, tell } from './messages.js';
import type { Server } from './server.js';

type Request = Omit<RunParams, 'runId'>;

/** The runs under way. */
export class Runs {
  private readonly listeners = new Map<number, (progress: RunProgress) => void>();
  private lastId = 0;

  constructor(private readonly server: Server) {
    server.on('tilewright/progress', (progress) => this.listeners.get(progress.runId)?.(progress));
    server.on('tilewright/note', ({ severity, message }) => tell(message, severity));
  }

  /** Evaluates a fixed mapping, which needs no progress. */
  async evaluate({ uri, name, rewrite, fuse }: Request, runId = ++this.lastId): Promise<RunResponse> {
    try {
      return await this.server.request('tilewright/run', { uri, name, rewrite, fuse, runId });
    } catch (error) {
      return {
        error: `The language server did not answer: ${(error as Error).message} Run "Tilewright: Restart Language Server".`,
      };
    }
  }

  /** Searches with a progress notification. Cancelling it ends the search with its best so far. */
  async search(study: Request, onProgress: (progress: RunProgress) => void = () => {}): Promise<RunResponse> {
    const runId = ++this.lastId;
    onProgress({ runId, done: 0, evaluations: 0 });
    const options = {
      location: vscode.ProgressLocation.Notification,
      title: `Exploring ${inert(study.name)}`,
      cancellable: true,
    };
    return vscode.window.withProgress(options, async (notification, token) => {
      let reported = 0;
      token.onCancellationRequested(() => this.server.notify('tilewright/stop', { runId }));
      this.listeners.set(runId, (progress) => {
        notification.report({
          increment: Math.max(0, progress.done - reported) * 100,
          message: progressText(progress),
        });
        reported = Math.max(reported, progress.done);
        onProgress(progress);
      });
      return this.evaluate(study, runId).finally(() => this.listeners.delete(runId));
    });
  }

  /** Returns whether there was anything to stop. */
  stopAll(): boolean {
    for (const runId of this.listeners.keys()) this.server.notify('tilewright/stop', { runId });
    return this.listeners.size > 0;
  }
}
