import { dirname, join } from 'node:path';
import { DocumentState, URI, type LangiumDocument } from 'langium';
import type { Connection } from 'vscode-languageserver';
import { isAccFile } from '../../language/generated/ast.js';
import { attempt, InputError } from '../../language/model/problem.js';
import { needsSearch, sourcesOf } from '../../language/model/study.js';
import type { Part } from '../engine/fusion/group.js';
import { architectureOf } from '../engine/report/architecture.js';
import type { Report } from '../engine/report/report.js';
import { exportC } from '../formats/c/export.js';
import { importForeign, writeTranslation } from '../formats/import.js';
import { exportReport } from '../formats/report/export.js';
import { importPath } from '../formats/saved-mapping.js';
import { exportSystemVerilog } from '../formats/systemverilog/export.js';
import type { Translation } from '../formats/translation.js';
import { runInPool } from '../jobs/run.js';
import type { StudyAnalysis } from '../project/analysis.js';
import { INSTALLATION } from '../project/installation.js';
import { Recent } from '../engine/search/recent.js';
import { fuseEdits, objectionTo, pairAt } from './actions/fuse.js';
import { rewriteEdits } from './actions/rewrite.js';
import { fingerprintOf } from './fingerprint.js';
import { subjectText } from './outline.js';
import { opened } from './optima.js';
import type { Notifications, Requests, RunParams, RunProgress, RunResponse, StudyRef, Written } from './protocol.js';
import type { Session } from './session.js';

function messageOf(error: unknown): string {
  if (!(error instanceof InputError)) {
    console.error(error);
    return (error as Error).message;
  }
  const [{ source, message }] = error.problems;
  return source ? `${decodeURIComponent(source.uri.split('/').at(-1)!)}:${source.line}: ${message}` : message;
}

function writeInto(out: string, translate: (folder: string) => Translation): Written {
  try {
    const folder = URI.parse(out).fsPath;
    const translation = translate(folder);
    const [first] = writeTranslation(translation, folder, false, 'Choose another folder');
    return { uri: URI.file(first).toString(), notes: translation.notes };
  } catch (error) {
    return { error: messageOf(error) };
  }
}

const MOST_RUNS_KEPT = 4;
const keyOf = ({ mapping, energyPj, latencyCycles }: Report): string => `${energyPj} ${latencyCycles} ${mapping}`;

/** Answers the requests of protocol.ts. */
export function serveRequests(connection: Connection, session: Session): void {
  const { LangiumDocuments, DocumentBuilder, WorkspaceLock, WorkspaceManager } = session.shared.workspace;
  const stoppers = new Map<number, AbortController>();
  const recentParts = new Recent<Part[]>(MOST_RUNS_KEPT);
  const on = <K extends keyof Requests>(
    method: K,
    handle: (params: Requests[K][0]) => Promise<Requests[K][1]> | Requests[K][1],
  ): void => void connection.onRequest(method, handle);
  const tell = <K extends keyof Notifications>(method: K, params: Notifications[K]): void =>
    void connection.sendNotification(method, params);

  /** Waits for the edits that came before the request. */
  const studiesIn = async (uri: string): Promise<StudyAnalysis[]> => {
    await WorkspaceManager.ready;
    return WorkspaceLock.read(() => {
      const document: LangiumDocument | undefined = LangiumDocuments.getDocument(URI.parse(uri));
      return document ? session.analysisOf(document).studies : [];
    });
  };
  const find = async ({ uri, name }: StudyRef): Promise<StudyAnalysis | undefined> =>
    (await studiesIn(uri)).find(({ node }) => node.name === name);

  const run = async (params: RunParams, signal: AbortSignal): Promise<RunResponse> => {
    const { uri, name, runId } = params;
    const analysis = await find(params);
    const { study, report: fixed, problems = [] } = analysis ?? {};
    if (!study)
      return {
        error:
          problems.length > 0
            ? messageOf(new InputError(problems))
            : `${name} cannot run until the errors in its file are fixed.`,
      };
    let latest: RunProgress = { runId, done: 0, evaluations: 0 };
    let parts: Part[] = [];
    const pair = pairAt(analysis!, params.fuse);
    if (params.fuse && !pair) return { error: `${params.fuse} has no next layer in ${name} to fuse with.` };
    const report = await runInPool(
      pair?.study ?? (params.rewrite && fixed ? opened(study, fixed) : study),
      session.pool,
      {
        onParts: (found) => (parts = found),
        signal,
        store: session.store,
        onNote: (note) => tell('tilewright/note', note),
        timelines: true,
        tileMaps: !params.rewrite,
        mostSteps: session.settings.schedule?.steps || undefined,
        onProgress: (progress) => tell('tilewright/progress', (latest = { ...progress, runId })),
        onFront: (front) => tell('tilewright/progress', { ...latest, front }),
      },
    );
    recentParts.set(keyOf(report), parts);
    const objection = pair && objectionTo(pair, report);
    if (objection) return { error: objection };
    const now = params.rewrite ? await find(params) : undefined;
    const edits =
      now?.study && fingerprintOf(now.study) === fingerprintOf(study)
        ? pair
          ? fuseEdits(now, pair, { ...report, parts })
          : rewriteEdits(now, { ...report, parts })
        : undefined;
    // The mapping may open in an untitled file, which has no folder, so its imports must not be relative.
    const imports = sourcesOf(study).map((source) => {
      const { scheme, fsPath } = URI.parse(source.uri);
      const path = importPath(fsPath, join(dirname(URI.parse(uri).fsPath), 'any.map'), INSTALLATION.library);
      return scheme !== 'file' ? '' : path.startsWith('tilewright/') ? path : fsPath.replaceAll('\\', '/');
    });
    return {
      report,
      edits,
      fingerprint: fingerprintOf(study),
      imports: [...new Set(imports)].filter(Boolean).map((path) => `import "${path}"`),
    };
  };

  on('tilewright/run', async (params) => {
    const stopper = new AbortController();
    stoppers.set(params.runId, stopper);
    try {
      return await run(params, stopper.signal);
    } catch (error) {
      return { error: messageOf(error) };
    } finally {
      stoppers.delete(params.runId);
    }
  });
  connection.onNotification('tilewright/stop', ({ runId }: Notifications['tilewright/stop']) =>
    stoppers.get(runId)?.abort(),
  );

  on('tilewright/studies', async ({ uri }) =>
    (await studiesIn(uri)).map(({ node, study }) => ({
      uri,
      name: node.name,
      header: `${node.kind} ${node.name}: ${subjectText(node)}`,
      needsSearch: study ? needsSearch(study) : node.kind === 'explore',
      firstLine: node.$cstNode!.range.start.line,
      lastLine: node.$cstNode!.range.end.line,
    })),
  );
  on('tilewright/fingerprint', async (reference) => {
    const { study } = (await find(reference)) ?? {};
    return study ? fingerprintOf(study) : null;
  });
  on('tilewright/architectures', async ({ uri }) => {
    const used = (await studiesIn(uri)).flatMap(({ study }) => study?.designs[0].hardware ?? []);
    const file = LangiumDocuments.getDocument(URI.parse(uri))?.parseResult.value;
    const types = isAccFile(file) ? file.classes.filter(({ isAccelerator }) => isAccelerator) : [];
    const declared = types.flatMap((type) => attempt([], () => session.elaborator.hardware(type)) ?? []);
    return [...new Map([...declared, ...used].reverse().map((hardware) => [hardware.name, hardware])).values()]
      .map(architectureOf)
      .reverse();
  });
  on('tilewright/export', ({ report, format }) => exportReport(report, format, INSTALLATION));
  on('tilewright/program', ({ report }) => {
    const parts = recentParts.get(keyOf(report));
    return parts?.length && !report.systolic ? exportC(report, parts) : null;
  });
  on('tilewright/import', ({ files, out }) =>
    writeInto(out, (folder) =>
      importForeign(
        files.map((file) => URI.parse(file).fsPath),
        folder,
      ),
    ),
  );
  on('tilewright/systemVerilog', ({ report, out }) => writeInto(out, () => exportSystemVerilog(report)));
  DocumentBuilder.onBuildPhase(DocumentState.Validated, (documents) =>
    tell('tilewright/analysed', { uris: documents.map(({ uri }) => uri.toString()) }),
  );
}
