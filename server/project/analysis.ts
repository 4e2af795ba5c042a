import { AstUtils } from 'langium';
import type { Elaborator } from '../../language/elaborate/elaborator.js';
import { declarationProblems, textProblems } from '../../language/elaborate/file-checks.js';
import { isBroken, spanOf } from '../../language/elaborate/source.js';
import { isClass, isStudy, type Study as StudyNode } from '../../language/generated/ast.js';
import { attempt, distinctProblems, InputError, type Problem, type Span } from '../../language/model/problem.js';
import { isBriefSearch, needsSearch, runsInstructions, type Study } from '../../language/model/study.js';
import type { Imports, SourceFile } from '../../language/services/imports.js';
import { declarationsOf } from '../../language/services/scope.js';
import { ProfileCache } from '../engine/count/traffic.js';
import { assign } from '../engine/explore/assignments.js';
import { schedulerOf } from '../engine/explore/methods.js';
import { idleSelectors } from '../engine/explore/selectors.js';
import { evaluateStudy } from '../engine/explore/study.js';
import { checkInstructions } from '../engine/instructions/study.js';
import { advisories } from '../engine/report/advisories.js';
import type { Report } from '../engine/report/report.js';
import type { StreamReport } from '../engine/report/streams.js';
import { sizeStreams, streamWarnings } from '../engine/streams/connections.js';
import { checkLevel, divide, usesArrays } from '../engine/systolic/division.js';

/** What is known of a mapping or an exploration without a search. */
export interface StudyAnalysis {
  node: StudyNode;
  /** Absent if it cannot be elaborated. */
  study?: Study;
  /** Present for a mapping that leaves nothing open and has no fault. */
  report?: Report;
  problems: Problem[];
}

export interface Analysis {
  /** All lie in the file itself. */
  problems: Problem[];
  studies: StudyAnalysis[];
  /** Of the accelerators that it declares, as far as no loop tree is needed. */
  streams: StreamReport[];
}

export function studiesOf(file: SourceFile): StudyNode[] {
  return declarationsOf(file).filter(isStudy);
}

/** The report of a fixed mapping. An open one is only checked; of a sweep, one design that works is enough. */
export function checkStudy(study: Study): Report | undefined {
  if (study.method) return needsSearch(study) ? void schedulerOf(study).check(study) : evaluateStudy(study);
  checkLevel(study);
  if (runsInstructions(study)) return checkInstructions(study);
  // With `level = both`, the loop trees' figures need not wait for those of the instructions.
  if (!needsSearch({ ...study, settings: { ...study.settings, level: 'loops' } })) return evaluateStudy(study);
  const problems: Problem[] = [];
  const [resolve, cache] = [usesArrays(study) ? divide : assign, new ProfileCache()];
  if (study.designs.toReversed().some((design) => attempt(problems, () => resolve(study, design, cache))))
    return undefined;
  throw new InputError(problems.slice(0, 1));
}

/** The same for the language server's main thread, on which even a brief search is only checked. */
export const checkWithoutSearch = (study: Study): Report | undefined =>
  isBriefSearch(study) ? void schedulerOf(study).check(study) : checkStudy(study);

function declaredStreams(file: SourceFile, elaborator: Elaborator, problems: Problem[]): StreamReport[] {
  return declarationsOf(file).flatMap((node) => {
    const isWhole =
      isClass(node) && node.isAccelerator && !isBroken(node) && node.parameters.every((own) => own.default);
    const streaming = isWhole && attempt([], () => elaborator.hardware(node))?.streaming;
    const { streams = [], problems: faults = [] } = streaming ? sizeStreams(streaming) : {};
    problems.push(...faults, ...streams.flatMap(streamWarnings));
    return streams;
  });
}

/** Everything wrong with a file, and the cost of each fixed mapping in it. One declaration's fault hides no other's. */
export function analyse(file: SourceFile, imports: Imports, elaborator: Elaborator, check = checkStudy): Analysis {
  const uri = AstUtils.getDocument(file).uri.toString();
  const problems = [...textProblems(file, imports), ...declarationProblems(file, elaborator)];
  const streams = declaredStreams(file, elaborator, problems);
  const { files, excess } = imports.reach(file);
  const imported = excess ? [] : files.slice(1);
  const errorsOf = (other: SourceFile): Problem[] =>
    [...textProblems(other, imports), ...declarationProblems(other, elaborator)].filter(
      ({ severity }) => severity === 'error',
    );
  const broken = new Map(imported.map((other) => [other, errorsOf(other)]));
  for (const declaration of excess ? [] : file.imports) {
    const target = imports.resolve(declaration);
    const reached = typeof target === 'string' ? [] : imports.closure(target.parseResult.value as SourceFile);
    const first = reached.flatMap((other) => broken.get(other) ?? []).at(0);
    if (!first || problems.some(({ source }) => source?.line === spanOf(declaration).line)) continue;
    problems.push({ ...relocated(first, uri, spanOf(declaration, 'path')), code: 'import' });
  }
  const known = new Set([...broken.values()].flat().map(({ message }) => message));
  const studies = studiesOf(file).map((node): StudyAnalysis => {
    const found: Problem[] = [];
    const study = attempt(found, () => elaborator.study(node));
    const report = study && attempt(found, () => check(study));
    const own = [
      ...found,
      ...(study?.workload.layers.length ? idleSelectors(study) : []),
      ...(report ? [...report.violations, ...advisories(report)] : []),
    ].filter(({ source, message }) => source?.uri === uri || !known.has(message));
    return { node, study, report, problems: own.map((problem) => relocated(problem, uri, spanOf(node, 'name'))) };
  });
  const top = { uri, line: 1, column: 1, endLine: 1, endColumn: 1 };
  const all = [
    ...problems.map((problem) => relocated(problem, uri, top)),
    ...studies.flatMap((study) => study.problems),
  ];
  return {
    studies,
    streams,
    problems: distinctProblems(all).sort(
      (a, b) => a.source!.line - b.source!.line || a.source!.column - b.source!.column,
    ),
  };
}

/** A problem that lies in another file is shown at `use`, with its own place in the message. */
export function relocated(problem: Problem, uri: string, use: Span): Problem {
  const { source, message } = problem;
  if (source?.uri === uri) return problem;
  const place = source ? `In ${decodeURIComponent(source.uri.split('/').at(-1)!)}:${source.line}: ` : '';
  return { ...problem, message: place + message, source: use };
}
