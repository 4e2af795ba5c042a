import { CompletionItemKind as Kind } from 'vscode-languageserver';
import type * as ast from '../../../language/generated/ast.js';
import { isUnit } from '../../../language/model/pipeline.js';
import { quotePath } from '../../../language/model/text.js';
import { studyOfKernel, variablesAt } from '../symbols.js';
import { declared, names, snippets, type Context, type Suggestion } from './context.js';

/** Operations and operands are those of the accelerator on which the file first runs the kernel. */
export function kernelSuggestions(context: Context, kernel: ast.Workload): Suggestion[] {
  const { session, node } = context;
  if (context.after('(\\[[^\\]]*|[=<][^,()]*)')) return declared(variablesAt(session, node), Kind.Variable);
  const study = studyOfKernel(kernel);
  const { parts = [], edges = [] } = (study && session.elaborator.subjectOf(study).hardware?.pipeline) ?? {};
  const units = parts.filter((part) => isUnit(part) && part.kind !== 'fetchUnit');
  const paths = (all: string[]): Suggestion[] => names(all, Kind.Field, quotePath);
  if (context.after('\\bon\\s+')) return paths(units.map(({ path }) => path));
  if (context.after('(^|\\{)\\s*')) {
    const operations = units.flatMap((unit) => unit.operations);
    return [...names(operations, Kind.Function), ...snippets({ for: 'for ${1:i} < ${2:100} {\n\t$0\n}' })];
  }
  const ends = edges.filter(({ from, to }) => units.some(({ path }) => path === from || path === to));
  const reached = parts.filter(({ path }) => ends.some(({ from, to }) => path === from || path === to));
  return paths(
    reached.flatMap(({ kind, path, registers }) =>
      kind === 'memory' ? path : registers.map((name) => `${path}.${name}`),
    ),
  );
}
