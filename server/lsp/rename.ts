import { AstUtils, type LangiumDocument, type URI } from 'langium';
import { LSPErrorCodes, ResponseError, type TextEdit } from 'vscode-languageserver';
import { isParameter, isVariable } from '../../language/generated/ast.js';
import { quoteName } from '../../language/model/text.js';
import { fileOf, type SourceFile } from '../../language/services/imports.js';
import { syntaxFaults } from '../../language/services/recovery.js';
import type { Analysis } from '../project/analysis.js';
import { unquoted } from './completion/context.js';
import type { Session } from './session.js';
import { variablesAt, type Named, type Target } from './symbols.js';
import { usesIn, type Use } from './uses.js';
import { TYPE_NAMES } from '../../language/elaborate/workload.js';

function refuse(message: string): never {
  throw new ResponseError(LSPErrorCodes.RequestFailed, message);
}

const fileName = ({ path }: URI): string => path.split('/').at(-1)!;

export function checkRenamable(session: Session, { node, pieces }: Target): void {
  if (pieces) refuse(`This name is made from ${node.name}. Rename that.`);
  if (session.isInLibrary(AstUtils.getDocument(node).uri)) refuse(`${node.name} belongs to the library.`);
}

function checkFree(session: Session, node: Named, name: string, uses: Use[]): void {
  if (!/^[^`\r\n]+$/.test(name)) refuse('A name cannot be empty or hold a backtick.');
  const special = isParameter(node) && TYPE_NAMES.find((word) => word === name || word === node.name);
  if (special) refuse(`A parameter named ${special} sets the layers' types, so this would change them.`);
  const siblings = AstUtils.streamContents(node.$container!).filter(({ $type }) => $type === node.$type);
  const inExpressions = uses.map(({ leaf }) => leaf.astNode).filter(({ $container }) => isVariable($container));
  const isVisible = variablesAt(session, node).includes(node);
  const visible = (isVisible ? [node, ...inExpressions] : []).flatMap((at) => variablesAt(session, at));
  if ([...siblings, ...visible].some((other) => other !== node && (other as Named).name === name))
    refuse(`There is a ${name} already.`);
}

/** Every number in plain data, in order. Renaming must change none. */
function numbersIn(value: unknown): number[] {
  if (typeof value !== 'object' || value === null) return typeof value === 'number' ? [value] : [];
  return Object.entries(value).flatMap(([key, own]) => (key === 'source' ? [] : numbersIn(own)));
}

function checkSameMeaning(uri: URI, before: Analysis, after: Analysis): void {
  const count = ({ problems }: Analysis, code: string): number => problems.filter((own) => own.code === code).length;
  const added = after.problems.find(({ code }) => count(after, code) > count(before, code));
  if (added) refuse(`That would break ${fileName(uri)}:${added.source!.line}: ${added.message}`);
  const meaning = ({ studies }: Analysis, i: number): string => {
    const { study, report } = studies.at(i) ?? {};
    // The copy runs no searches.
    return numbersIn([study, !study?.method?.searches && report?.energyPj]).join();
  };
  const changed = before.studies.find((_, i) => meaning(before, i) !== meaning(after, i));
  if (changed)
    refuse(`That would change the figures of ${changed.node.name} in ${fileName(uri)}. Choose another name.`);
}

/** The edits by URI. They are tried on a copy of the project, and refused if they change what it means. */
export function renameEdits(session: Session, node: Named, name: string): Record<string, TextEdit[]> {
  const sees = ({ parseResult }: LangiumDocument): boolean =>
    session.imports.closure(parseResult.value as SourceFile).includes(fileOf(node));
  const documents = session.shared.workspace.LangiumDocuments.all.toArray();
  const found = documents.map((document) => ({ document, uses: usesIn(session, document, node) }));
  const affected = found.filter(({ document, uses }) => uses.length > 0 || sees(document));
  checkFree(
    session,
    node,
    name,
    found.flatMap(({ uses }) => uses),
  );
  const changes: Record<string, TextEdit[]> = {};
  for (const {
    document: { uri, parseResult, textDocument },
    uses,
  } of affected) {
    // Lines with syntax errors are not in the tree, so their uses would be missed.
    if (syntaxFaults(parseResult.value as SourceFile).length > 0 && textDocument.getText().includes(node.name))
      refuse(`Fix the syntax errors in ${fileName(uri)} first.`);
    if (uses.length === 0) continue;
    if (session.isInLibrary(uri)) refuse(`${node.name} belongs to the library.`);
    changes[uri.toString()] = uses.map(({ leaf: { range, text }, starts, isShared }) => {
      if (isShared)
        refuse(
          `${fileName(uri)}:${range.start.line + 1} means the ${node.name} of several layers. Write it for each layer first.`,
        );
      const renamed = starts.reduceRight(
        (own, at) => own.slice(0, at) + name + own.slice(at + node.name.length),
        unquoted(text),
      );
      return { range, newText: quoteName(renamed) };
    });
  }
  for (const { document } of affected) {
    const after = session.scratch.analyse(document.uri, session.textsAfter(changes));
    if (after) checkSameMeaning(document.uri, session.analysisOf(document), after);
  }
  return changes;
}
