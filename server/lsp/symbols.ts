// Names that Langium does not link, because they depend on parameters, inheritance or an expanded workload.
import { AstUtils, GrammarUtils, isReference, type AstNode, type CstNode } from 'langium';
import type { Instance } from '../../language/elaborate/instance.js';
import { STAND_IN } from '../../language/elaborate/stand-in.js';
import * as ast from '../../language/generated/ast.js';
import { attempt } from '../../language/model/problem.js';
import type { Workload } from '../../language/model/workload.js';
import { isMemberPath, memberAt } from './members.js';
import type { Session } from './session.js';

export type Named = AstNode & { name: string };

/** A declaration whose name stands within a longer one, as `stem` does in `stem_weight`. */
export interface Piece {
  node: Named;
  start: number;
}

/** What a name stands for. */
export interface Target {
  node: Named;
  /** Present if the name is made from declarations' names. The first is `node`. */
  pieces?: Piece[];
  /** Present if it names a rank of several layers at once: the declarations of those that have one. */
  shared?: Named[];
}

const isNamed = (node: AstNode): node is Named => typeof (node as Partial<Named>).name === 'string';
const byName = <T extends Named>(nodes: T[], name: string): T | undefined => nodes.find((node) => node.name === name);

const CONSTANTS = new WeakMap<ast.Assignment, Named>();

/** A workload's `K = 8`, with a name like any other declaration. */
function constantOf(node: ast.Assignment): Named {
  if (!CONSTANTS.has(node)) CONSTANTS.set(node, { ...node, name: node.target.parts.join('.') });
  return CONSTANTS.get(node)!;
}

const REGISTERS = new WeakMap<ast.Path, Named>();

/** The names in a `registers = [a, b]`, as declarations. */
function registersOf(assignment: ast.Assignment | undefined): Named[] {
  if (assignment?.target.parts.at(-1) !== 'registers') return [];
  return AstUtils.streamAst(assignment.value)
    .filter(ast.isPath)
    .map((path) => {
      if (!REGISTERS.has(path)) REGISTERS.set(path, { ...path, name: path.parts[0] });
      return REGISTERS.get(path)!;
    })
    .toArray();
}

/** The token that declares the name. */
export function nameTokenOf(node: Named): CstNode | undefined {
  if (ast.isPath(node)) return GrammarUtils.findNodeForProperty(node.$cstNode, 'parts');
  return ast.isAssignment(node)
    ? GrammarUtils.findNodeForProperty(node.target.$cstNode, 'parts')
    : GrammarUtils.findNodeForProperty(node.$cstNode, 'name');
}

/** The declarations that an expanded layer's or tensor's name is made from, outermost first: `body_2_inner_weight` has two. */
export function piecesOf(nodes: ast.Workload['nodes'], name: string, start = 0): Piece[] {
  const rest = name.slice(start);
  const named = nodes.filter((node) => !ast.isAssignment(node));
  const exact = byName(named, rest);
  if (exact) return [{ node: exact, start }];
  const [maker] = named
    .filter(ast.isApplication)
    .filter((node) => rest.startsWith(`${node.name}_`))
    .sort((a, b) => b.name.length - a.name.length);
  if (!maker) return [];
  const inner = start + maker.name.length + 1;
  const turn = maker.count ? (/^\d+_/.exec(name.slice(inner))?.[0].length ?? 0) : 0;
  return [{ node: maker, start }, ...piecesOf(maker.block.ref?.nodes ?? [], name, inner + turn)];
}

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
function partAt(session: Session, holder: Holder | undefined, path: string[]): Holder | undefined {
  return path.reduce((at: Holder | undefined, name) => byName(membersOf(session, at).filter(ast.isPart), name), holder);
}

/** All the parts in a holder, with their paths. */
export function partsIn(session: Session, holder: Holder | undefined, above: ast.Part[] = []): ast.Part[][] {
  const parts = membersOf(session, holder).filter(ast.isPart);
  const own = parts.filter((part) => byName(parts, part.name) === part && !above.includes(part));
  return above.length > 8 ? [] : own.flatMap((part) => [[...above, part], ...partsIn(session, part, [...above, part])]);
}

/** The instances that a part or a class has in a study's accelerator, or else in the class around it with default parameters. */
export function instancesOf({ elaborator }: Session, node: ast.Part | ast.Class, study?: ast.Study): Instance[] {
  const outer = [...ancestors(node)].findLast(ast.isClass)!;
  const root = (study && elaborator.subjectOf(study).instance) ?? attempt([], () => elaborator.instance(outer));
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
  if (ast.isStage(call)) return parametersFor(session, call.$container.accelerator ?? call.$container);
  if (ast.isApplication(call)) return call.block.ref?.parameters ?? [];
  return ast.isWorkloadUse(call) ? (call.workload.ref?.parameters ?? []) : [];
}

/** The declarations that an expression at `node` can name, nearest first. */
export function variablesAt(session: Session, node: AstNode): Named[] {
  const [lexical, attributes]: [Named[], Named[]] = [[], []];
  for (const outer of ancestors(node)) {
    if (ast.isEinsum(outer)) lexical.push(...outer.ranks);
    if (ast.isRepetition(outer)) lexical.push(outer.counter);
    if (ast.isWorkload(outer) || ast.isBlock(outer))
      lexical.push(
        ...outer.nodes.flatMap((one): Named[] =>
          ast.isAssignment(one) ? [constantOf(one)] : ast.isEinsum(one) ? [] : [one],
        ),
      );
    if ('parameters' in outer) lexical.push(...(outer.parameters as ast.Parameter[]));
    if (ast.isStudy(outer))
      lexical.push(...parametersFor(session, outer.accelerator ?? outer), ...parametersFor(session, outer.workload));
    if (ast.isClass(outer) || ast.isPart(outer)) attributes.push(...membersOf(session, outer).filter(ast.isAttribute));
  }
  const isState = (part: ast.Part): boolean =>
    lineageOf(session, part.type.class.ref).includes(session.elaborator.builtIn('State'));
  const states = [...ancestors(node)].flatMap((outer) =>
    ast.isClass(outer) || ast.isPart(outer) ? membersOf(session, outer).filter(ast.isPart).filter(isState) : [],
  );
  return [...lexical, ...states, ...attributes];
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

/** The first mapping or exploration of the file that runs this kernel. Its accelerator gives the kernel's names a meaning. */
export function studyOfKernel(kernel: ast.Workload): ast.Study | undefined {
  return kernel.$container.declarations.filter(ast.isStudy).find(({ workload }) => workload.workload.ref === kernel);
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
