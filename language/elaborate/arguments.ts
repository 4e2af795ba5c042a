import type { AstNode } from 'langium';
import type { Argument, Parameter } from '../generated/ast.js';
import { choices, fail } from '../model/problem.js';
import { checkDistinct, spanOf } from './source.js';
import { conversion } from './units.js';
import { describe, EMPTY, evaluate, extend, type Scope, type Value } from './values.js';

/** A value, and where to report a fault in it. */
export interface Given {
  value: Value;
  at: AstNode;
}

/** Evaluates arguments and gives each its parameter's name. */
export function nameArguments(parameters: Parameter[], given: Argument[], scope: Scope): Map<string, Given> {
  const named = new Map<string, Given>();
  given.forEach((argument, i) => {
    const name = argument.name ?? parameters.at(i)?.name;
    if (name === undefined)
      fail('arguments', `Only ${parameters.length} arguments fit here. Remove this one.`, spanOf(argument));
    if (named.has(name)) fail('arguments', `${name} is given twice. Remove one.`, spanOf(argument));
    named.set(name, { value: evaluate(argument.value, scope), at: argument.value });
  });
  return named;
}

export function rejectUnknown(owner: string, known: string[], given: ReadonlyMap<string, Given>): void {
  for (const [name, { at }] of given) {
    if (known.includes(name)) continue;
    const named = at.$container?.$type === 'Argument' ? at.$container : at;
    fail('unknown-name', `${owner} has no parameter ${name}. ${choices(name, known)}`, spanOf(named, 'name'));
  }
}

/** The parameters' values. A default sees the parameters before it, and says what kind of quantity is wanted. */
export function bind(
  owner: { name: string; parameters: Parameter[] },
  given: ReadonlyMap<string, Given>,
  at: AstNode,
  outer = EMPTY,
): Map<string, Value> {
  checkDistinct(owner.parameters, 'parameters');
  const values = new Map<string, Value>();
  const scope = extend(outer, values);
  for (const { name, default: fallback } of owner.parameters) {
    const argument = given.get(name);
    const usual = fallback && evaluate(fallback, scope);
    const value =
      argument?.value ?? usual ?? fail('arguments', `${owner.name} needs ${name}. Add "${name} = …".`, spanOf(at));
    if (
      argument &&
      usual?.kind === 'amount' &&
      value.kind === 'amount' &&
      !conversion(value.dimension, usual.dimension, () => 1)
    ) {
      fail(
        'unit',
        `${name} needs ${describe(usual)}, such as ${fallback!.$cstNode!.text}, but this is ${describe(value)}.`,
        spanOf(argument.at),
      );
    }
    values.set(name, value);
  }
  return values;
}
