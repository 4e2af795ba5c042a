import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { OnnxOptions, Overrides } from '../../language/elaborate/elaborator.js';
import { attempt, attemptAll, distinctProblems, InputError, type Problem } from '../../language/model/problem.js';
import { QUICK_INSTRUCTIONS, type Detail } from '../../language/model/program.js';
import { sourcesOf, type Study } from '../../language/model/study.js';
import { elementType } from '../../language/model/workload.js';
import { formatFile } from '../../language/services/format.js';
import type { RunOptions } from '../engine/explore/study.js';
import { presentationOf } from '../engine/report/method-summary.js';
import type { Report } from '../engine/report/report.js';
import { verdictOf } from '../engine/report/summary.js';
import { checkWritable, rewriteText, writeText } from '../formats/files.js';
import { importPath, relativePath, savedMapping } from '../formats/saved-mapping.js';
import { WorkerPool } from '../jobs/pool.js';
import { runInPool } from '../jobs/run.js';
import { INSTALLATION } from '../project/installation.js';
import { elfProject, elfWorkloadText, isElf } from '../project/programs.js';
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
  on?: string;
  detail?: Detail;
  instructionLimit?: number;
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

/** A `.map` file's study, or that of an ELF file on the accelerator that `--on` names. */
export function openStudy(file: string, flags: Flags): { project: Project; path: string; study: Study } {
  const { on, detail, instructionLimit, set } = flags;
  if (isElf(file) !== (on !== undefined))
    throw new UsageError(
      on === undefined
        ? 'A program needs a processor. Add --on PicoRV32, --on FiveStage or --on FILE.acc.'
        : `--on is for an ELF file, but ${file} is none. Leave it out.`,
    );
  const { project, path } =
    on === undefined
      ? { project: new Project(), path: file }
      : elfProject(
          file,
          on,
          set.some(([, text]) => text.includes('[')),
        );
  const study = project.study(path, flags.name, overridesOf(project, flags));
  const { method } = study;
  if (method?.kind === 'program') {
    method.detail = detail ?? method.detail;
    method.instructionLimit = instructionLimit ?? method.instructionLimit;
    method.isLong ||= method.instructionLimit > QUICK_INSTRUCTIONS;
  } else if (detail ?? instructionLimit) {
    throw new UsageError(`--detail and --instruction-limit are for a program, but ${study.workload.name} is none.`);
  }
  return { project, path, study };
}

export async function runFile(
  file: string,
  flags: Flags,
  options: RunOptions,
): Promise<{ study: Study; report: Report }> {
  const { project, path, study } = openStudy(file, flags);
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
  if (report.method?.kind === 'program')
    for (const problem of presentationOf(report)!.advice!)
      process.stderr.write(problemText(flags.on ? { ...problem, source: undefined } : problem));
  if (flags.json) printJson(report);
  else process.stdout.write((await import('./tables.js')).reportText(report));
  if (out) {
    const sources = sourcesOf(study).filter((source) => !flags.on || source !== study.workload.source);
    const workload = flags.on ? `${elfWorkloadText(study.workload.name, relativePath(resolve(path), out))}\n\n` : '';
    const imports = sources.map(({ uri }) => importPath(fileURLToPath(uri), out, INSTALLATION.library));
    const note = report.search && `Least ${report.search.objective.replace(/\s+/g, ' ')}: ${verdictOf(report.search)}.`;
    writeText(out, savedMapping(workload + report.mapping, imports, note), force);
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
