// Goals on an accelerator with an FPGA array, whose sizes may still be open.
import { AstUtils } from 'langium';
import * as ast from '../generated/ast.js';
import { SIZE_VARIABLES, type ArrayLimit, type FpgaArray } from '../model/fpga.js';
import { fail } from '../model/problem.js';
import type { Objective } from '../model/study.js';
import type { Varying } from '../model/varying.js';
import { checkOverSizes, withSizes } from './fpga-hardware.js';
import { spanOf } from './source.js';
import { PLAIN } from './units.js';
import { alike, amountOf, termOf, type Scope, type Value } from './values.js';

/** What goals call the array's sizes and costs. Each is a number once the sizes that it needs are given. */
export function arrayValues(array: FpgaArray): [string, Value][] {
  const valueOf = (whole: Varying): Value => {
    const term = withSizes(whole, array);
    return { kind: 'amount', dimension: PLAIN, ...(typeof term === 'number' ? { value: term } : { value: 1, term }) };
  };
  const sizes = SIZE_VARIABLES.flatMap((variable, i) =>
    [variable, array.parameters[i] ?? variable].map((name): [string, Value] => [name, valueOf({ variable })]),
  );
  return [
    ['pes', valueOf({ variable: SIZE_VARIABLES.at(-1)! })],
    ...sizes,
    ['dsps', valueOf(array.dsps)],
    ['blockRams', valueOf(array.blockRams)],
  ];
}

/** Whether the goal names something that depends on an open size. */
export function isOverOpenSizes(node: ast.Goal, scope: Scope): boolean {
  return AstUtils.streamAst(node)
    .filter(ast.isVariable)
    .map(({ path }) => scope.lookup(path.parts.join('.')))
    .some((value) => value?.kind === 'amount' && value.term !== undefined);
}

/** A `require` over open sizes narrows the arrays that the search may choose. */
export function arrayLimitsOf(node: ast.Require, scope: Scope): ArrayLimit[] {
  const [source, text] = [spanOf(node), node.$cstNode!.text.replace(/^require\s+/, '')];
  const figure = amountOf(node.figure, scope);
  const [left, right] = [figure, alike(amountOf(node.limit, scope), figure, node.limit, scope)].map((side) =>
    checkOverSizes(termOf(side), 'A limit', source),
  );
  const common = { isStrict: !node.relation.includes('='), text, source };
  return [
    ...(node.relation.includes('>') ? [] : [{ ...common, small: left, large: right }]),
    ...(node.relation.includes('<') ? [] : [{ ...common, small: right, large: left }]),
  ];
}

/** The array's model has no energies, so latency is what it minimises. A sweep may weigh that against its costs. */
export function arrayObjectives(nodes: ast.Minimize[], scope: Scope, written: () => Objective[]): Objective[] {
  if (nodes.length === 0) return [{ kind: 'latency' }];
  if (isOverOpenSizes(nodes[0], scope)) {
    const message =
      'An open array is chosen for its latency. Limit this with "require", or sweep the accelerator\'s budget.';
    fail('fpga', message, spanOf(nodes[0]));
  }
  const objectives = written();
  if (objectives.some((own) => (own.kind === 'weighted' ? own.perPj > 0 : !['latency', 'area'].includes(own.kind))))
    fail('fpga', 'An FPGA array has no energies. Write "minimize latency".', spanOf(nodes[0]));
  return objectives;
}
