import { AstUtils } from 'langium';
import { isClass, isWorkload } from '../generated/ast.js';
import { LIMITS } from '../model/limits.js';
import { attempt, type Problem } from '../model/problem.js';
import type { Imports, SourceFile } from '../services/imports.js';
import { syntaxFaults } from '../services/recovery.js';
import { declarationsOf } from '../services/scope.js';
import { modelWarnings, rangesOf } from './calibration.js';
import type { Elaborator } from './elaborator.js';
import { hardwareWarnings, unusedParameters } from './warnings.js';
import { checkDistinct, isBroken, resolved, spanOf } from './source.js';

/** Reaching a limit takes long, so the declarations after this many are not built. */
const MOST_TOO_LARGE = 3;

/** Faults in a file's text and imports. */
export function textProblems(file: SourceFile, imports: Imports): Problem[] {
  const { uri, textDocument } = AstUtils.getDocument(file);
  const problems = syntaxFaults(file).map(({ offset, length, message }): Problem => {
    const [start, end] = [textDocument.positionAt(offset), textDocument.positionAt(offset + length)];
    const [line, column, endLine, endColumn] = [start.line, start.character, end.line, end.character].map((n) => n + 1);
    return {
      severity: 'error',
      code: 'syntax',
      message,
      source: { uri: uri.toString(), line, column, endLine, endColumn },
    };
  });
  const { excess } = imports.reach(file);
  if (excess) {
    const message = `Imports lead more than ${LIMITS.depth} deep, or to more than ${LIMITS.importedFiles} files. Join some of them.`;
    return [...problems, { severity: 'error', code: 'too-large', message, source: spanOf(excess, 'path') }];
  }
  for (const declaration of file.imports) {
    const target = imports.resolve(declaration);
    const message =
      typeof target === 'string'
        ? `Cannot import "${declaration.path}": ${target}. Give a path from this file, or "tilewright/…" for the library.`
        : imports.closure(target.parseResult.value as SourceFile).includes(file)
          ? `"${declaration.path}" leads back to this file. Move what they share into a third one.`
          : undefined;
    if (message) problems.push({ severity: 'error', code: 'import', message, source: spanOf(declaration, 'path') });
  }
  return problems;
}

/** Faults in a file's classes, blocks and workloads, found by building each with its defaults. */
export function declarationProblems(file: SourceFile, elaborator: Elaborator): Problem[] {
  const problems: Problem[] = [];
  const declarations = declarationsOf(file);
  for (const type of new Set(declarations.map((node) => node.$type))) {
    attempt(problems, () =>
      checkDistinct(
        declarations.filter((node) => node.$type === type),
        'declarations',
      ),
    );
  }
  for (const node of declarations) {
    if (isBroken(node)) continue;
    if (problems.filter(({ code }) => code === 'too-large').length >= MOST_TOO_LARGE) break;
    if (node.$type === 'Study') {
      problems.push(...modelWarnings(elaborator, node));
      continue;
    }
    attempt(problems, () => {
      const complete = node.parameters.every((parameter) => parameter.default);
      if (isClass(node) || isWorkload(node) || !node.isBuiltin) problems.push(...unusedParameters(node));
      if (complete && isClass(node)) {
        const hardware = elaborator.hardware(node);
        if (!elaborator.instance(node).is('Calibrated')) rangesOf(elaborator.instance(node));
        if (node.isAccelerator) problems.push(...hardwareWarnings(elaborator.instance(node), hardware));
      } else if (complete && isWorkload(node)) elaborator.workload(node);
      else {
        for (const inner of AstUtils.streamAst(node)) {
          for (const { reference } of AstUtils.streamReferences(inner)) {
            const what = isClass(node) ? 'class' : 'block';
            const known = (): string[] => elaborator.visibleFrom(node, (other) => other.$type.toLowerCase() === what);
            if ('ref' in reference) resolved(reference, what, known);
          }
        }
      }
    });
  }
  return problems;
}
