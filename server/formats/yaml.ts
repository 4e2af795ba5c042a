import { pathToFileURL } from 'node:url';
import { isAlias, isMap, isNode, isScalar, isSeq, LineCounter, parseDocument } from 'yaml';
import { fail, type Span } from '../../language/model/problem.js';

interface Origin {
  uri: string;
  /** What each alias stands for. */
  targets: Map<unknown, unknown>;
  lines: LineCounter;
  /** Lines put before the file's own text. */
  shift: number;
  visits: number;
}

/** With every alias written out. Reading them takes several visits each. */
const MOST_VALUES = 1_000_000;
const MOST_VISITS = 5 * MOST_VALUES;
const MOST_DEPTH = 200;

/** A place in a YAML file. Each accessor returns a typed value or reports the line, the key and what was wanted. */
export class Field {
  private readonly node: unknown;

  constructor(
    private readonly origin: Origin,
    node: unknown,
    readonly key: string,
    private readonly offset: number,
    /** What `<<` or Timeloop's deep `<<<` merged in, for keys that this map lacks. */
    private readonly bases: Field[] = [],
  ) {
    this.node = isAlias(node) ? origin.targets.get(node) : node;
    if (isNode(node) && node.range) this.offset = node.range[0];
    if (++origin.visits > MOST_VISITS) this.reject('expands to too many values through its aliases. Write them out');
  }

  get source(): Span {
    const { line, col } = this.origin.lines.linePos(this.offset);
    const own = Math.max(1, line - this.origin.shift);
    return { uri: this.origin.uri, line: own, column: col, endLine: own, endColumn: col + 1 };
  }

  reject(what: string): never {
    fail('foreign', `${this.key} ${what}.`, this.source);
  }

  get exists(): boolean {
    return this.node !== undefined && this.node !== null && !(isScalar(this.node) && this.node.value === null);
  }

  get isList(): boolean {
    return isSeq(this.node);
  }

  get isMap(): boolean {
    return isMap(this.node);
  }

  get tag(): string | undefined {
    return isNode(this.node) ? this.node.tag : undefined;
  }

  /** In the file's order. Of two entries with one key, the last counts. */
  entries(depth = 0): Map<string, Field> {
    if (!this.exists) return new Map();
    if (!isMap(this.node)) this.reject('must be a map of keys to values');
    if (depth > 20) this.reject('merges itself');
    const own = this.node.items.map(({ key, value }) => {
      const name = String(isScalar(key) ? (key.source ?? key.value) : key);
      return new Field(this.origin, value, name, this.offset);
    });
    const merges = own.filter(({ key }) => key === '<<' || key === '<<<');
    const entries = new Map<string, Field>();
    const deep = new Map<string, Field>();
    for (const merge of [...this.bases, ...merges]) {
      for (const base of merge.isList ? merge.list().reverse() : [merge]) {
        for (const [key, field] of base.entries(depth + 1)) {
          entries.set(key, field);
          if (merge.key !== '<<' && field.isMap) deep.set(key, field);
        }
      }
    }
    for (const field of own.filter((one) => !merges.includes(one))) {
      const base = deep.get(field.key);
      entries.set(field.key, base ? new Field(this.origin, field.node, field.key, field.offset, [base]) : field);
    }
    return entries;
  }

  /** The first of the keys that is there. Hyphens and underscores are alike. */
  get(...keys: string[]): Field {
    const entries = [...this.entries()];
    const found = keys.map((key) => entries.findLast(([name]) => name.replaceAll('-', '_') === key)?.[1]);
    return found.find((field) => field?.exists) ?? new Field(this.origin, undefined, keys[0], this.offset);
  }

  /** An absent list is empty. */
  list(): Field[] {
    if (!this.exists) return [];
    if (!isSeq(this.node)) this.reject('must be a list');
    return this.node.items.map((item) => new Field(this.origin, item, this.key, this.offset));
  }

  text(fallback?: string): string {
    if (!this.exists) return fallback ?? this.reject('is missing. Add it');
    if (!isScalar(this.node)) this.reject('must be a single value');
    return String(this.node.value).trim();
  }

  texts(): string[] {
    return this.list().map((item) => item.text());
  }

  number(fallback?: number): number {
    if (!this.exists && fallback !== undefined) return fallback;
    const value = Number(this.text().replaceAll('_', '') || NaN);
    return value >= 0 && value < Infinity ? value : this.reject(`must be a number from 0, but is "${this.text()}"`);
  }

  count(fallback?: number): number {
    const value = this.number(fallback);
    return Number.isSafeInteger(value) && value > 0
      ? value
      : this.reject(`must be a whole number from 1, but is ${value}`);
  }

  get isTrue(): boolean {
    return /^(true|yes|on)$/i.test(this.text(''));
  }
}

/** Finds each alias's target, and refuses a file that they would make too large, too deep or endless. */
function resolveAliases(origin: Origin, contents: unknown): void {
  const [anchors, extents] = [new Map<string, unknown>(), new Map<unknown, [values: number, depth: number]>()];
  const extentOf = (node: unknown): [number, number] => {
    const reject = (what: string): never => new Field(origin, node, 'This', 0).reject(what);
    if (isAlias(node)) {
      origin.targets.set(node, anchors.get(node.source) ?? reject(`names no anchor above it. Add &${node.source}`));
      return extents.get(origin.targets.get(node)) ?? reject('contains itself. Write it out');
    }
    if (isNode(node) && node.anchor) anchors.set(node.anchor, node);
    const inner = isMap(node) ? node.items.flatMap(({ key, value }) => [key, value]) : isSeq(node) ? node.items : [];
    const extent = inner
      .map(extentOf)
      .reduce(([a, b], [values, depth]) => [a + values, Math.max(b, depth + 1)], [1, 0]);
    if (extent[0] > MOST_VALUES) reject('has too many values, with its aliases written out. Give a smaller file');
    if (extent[1] > MOST_DEPTH) reject(`nests more than ${MOST_DEPTH} deep. Flatten it`);
    extents.set(node, extent);
    return extent;
  };
  extentOf(contents);
}

/** `shift` is the number of lines that `text` has before the file's own. */
export function parseYaml(text: string, path: string, shift = 0): Field {
  const lines = new LineCounter();
  const document = parseDocument(text, {
    lineCounter: lines,
    uniqueKeys: false,
    prettyErrors: false,
    logLevel: 'error',
  });
  const origin = { uri: pathToFileURL(path).href, targets: new Map(), lines, shift, visits: 0 };
  for (const { pos, message } of document.errors)
    new Field(origin, undefined, 'This', pos[0]).reject(`is not valid YAML: ${message}`);
  resolveAliases(origin, document.contents);
  return new Field(origin, document.contents, 'The file', 0);
}
