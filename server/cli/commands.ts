import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { OnnxOptions, Overrides } from '../../language/elaborate/elaborator.js';
import { attempt, attemptAll, distinctProblems, InputError, type Problem } from '../../language/model/problem.js';
import { sourcesOf, type Study } from '../../language/model/study.js';
import { elementType } from '../../language/model/workload.js';
import { formatFile } from '../../language/services/format.js';
import type { RunOptions } from '../engine/explore/study.js';
import type { Report } from '../engine/report/report.js';
import { verdictOf } from '../engine/report/summary.js';
import { checkWritable, rewriteText, writeText } from '../formats/files.js';
import { importPath, savedMapping } from '../formats/saved-mapping.js';
import { WorkerPool } from '../jobs/pool.js';
import { runInPool } from '../jobs/run.js';
import { INSTALLATION } from '../project/installation.js';
import { Project, UsageError } from '../project/project.js';
import { withSweepControl, type SweepFlags } from './sweeps.js';
import { inTerminal, problemText } from './terminal.js';

/** The flags of all commands. */
export interface Flags extends SweepFlags {
  name?: string;
  set: [string, string][];
  json?: boolean;
  out?: string;
  html?: string;
  time?: number;
  steps?: number;
  seed?: number;
  level?: Study['settings']['level'];
  timing?: Study['settings']['timing'];
  tileMaps?: boolean;
  jobs: number;
  force?: boolean;
  penalties?: boolean;
  format?: string;
}

export function overridesOf(project: Project, { set }: Flags): Overrides {
  return new Map(set.map(([name, text]) => [name, project.value(text)]));
}

export function printJson(value: unknown): void {
  process.stdout.write(`${JSON.stringify(value, undefined, 2)}\n`);
}

export function check(paths: string[]): void {
  const project = new Project();
  const found: Problem[] = [];
  for (const path of paths) attempt(found, () => found.push(...project.analyse(path).problems));
  const problems = distinctProblems(found);
  process.stdout.write(problems.map(problemText).join(''));
  if (problems.some(({ severity }) => severity === 'error')) process.exitCode = 1;
}

export function format(paths: string[], flags: { check?: boolean }): void {
  const project = new Project();
  attemptAll(paths, (path) => {
    const file = project.openWhole(path);
    const text = formatFile(file);
    if (text === file.$document!.textDocument.getText()) return;
    if (flags.check) process.exitCode = 1;
    else rewriteText(path, text);
    process.stdout.write(`${path}\n`);
  });
}

export async function runFile(
  path: string,
  flags: Flags,
  options: RunOptions,
): Promise<{ study: Study; report: Report }> {
  const project = new Project();
  const study = project.study(path, flags.name, overridesOf(project, flags));
  process.stderr.write(project.warnings(path, flags.name, overridesOf(project, flags)).map(problemText).join(''));
  study.settings.seed = flags.seed ?? study.settings.seed;
  study.settings.level = flags.level ?? study.settings.level;
  study.settings.timing = flags.timing ?? study.settings.timing;
  if (flags.out && project.closure(path).some((uri) => uri.fsPath === resolve(flags.out!))) {
    throw new UsageError(`${flags.out} is one of this run's sources. Choose another name.`);
  }
  const pool = new WorkerPool(INSTALLATION.worker, flags.jobs);
  const report = await withSweepControl(study, pool, flags, (sweeps) =>
    inTerminal((control) =>
      runInPool(study, pool, { ...control, ...sweeps, ...options, seconds: flags.time, mostSteps: flags.steps }),
    ),
  );
  return { study, report };
}

export async function run(path: string, flags: Flags, simulate: boolean): Promise<void> {
  const { out, html, force = false } = flags;
  if (out && !out.endsWith('.map')) throw new UsageError('--out takes a file that ends in .map.');
  for (const target of [out, html]) if (target) checkWritable(target, force);
  const { study, report } = await runFile(path, flags, {
    simulate,
    timelines: Boolean(html ?? flags.json),
    tileMaps: Boolean(html ?? flags.tileMaps),
  });
  if (flags.json) printJson(report);
  else process.stdout.write((await import('./tables.js')).reportText(report));
  if (out) {
    const imports = sourcesOf(study).map(({ uri }) => importPath(fileURLToPath(uri), out, INSTALLATION.library));
    const note = report.search && `Least ${report.search.objective.replace(/\s+/g, ' ')}: ${verdictOf(report.search)}.`;
    writeText(out, savedMapping(report.mapping, imports, note), force);
  }
  if (html) writeText(html, (await import('../formats/report/html.js')).htmlReport(report, INSTALLATION), force);
  if (report.violations.length > 0) throw new InputError(report.violations);
}

export function onnxOptions(name: string, { set }: Flags): OnnxOptions {
  const options: OnnxOptions = { name, sizes: {} };
  for (const [name, text] of set) {
    const isType = name === 'type' || name === 'accumulate';
    if (isType ? !elementType(text) : !/^[1-9]\d{0,14}$/.test(text)) {
      throw new UsageError(
        `--set ${name} takes ${isType ? 'an element type, such as int8' : 'a whole number from 1'}.`,
      );
    }
    if (isType) options[name] = elementType(text);
    else options.sizes[name] = Number(text);
  }
  return options;
}
