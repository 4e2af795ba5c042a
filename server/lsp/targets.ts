// From a token to the declaration that it names.
import { AstUtils, GrammarUtils, isReference, type AstNode, type CstNode } from 'langium';
import { STAND_IN } from '../../language/elaborate/stand-in.js';
import * as ast from '../../language/generated/ast.js';
import { isMemberPath, memberAt } from './members.js';
import type { Session } from './session.js';
import {
  byName,
  constantOf,
  holderOf,
  layersBeneath,
  membersOf,
  parametersFor,
  partAt,
  partsIn,
  piecesOf,
  registersOf,
  studyOfKernel,
  variablesAt,
  type Holder,
  type Named,
  type Target,
} from './symbols.js';

const isNamed = (node: AstNode): node is Named => typeof (node as Partial<Named>).name === 'string';

function rankIn(session: Session, word: ast.Word, study: ast.Study): Target | undefined {
  const nodes = study.workload.workload.ref?.nodes ?? [];
  const loop = AstUtils.getContainerOfType(word, ast.isLoop);
  const wanted = loop
    ? layersBeneath(loop).slice(-1)
    : (AstUtils.getContainerOfType(word, ast.isScoped)?.layers.map(({ text }) => text) ?? []);
  const layers =
    session.elaborator
      .subjectOf(study)
      .workload?.layers.filter(({ ranks }) => ranks.some(({ name }) => name === word.text)) ??
    nodes.filter(ast.isEinsum);
  const makers = new Set(
    layers
      .filter(({ name }) => wanted.length === 0 || wanted.includes(name))
      .map(
        ({ name }) => nodes.filter(ast.isEinsum).find((own) => own.name === name) ?? piecesOf(nodes, name).at(-1)?.node,
      ),
  );
  const ranks = [...makers].flatMap((maker) => (ast.isEinsum(maker) && byName(maker.ranks, word.text)) || []);
  return ranks.length > 0 ? { node: ranks[0], shared: makers.size > 1 ? ranks : undefined } : undefined;
}

function acceleratorOf(session: Session, { accelerator }: ast.Study): ast.Class | undefined {
  return accelerator ? accelerator.class.ref : session.elaborator.builtIn(STAND_IN);
}

function inPlace(session: Session, selector: ast.Selector): AstNode | undefined {
  const study =
    AstUtils.getContainerOfType(selector, ast.isStudy) ??
    studyOfKernel(AstUtils.getContainerOfType(selector, ast.isWorkload)!);
  const path = selector.$container.selectors.slice(0, selector.$containerIndex! + 1).map(({ part }) => part);
  const accelerator = study && acceleratorOf(session, study);
  return (
    partAt(session, accelerator, path) ??
    registerIn(session, partAt(session, accelerator, path.slice(0, -1)), path.at(-1)!)
  );
}

/** The register of this name in a file, or in the files within a part. */
function registerIn(session: Session, holder: Holder | undefined, name: string): Named | undefined {
  const files = [holder, ...partsIn(session, holder).map((path) => path.at(-1))];
  const lists = files.map((file) =>
    membersOf(session, file)
      .filter(ast.isAssignment)
      .find(({ target }) => target.parts.join() === 'registers'),
  );
  return byName(lists.flatMap(registersOf), name);
}

function inStudy(session: Session, word: ast.Word, study: ast.Study): Target | undefined {
  const nodes = study.workload.workload.ref?.nodes ?? [];
  const made = (candidates: typeof nodes): Target | undefined => {
    const pieces = piecesOf(candidates, word.text);
    return pieces[0] && { node: pieces[0].node, pieces: pieces[0].node.name === word.text ? undefined : pieces };
  };
  // In a transfer, a tile is that of the tensor moved or of the layer that limits it.
  switch ((ast.isTileName(word.$container) ? word.$container : word).$containerProperty) {
    case 'tensors':
    case 'tensor':
      return made(nodes.filter((node) => !ast.isEinsum(node)));
    case 'layer':
    case 'layers':
    case 'reader':
    case 'limit':
      return made(nodes.filter((node) => !ast.isTensor(node)));
    case 'axes':
    case 'axis': {
      const node = byName(
        partsIn(session, acceleratorOf(session, study)).flatMap((path) => path.at(-1)!.axes),
        word.text,
      );
      return node && { node };
    }
    default:
      return rankIn(session, word, study);
  }
}

function inPath(session: Session, path: ast.Path, index: number): Named | undefined {
  const [owner, name] = [path.$container, path.parts[index]];
  const study = AstUtils.getContainerOfType(path, ast.isStudy);
  if (isMemberPath(path)) return memberAt(path, path.parts.slice(0, index + 1));
  if (ast.isVariable(owner) && path.parts.length === 1) {
    const registers = registersOf(AstUtils.getContainerOfType(path, ast.isAssignment));
    const listed = ast.isList(owner.$container) ? registers : [];
    return byName([...listed, ...variablesAt(session, path)], name);
  }
  if (ast.isAssignment(owner) && owner.$containerProperty === 'nodes') return constantOf(owner);
  const start = study ? acceleratorOf(session, study) : holderOf(ast.isWiring(owner) ? owner.$container : owner);
  const members = membersOf(session, partAt(session, start, path.parts.slice(0, index)));
  const isAttribute = (ast.isAssignment(owner) || ast.isVariable(owner)) && index === path.parts.length - 1;
  return byName<Named>(isAttribute ? members.filter(ast.isAttribute) : members.filter(ast.isPart), name);
}

/** The declaration that a token names or is the name of. */
export function declarationAt(session: Session, leaf: CstNode): Target | undefined {
  const node = leaf.astNode;
  const feature = GrammarUtils.findAssignment(leaf)?.feature;
  const value = feature && (Reflect.get(node, feature) as unknown);
  const found = (target: AstNode | undefined): Target | undefined =>
    target && isNamed(target) ? { node: target } : undefined;
  if (isReference(value)) return found(value.ref);
  if (ast.isArgument(node) && feature === 'name')
    return found(byName(parametersFor(session, node.$container), node.name!));
  if (ast.isElement(node) && feature === 'tensor')
    return found(
      byName(
        variablesAt(session, node).filter((one) => !ast.isExtent(one)),
        node.tensor,
      ),
    );
  if (ast.isSelector(node) && feature === 'part') return found(inPlace(session, node));
  if (ast.isImmediate(node)) return undefined;
  if (ast.isPath(node) && feature === 'parts') {
    return found(inPath(session, node, GrammarUtils.findNodesForProperty(node.$cstNode, 'parts').indexOf(leaf)));
  }
  if (ast.isWord(node)) {
    const study = AstUtils.getContainerOfType(node, ast.isStudy);
    if (AstUtils.getContainerOfType(node, ast.isTask))
      return node.$containerProperty === 'channel' ? found(memberAt(node, [node.text])) : undefined;
    return study
      ? inStudy(session, node, study)
      : found(byName(variablesAt(session, node).filter(ast.isParameter), node.text));
  }
  return feature === 'name' ? found(node) : undefined;
}
