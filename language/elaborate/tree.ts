import type { AstNode } from 'langium';
import type * as ast from '../generated/ast.js';
import { checkLimit, LIMITS } from '../model/limits.js';
import { attemptAll, fail } from '../model/problem.js';
import type { Statement } from '../model/study.js';
import { DATAFLOWS } from '../model/systolic.js';
import { wordAmong } from './settings.js';
import { nameOf, spanOf } from './source.js';
import { countOf, type Scope } from './values.js';

const isEnd = (node: ast.Statement | ast.Group): boolean => node.$type !== 'Keep' && node.$type !== 'Loop';

/** One block of a loop tree: keeps and loops, then what they cover. */
export function blockOf(nodes: ast.Statement[], owner: AstNode, scope: Scope): Statement[] {
  const end = nodes.findIndex(isEnd);
  if (end < 0) {
    fail(
      'incomplete',
      'Nothing is computed here. End with "compute LAYER on UNIT", or with "auto".',
      spanOf(owner, 'name'),
    );
  }
  if (end < nodes.length - 1) {
    fail(
      'incomplete',
      'The statement before this one ends its block. Move this above it, or put the layers in "separately { … }".',
      spanOf(nodes[end + 1]),
    );
  }
  const statements = attemptAll(nodes, (node) => statementsOf(node, scope)).flat();
  const loops = statements.filter(({ kind }) => kind === 'loop');
  checkLimit(loops.length, LIMITS.loops, 'loops in one block. Remove some.', () => loops.at(-1)!.source);
  return statements;
}

function statementsOf(node: ast.Statement, scope: Scope): Statement[] {
  const source = spanOf(node);
  switch (node.$type) {
    case 'Keep':
      return node.tensors.map((tensor) => {
        const { afresh, rolling } = node;
        return { kind: 'keep', tensor: nameOf(tensor), memory: nameOf(node.memory), afresh, rolling, source };
      });
    case 'Loop':
      return node.splits.map(({ rank, mode = 'by', isHole, amount }) => ({
        kind: 'loop',
        rank: nameOf(rank),
        split: mode,
        amount: isHole
          ? '?'
          : amount
            ? countOf(amount, scope, mode === 'by' ? "A tile's size" : 'A number of tiles')
            : 1,
        axis: node.axis && nameOf(node.axis),
        source,
      }));
    case 'Compute': {
      const dataflow = node.dataflow && wordAmong(node.dataflow.text, DATAFLOWS, node.dataflow);
      const [layer, unit] = [nameOf(node.layer), nameOf(node.unit)];
      return [{ kind: 'compute', layer, unit, ...(dataflow && { dataflow }), ...coresOf(node, scope), source }];
    }
    case 'Auto':
      return [{ kind: 'auto', layer: node.layer && nameOf(node.layer), source }];
    case 'Branch': {
      const { mode, afresh } = node;
      if (afresh && mode !== 'sequence')
        fail('type', `Only a sequence can be afresh. Remove the word, or write "sequence".`, spanOf(node, 'afresh'));
      const branches = branchesOf(node, scope);
      return [{ kind: 'branch', mode, afresh, branches, ...coresOf(node, scope), source: spanOf(node, 'mode') }];
    }
  }
}

function coresOf({ arguments: given }: ast.Compute | ast.Branch, scope: Scope): { cores?: number } {
  const wrong = given.find(({ name }, i) => name !== 'cores' || i > 0);
  if (wrong) fail('arguments', 'This takes only a number of cores. Write "(cores = 4)".', spanOf(wrong));
  return given.length > 0 ? { cores: countOf(given[0].value, scope, 'cores') } : {};
}

/** A branch runs up to the statement that ends it. Braces around it are optional. */
export function branchesIn(items: (ast.Statement | ast.Group)[]): { nodes: ast.Statement[]; owner: AstNode }[] {
  const groups: { nodes: ast.Statement[]; owner: AstNode }[] = [];
  let open = false;
  for (const item of items) {
    if (item.$type === 'Group') groups.push({ nodes: item.items, owner: item });
    else if (open) groups.at(-1)!.nodes.push(item);
    else groups.push({ nodes: [item], owner: item });
    open = !isEnd(item);
  }
  return groups;
}

function branchesOf(node: ast.Branch, scope: Scope): Statement[][] {
  const groups = branchesIn(node.items);
  if (groups.length === 0)
    fail('incomplete', `${node.mode} has no branches. Put a "compute" in it.`, spanOf(node, 'mode'));
  return attemptAll(groups, ({ nodes, owner }) => blockOf(nodes, owner, scope));
}
