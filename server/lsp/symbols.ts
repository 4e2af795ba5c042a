// Names that Langium does not link, because they depend on parameters, inheritance or an expanded workload.
import { AstUtils, GrammarUtils, type AstNode, type CstNode } from 'langium';
import type { Instance } from '../../language/elaborate/instance.js';
import * as ast from '../../language/generated/ast.js';
import { attempt } from '../../language/model/problem.js';
import type { Workload } from '../../language/model/workload.js';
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

export const byName = <T extends Named>(nodes: T[], name: string): T | undefined =>
  nodes.find((node) => node.name === name);

const CONSTANTS = new WeakMap<ast.Assignment, Named>();

/** A workload's `K = 8`, with a name like any other declaration. */
export function constantOf(node: ast.Assignment): Named {
  if (!CONSTANTS.has(node)) CONSTANTS.set(node, { ...node, name: node.target.parts.join('.') });
  return CONSTANTS.get(node)!;
}

const REGISTERS = new WeakMap<ast.Path, Named>();

/** The names in a `registers = [a, b]`, as declarations. */
export function registersOf(assignment: ast.Assignment | undefined): Named[] {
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
export function partAt(session: Session, holder: Holder | undefined, path: string[]): Holder | undefined {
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

/** The first mapping or exploration of the file that runs this kernel. Its accelerator gives the kernel's names a meaning. */
export function studyOfKernel(kernel: ast.Workload): ast.Study | undefined {
  return kernel.$container.declarations.filter(ast.isStudy).find(({ workload }) => workload.workload.ref === kernel);
}
