// The tasks, channels and interfaces that names in a system, or in a mapping of one, stand for.
import { AstUtils, type AstNode } from 'langium';
import * as ast from '../../language/generated/ast.js';

type Member = ast.Task | ast.Channel | ast.Interface | ast.Einsum | ast.Application;

/** The workload that a node lies in, or that its study runs. */
export function workloadFor(node: AstNode): ast.Workload | undefined {
  return (
    AstUtils.getContainerOfType(node, ast.isWorkload) ??
    AstUtils.getContainerOfType(node, ast.isStudy)?.workload.workload.ref
  );
}

/** Of a network, its layers. */
export function membersIn(workload: ast.Workload | undefined): Member[] {
  const layers = workload?.nodes.filter((node) => ast.isEinsum(node) || ast.isApplication(node)) ?? [];
  return [...(workload?.members.filter((member) => !ast.isDependency(member)) ?? []), ...layers];
}

export function isMemberPath({ $container: owner, $containerProperty: property }: ast.Path): boolean {
  return ast.isChannel(owner) || ast.isDependency(owner) || property === 'subjects' || property === 'tasks';
}

/** Each name after the first lies in what the task before it stands for. */
export function memberAt(node: AstNode, path: string[]): Member | undefined {
  let [workload, member]: [ast.Workload | undefined, Member | undefined] = [workloadFor(node), undefined];
  for (const name of path) {
    member = membersIn(workload).find((own) => own.name === name);
    workload = ast.isTask(member) ? member.use?.workload.ref : undefined;
  }
  return member;
}
