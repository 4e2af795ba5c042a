import type { AstNode } from 'langium';
import * as ast from '../generated/ast.js';
import { choices, fail } from '../model/problem.js';
import { nameOf, spanOf } from './source.js';
import { evaluate, formatValue, type Scope, type Value } from './values.js';

export type Read<T> = (value: Value, at: AstNode, scope: Scope) => T;

export function wordAmong<T extends string>(text: string, words: readonly T[], at: AstNode): T {
  return (
    words.find((word) => word === text) ??
    fail('unknown-name', `This cannot be ${text}. ${choices(text, words)}`, spanOf(at))
  );
}

export const word =
  <T extends string>(words: readonly T[]): Read<T> =>
  (value, at) =>
    wordAmong(formatValue(value), words, at);

/** The settings of one block. */
export class Settings {
  constructor(
    private readonly nodes: ast.Assignment[],
    private readonly scope: Scope,
  ) {}

  node(name: string): ast.Assignment | undefined {
    return this.nodes.findLast(({ target }) => nameOf(target).text === name);
  }

  one<T>(name: string, read: Read<T>): T | undefined {
    const at = this.node(name)?.value;
    return at && read(evaluate(at, this.scope), at, this.scope);
  }

  list<T>(name: string, read: Read<T>): T[] | undefined {
    return this.one(name, (value, at, scope) => {
      const items = value.kind === 'list' ? value.items : [value];
      if (items.length === 0) fail('empty', `The list for ${name} is empty. Give at least one value.`, spanOf(at));
      return [...new Set(items.map((item, i) => read(item, ast.isList(at) ? at.items[i] : at, scope)))];
    });
  }
}
