// Names that Langium does not link, because they depend on parameters, inheritance or an expanded workload.
import { AstUtils, GrammarUtils, isReference, type AstNode, type CstNode } from 'langium';
import type { Instance } from '../../language/elaborate/instance.js';
import * as ast from '../../language/generated/ast.js';
import { attempt } from '../../language/model/problem.js';
import type { Workload } from '../../language/model/workload.js';
import type { Session } from './session.js';

export type Named = AstNode & { name: string };

/** What a name stands for. It is `derived` if only a part of it is the declaration's name, as in `stem_weight`. */
export interface Target {
  node: Named;
  derived?: boolean;
}

const isNamed = (node: AstNode): node is Named => typeof (node as Partial<Named>).name === 'string';
const byName = <T extends Named>(nodes: T[], name: string): T | undefined => nodes.find((node) => node.name === name);

/** A class, then its bases, the implicit ones included. */
export function lineageOf({ elaborator }: Session, type: ast.Class | undefined): ast.Class[] {
  const lineage = new Set(type ? [type] : []);
  for (const own of lineage) {
    const base = own.base ? own.base.class.ref : elaborator.builtIn(own.isAccelerator ? 'Accelerator' : 'Part');
    if (base && own !== elaborator.builtIn('Connection')) lineage.add(base);
  }
  return [...lineage];
}

export type Holder = ast.Class | ast.Part | ast.Wiring;

export function holderOf(node: AstNode): Holder | undefined {
  return AstUtils.getContainerOfType(
    node,
    (one): one is Holder => ast.isClass(one) || ast.isPart(one) || ast.isWiring(one),
  );
}

/** The members that a class, a part or a connection has, its own first. */
export function membersOf(session: Session, holder: Holder | undefined): ast.Member[] {
  if (!holder) return [];
  if (ast.isWiring(holder)) return session.elaborator.builtIn('Connection').members;
  const lineage = lineageOf(session, ast.isPart(holder) ? holder.type.class.ref : holder);
  return [...(ast.isPart(holder) ? holder.members : []), ...lineage.flatMap((type) => type.members)];
}

/** The part that a dotted path leads to from `holder`. */
export function partAt(session: Session, holder: Holder | undefined, path: string[]): Holder | undefined {
  return path.reduce((at: Holder | undefined, name) => byName(membersOf(session, at).filter(ast.isPart), name), holder);
}

/** All the parts in a holder, with their paths. */
export function partsIn(session: Session, holder: Holder | undefined, above: ast.Part[] = []): ast.Part[][] {
  const parts = membersOf(session, holder).filter(ast.isPart);
  const own = parts.filter((part) => byName(parts, part.name) === part && !above.includes(part));
  return above.length > 8 ? [] : own.flatMap((part) => [[...above, part], ...partsIn(session, part, [...above, part])]);
}

/** The instances that a part or a class has, with default parameters, in the class around it. */
export function instancesOf({ elaborator }: Session, node: ast.Part | ast.Class): Instance[] {
  const outer = [...ancestors(node)].findLast(ast.isClass)!;
  const root = attempt([], () => elaborator.instance(outer));
  return root?.descendants().filter((instance) => instance.node === node) ?? [];
}

/** The workload that a node lies in, with default parameters, or else the first open one that uses its block. */
export function workloadAround(session: Session, node: AstNode): Workload | undefined {
  const own = AstUtils.getContainerOfType(node, ast.isWorkload);
  const siblings = (AstUtils.findRootNode(node) as ast.MapFile).declarations.filter(ast.isWorkload);
  const line = node.$cstNode!.range.start.line + 1;
  const built = (own ? [own] : siblings).flatMap((one) => attempt([], () => session.elaborator.workload(one)) ?? []);
  return own ? built[0] : built.find(({ layers }) => layers.some(({ source }) => source?.line === line));
}

export function* ancestors(node: AstNode | undefined): Generator<AstNode> {
  for (; node; node = node.$container) yield node;
}

/** The parameters that an argument list can set. */
export function parametersFor(session: Session, call: AstNode): ast.Parameter[] {
  if (ast.isInstantiation(call)) return lineageOf(session, call.class.ref).flatMap((type) => type.parameters);
  if (ast.isApplication(call)) return call.block.ref?.parameters ?? [];
  return ast.isWorkloadUse(call) ? (call.workload.ref?.parameters ?? []) : [];
}

/** The declarations that an expression at `node` can name, nearest first. */
export function variablesAt(session: Session, node: AstNode): Named[] {
  const [lexical, attributes]: [Named[], Named[]] = [[], []];
  for (const outer of ancestors(node)) {
    if (ast.isEinsum(outer)) lexical.push(...outer.ranks);
    if (ast.isWorkload(outer) || ast.isBlock(outer))
      lexical.push(...outer.nodes.filter((one) => ast.isTensor(one) || ast.isApplication(one)));
    if ('parameters' in outer) lexical.push(...(outer.parameters as ast.Parameter[]));
    if (ast.isStudy(outer))
      lexical.push(...parametersFor(session, outer.accelerator), ...parametersFor(session, outer.workload));
    if (ast.isClass(outer) || ast.isPart(outer)) attributes.push(...membersOf(session, outer).filter(ast.isAttribute));
  }
  return [...lexical, ...attributes];
}

/** The layers that a statement of a mapping bears on, by name. None means all. */
export function layersBeneath(statement: AstNode): string[] {
  const list = (statement.$container as { items?: AstNode[] } | undefined)?.items ?? [];
  const end = list
    .slice(list.indexOf(statement))
    .find((item) => ast.isCompute(item) || ast.isAuto(item) || ast.isBranch(item));
  const leaves = end ? AstUtils.streamAst(end).toArray() : [];
  return leaves.flatMap((leaf) => ((ast.isCompute(leaf) || ast.isAuto(leaf)) && leaf.layer ? leaf.layer.text : []));
}

function inStudy(session: Session, word: ast.Word, study: ast.Study): Target | undefined {
  const nodes = study.workload.workload.ref?.nodes ?? [];
  const exact = (candidates: Named[]): Target | undefined => {
    const node = byName(candidates, word.text);
    const maker = nodes.filter(ast.isApplication).find(({ name }) => word.text.startsWith(`${name}_`));
    return node ? { node } : maker && { node: maker, derived: true };
  };
  switch (word.$containerProperty) {
    case 'tensors':
    case 'tensor':
      return exact(nodes.filter((node) => ast.isTensor(node) || ast.isApplication(node)));
    case 'layer':
    case 'layers':
      return exact(nodes.filter((node) => ast.isEinsum(node) || ast.isApplication(node)));
    case 'axis':
      return exact(partsIn(session, study.accelerator.class.ref).flatMap((path) => path.at(-1)!.axes));
    default: {
      const layers = layersBeneath(AstUtils.getContainerOfType(word, ast.isLoop) ?? word);
      const einsums = nodes.filter(ast.isEinsum).filter(({ name }) => layers.length === 0 || layers.includes(name));
      return exact(einsums.flatMap(({ ranks }) => ranks));
    }
  }
}

function inPath(session: Session, path: ast.Path, index: number): Named | undefined {
  const [owner, name] = [path.$container, path.parts[index]];
  const study = AstUtils.getContainerOfType(path, ast.isStudy);
  if (ast.isVariable(owner) && path.parts.length === 1) return byName(variablesAt(session, path), name);
  const start = study ? study.accelerator.class.ref : holderOf(ast.isWiring(owner) ? owner.$container : owner);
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
  if (ast.isPath(node) && feature === 'parts') {
    return found(inPath(session, node, GrammarUtils.findNodesForProperty(node.$cstNode, 'parts').indexOf(leaf)));
  }
  if (ast.isWord(node)) {
    const study = AstUtils.getContainerOfType(node, ast.isStudy);
    return study
      ? inStudy(session, node, study)
      : found(byName(variablesAt(session, node).filter(ast.isParameter), node.text));
  }
  return feature === 'name' ? found(node) : undefined;
}
