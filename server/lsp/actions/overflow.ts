import { AstUtils, type AstNode, type LangiumDocument, type URI } from 'langium';
import type { TextEdit } from 'vscode-languageserver';
import { formatQuantity, MEASURES } from '../../../language/elaborate/units.js';
import {
  isPart,
  isQuantity,
  type Argument,
  type Instantiation,
  type Study as StudyNode,
} from '../../../language/generated/ast.js';
import type { Study } from '../../../language/model/study.js';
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

function argumentFor(use: Instantiation, position: number, name: string): Argument | undefined {
  return use.arguments.find((argument, i) => (argument.name ? argument.name === name : i === position));
}

function setArgument(use: Instantiation, position: number, name: string, value: string): TextEdit {
  const given = argumentFor(use, position, name);
  if (given) return replace(given.value, value);
  const [text, last] = [`${quoteName(name)} = ${value}`, use.arguments.at(-1)];
  return last ? insert(last.$cstNode!.range.end, `, ${text}`) : replace(use, `${use.class.$refNode!.text}(${text})`);
}

const sizeText = (value: number): string => formatQuantity({ value, dimension: MEASURES.size.dimension });
const isSize = (value: AstNode | undefined): boolean => isQuantity(value) && /(B|bits?)$/.test(value.text);

/** The edits that might set a memory's size, the nearest to the mapping first. None is in the library. */
function sizeEdits(session: Session, study: StudyNode, memory: string, size: string): [URI, TextEdit][] {
  const part = session.elaborator
    .subjectOf(study)
    .instance?.descendants()
    .find(({ path }) => path === memory);
  const uses: Instantiation[] = [];
  for (let own = part; own; own = own.parent) if (isPart(own.node)) uses.push(own.node.type);
  const argumentEdits = (use: Instantiation): [AstNode, TextEdit][] =>
    parametersFor(session, use).flatMap(({ name, default: usual }, position) => {
      const given = argumentFor(use, position, name)?.value;
      return isSize(given ?? usual) ? [[use, setArgument(use, position, name, size)]] : [];
    });
  const literals = [
    part?.settings.get('size')?.value,
    ...uses.flatMap((use) => parametersFor(session, use).map((own) => own.default)),
  ];
  const edits: [AstNode, TextEdit][] = [
    ...(study.accelerator ? argumentEdits(study.accelerator) : []),
    ...literals.filter(isSize).map((value): [AstNode, TextEdit] => [value!, replace(value!, size)]),
    ...uses.flatMap(argumentEdits),
  ];
  return edits
    .map(([at, edit]): [URI, TextEdit] => [AstUtils.getDocument(at).uri, edit])
    .filter(([uri]) => !session.isInLibrary(uri));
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

  const sizesIn = ({ designs }: Study): Map<string, number> =>
    new Map(designs[0].hardware.memories.map(({ path, sizeBits }) => [path, sizeBits]));
  for (const [owner, edit] of sizeEdits(
    session,
    node,
    memory,
    sizeText(2 ** Math.max(3, Math.ceil(Math.log2(neededBits)))),
  )) {
    const [fix] = tried('', { [owner.toString()]: [edit] });
    const sizes = fix && sizesIn(fix.after.study!);
    if (!fix || [...sizesIn(study!)].some(([path, bits]) => path !== memory && sizes.get(path) !== bits)) continue;
    const place = owner === document.uri ? '' : ` in ${owner.path.split('/').at(-1)}`;
    return [...fixes, { ...fix, title: `Grow ${memory} to ${sizeText(sizes.get(memory)!)}${place}` }];
  }
  return fixes;
}
