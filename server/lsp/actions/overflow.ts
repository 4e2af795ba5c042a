import { AstUtils, type LangiumDocument } from 'langium';
import type { TextEdit } from 'vscode-languageserver';
import { formatQuantity, MEASURES } from '../../../language/elaborate/units.js';
import { isClass, isQuantity, type Instantiation } from '../../../language/generated/ast.js';
import { attempt } from '../../../language/model/problem.js';
import { quoteName } from '../../../language/model/text.js';
import { overflowsOf, type Overflow } from '../../engine/explore/overflows.js';
import type { StudyAnalysis } from '../../project/analysis.js';
import { rangeOf } from '../positions.js';
import type { Session } from '../session.js';
import { parametersFor } from '../symbols.js';
import { insert, lineBreakAt, replace } from './edits.js';

/** A change, and the mapping as it would then be. */
export interface Fix {
  title: string;
  changes: Record<string, TextEdit[]>;
  after: StudyAnalysis;
}

function setArgument(use: Instantiation, position: number, name: string, value: string): TextEdit {
  const given = use.arguments.find((argument, i) => (argument.name ? argument.name === name : i === position));
  if (given) return replace(given.value, value);
  const [text, last] = [`${quoteName(name)} = ${value}`, use.arguments.at(-1)];
  return last ? insert(last.$cstNode!.range.end, `, ${text}`) : replace(use, `${use.class.$refNode!.text}(${text})`);
}

/** Ways out of an overflow. Each is tried on a copy of the project, and offered only if it works. */
export function overflowFixes(
  session: Session,
  document: LangiumDocument,
  { node, study }: StudyAnalysis,
  overflow: Overflow,
): Fix[] {
  const { memory, neededBits, retiling, source } = overflow;
  const uri = document.uri.toString();
  const count = (all: Overflow[]): number => all.filter((other) => other.memory === memory).length;
  const before = count(overflowsOf(study!));
  const tried = (title: string, changes: Fix['changes']): Fix[] => {
    const after = session.preview(document, node.name, changes);
    const isCured =
      after?.study &&
      after.problems.every(({ code }) => code === 'overflow') &&
      count(overflowsOf(after.study)) < before;
    return isCured ? [{ title, changes, after }] : [];
  };
  const fixes: Fix[] = [];
  if (retiling) {
    const { start } = rangeOf(retiling.above ?? source!);
    const loop = `${quoteName(retiling.rank)} by ${retiling.by}`;
    fixes.push(...tried(`Tile ${loop} to fit`, { [uri]: [insert(start, `for ${loop}${lineBreakAt(node, start)}`)] }));
  }

  const size = formatQuantity({
    value: 2 ** Math.max(3, Math.ceil(Math.log2(neededBits))),
    dimension: MEASURES.size.dimension,
  });
  const title = `Grow ${memory} to ${size}`;
  for (const [position, { name, default: usual }] of parametersFor(session, node.accelerator).entries()) {
    const grown =
      usual && /(B|bits?)\b/.test(usual.$cstNode!.text)
        ? tried(title, { [uri]: [setArgument(node.accelerator, position, name, size)] })
        : [];
    if (grown.length > 0) return [...fixes, ...grown];
  }
  // No parameter reaches it, so the size changes where it is written, unless that is in the library.
  const part = attempt([], () => session.elaborator.instance(node.accelerator.class.ref!))
    ?.descendants()
    .find(({ path }) => path === memory);
  const written = part?.settings.get('size');
  const parameter = AstUtils.getContainerOfType(written?.value, isClass)?.parameters.find(
    ({ name }) => name === written!.value.$cstNode!.text,
  );
  const place = parameter?.default && isQuantity(parameter.default) ? parameter.default : written?.value;
  const owner = place && AstUtils.getDocument(place).uri;
  if (!owner || owner.path.startsWith(session.files.library.path)) return fixes;
  return [
    ...fixes,
    ...tried(`${title} in ${owner.path.split('/').at(-1)}`, { [owner.toString()]: [replace(place, size)] }),
  ];
}
