import type { AstNode } from 'langium';
import type { Parameter } from '../generated/ast.js';
import { fail } from '../model/problem.js';
import type { Given } from './arguments.js';
import { spanOf } from './source.js';
import { PLAIN, sameDimension } from './units.js';
import { formatValue, type Value } from './values.js';

/** A value as it would be written: a number, or text such as `16 KiB`. */
function writtenValue(value: Value): number | string {
  return value.kind === 'amount' && sameDimension(value.dimension, PLAIN) ? value.value : formatValue(value);
}

export function written(given: ReadonlyMap<string, Given>): Record<string, number | string> {
  return Object.fromEntries([...given].map(([name, { value }]) => [name, writtenValue(value)]));
}

/** The most combinations that are all built at once. */
const MOST_LISTED = 100_000;

/** Every combination of the lists given for parameters whose defaults are not lists. The first varies slowest. */
export class Grid {
  readonly size: number;
  private readonly lists: { name: string; values: Value[]; at: AstNode }[];

  constructor(
    parameters: Parameter[],
    given: ReadonlyMap<string, Given>,
    private readonly use: AstNode,
  ) {
    this.lists = [...given].map(([name, { value, at }]) => {
      const takesList = parameters.find((parameter) => parameter.name === name)?.default?.$type === 'List';
      const values = value.kind === 'list' && (!takesList || value.items[0]?.kind === 'list') ? value.items : [value];
      if (values.length === 0) fail('empty', `The list for ${name} is empty. Give at least one value.`, spanOf(at));
      return { name, values, at };
    });
    this.size = this.lists.reduce((size, { values }) => size * values.length, 1);
  }

  /** The parameters that have several values. */
  get axes(): { name: string; values: (number | string)[] }[] {
    return this.lists.flatMap(({ name, values }) =>
      values.length > 1 ? { name, values: values.map(writtenValue) } : [],
    );
  }

  at(index: number): Map<string, Given> {
    let stride = this.size;
    return new Map(
      this.lists.map(({ name, values, at }) => {
        stride /= values.length;
        return [name, { value: values[Math.floor(index / stride) % values.length], at }];
      }),
    );
  }

  /** `times` is how many more designs each makes. */
  all(times = 1): Map<string, Given>[] {
    if (this.size * times > MOST_LISTED)
      fail('too-large', `The lists give more than ${MOST_LISTED} designs. Shorten them.`, spanOf(this.use));
    return Array.from({ length: this.size }, (_, index) => this.at(index));
  }
}
