import type { AstNode } from 'langium';
import { isAssignment, isAttribute, isClass, isPart, isWiring } from '../generated/ast.js';
import type { Attribute, Class, Expression, Instantiation, Member, Part, Wiring } from '../generated/ast.js';
import type { Axis } from '../model/hardware.js';
import { checkLimit, LIMITS } from '../model/limits.js';
import { attemptAll, choices, fail, type Span } from '../model/problem.js';
import { bind, nameArguments, rejectUnknown, type Given } from './arguments.js';
import { checkDistinct, resolved, spanOf } from './source.js';
import { MEASURES, PLAIN, type Measure } from './units.js';
import {
  asWhole,
  countOf,
  describe,
  EMPTY,
  evaluate,
  extend,
  inMeasure,
  variable,
  type Scope,
  type Value,
} from './values.js';

/** What instantiation needs to know of the files around it. */
export interface Classes {
  builtIn(name: string): Class;
  visibleFrom(node: AstNode): string[];
  /** Whether the node lies in this file of the library. */
  isLibrary(node: AstNode, path: string): boolean;
  /** The data file at a path written in `node`. */
  fileAt(node: AstNode, path: string): { uri: string; text: string };
}

/** An assignment on its way down to the part that it sets. */
interface Setting {
  path: string[];
  target: AstNode;
  value: Expression;
  scope: Scope;
}

/** A declared part with its class's members, and its bases', merged in. An array is one instance with axes. */
export class Instance {
  readonly lineage: Class[] = [];
  readonly parts = new Map<string, Instance>();
  readonly wirings: { node: Wiring; scope: Scope }[] = [];
  readonly attributes = new Map<string, { node: Attribute; scope: Scope }>();
  readonly settings = new Map<string, Setting>();
  readonly root: Instance;
  private partCount = 0;
  private pendingCount = 0;
  private readonly values = new Map<string, Value | 'pending'>();
  private readonly declared = new Map<string, { node: Part; scope: Scope }>();
  private readonly assignments: Setting[] = [];

  constructor(
    private readonly classes: Classes,
    readonly node: AstNode,
    readonly path: string,
    readonly axes: Axis[],
    readonly parent?: Instance,
  ) {
    this.root = parent?.root ?? this;
  }

  /** Takes in a class: its base first, so that its own members override the base's. */
  inherit(type: Class, given: ReadonlyMap<string, Given>, at: AstNode, outer = EMPTY): void {
    if (this.lineage.includes(type)) fail('cycle', `${type.name} extends itself. Remove one "extends".`, spanOf(at));
    checkLimit(this.lineage.push(type), LIMITS.depth, 'classes that extend each other. Join some.', () => spanOf(at));
    const own = type.parameters.map((parameter) => parameter.name);
    const passedOn = new Map([...given].filter(([name]) => !own.includes(name)));
    rejectUnknown(type.name, parametersOf(type), passedOn);
    const scope = extend(isClass(type.$container) ? outer : EMPTY, bind(type, given, at));
    if (type.base) {
      const base = this.classOf(type.base);
      const stated = nameArguments(base.parameters, type.base.arguments, scope);
      this.inherit(base, new Map([...stated, ...passedOn]), type.base, scope);
    } else if (type !== this.classes.builtIn('Part') && type !== this.classes.builtIn('Connection')) {
      this.inherit(this.classes.builtIn(type.isAccelerator ? 'Accelerator' : 'Part'), new Map(), at);
    }
    this.include(type.members, scope);
  }

  include(members: Member[], parameters: Scope): void {
    checkDistinct(members.filter(isPart), 'parts');
    const scope: Scope = {
      lookup: (name) => parameters.lookup(name) ?? this.lookup(name),
      names: () => [...parameters.names(), ...this.settings.keys()],
      clockHz: () => this.root.clockHz(),
    };
    const assigned = new Set<string>();
    for (const node of members) {
      if (isAttribute(node)) this.attributes.set(node.name, { node, scope });
      else if (isPart(node)) this.declared.set(node.name, { node, scope: parameters });
      else if (isWiring(node)) this.wirings.push({ node, scope });
      else if (isAssignment(node)) {
        const { target, value } = node;
        const name = target.parts.join('.');
        if (assigned.has(name)) fail('duplicate', `${name} is set twice. Remove one.`, spanOf(target));
        assigned.add(name);
        this.assignments.push({ path: target.parts, target, value, scope });
      }
    }
  }

  /** Applies the assignments, with those of the enclosing classes last, and builds the parts. */
  complete(overrides: Setting[] = []): void {
    const all = [...this.assignments, ...overrides];
    const steps = all.map((setting) => (): void => {
      const [name] = setting.path;
      const known = setting.path.length === 1 ? this.attributes : this.declared;
      if (!known.has(name)) {
        const what = setting.path.length === 1 ? 'attribute' : 'part';
        fail(
          'unknown-name',
          `${this.lineage[0].name} has no ${what} ${name}. ${choices(name, known.keys())}`,
          spanOf(setting.target),
        );
      }
      if (setting.path.length === 1) this.settings.set(name, setting);
    });
    for (const [name, { node, scope }] of this.declared) {
      const inner = all.filter(({ path }) => path.length > 1 && path[0] === name);
      steps.push(() =>
        this.build(
          node,
          scope,
          inner.map((setting) => ({ ...setting, path: setting.path.slice(1) })),
        ),
      );
    }
    attemptAll(steps, (step) => step());
  }

  private build(node: Part, parameters: Scope, overrides: Setting[]): void {
    const type = this.classOf(node.type);
    if (this.isInside(node)) fail('cycle', `${type.name} contains itself. Remove this part.`, spanOf(node, 'name'));
    const at = (): Span => spanOf(node, 'name');
    checkLimit(++this.root.partCount, LIMITS.parts, 'parts. Declare like parts as one array.', at);
    checkLimit(this.path.split('.').length, LIMITS.depth, 'parts inside each other. Join some.', at);
    if (node.name.includes('.'))
      fail('name', 'A dot separates the names of parts. Leave it out.', spanOf(node, 'name'));
    const scope: Scope = { ...parameters, lookup: (name) => parameters.lookup(name) ?? this.lookup(name) };
    const axes = node.axes.map((axis) => ({ name: axis.name, size: countOf(axis.size, scope, axis.name) }));
    const again = node.axes.find((axis, i) =>
      [...this.axes, ...axes.slice(0, i)].some(({ name }) => name === axis.name),
    );
    if (again) fail('duplicate', `This part already lies along ${again.name}. Rename the axis.`, spanOf(again, 'name'));
    const path = this.parent ? `${this.path}.${node.name}` : node.name;
    const part = new Instance(this.classes, node, path, [...this.axes, ...axes], this);
    part.inherit(type, nameArguments(type.parameters, node.type.arguments, scope), node.type, parameters);
    part.include(node.members, parameters);
    this.parts.set(node.name, part);
    part.complete(overrides);
  }

  private isInside(node: Part): boolean {
    return this.node === node || (this.parent?.isInside(node) ?? false);
  }

  private classOf(use: Instantiation): Class {
    return resolved(use.class, 'class', () => this.classes.visibleFrom(use));
  }

  /** Whether it extends a built-in class, or one that this file of the library declares. */
  is(name: string, library?: string): boolean {
    if (!library) return this.lineage.includes(this.classes.builtIn(name));
    return this.lineage.some((type) => type.name === name && this.classes.isLibrary(type, library));
  }

  /** An attribute of this part, of a part in it, or of one around it. */
  private lookup(name: string): Value | undefined {
    const [first, ...rest] = name.split('.');
    if (['instruction', 'layer', 'array', 'task'].includes(first) && rest.length === 1 && !this.parts.has(first))
      return variable(name);
    if (this.parts.get(name)?.is('State')) return variable(`state.${this.parts.get(name)!.path}`);
    const own = rest.length > 0 ? this.parts.get(first)?.lookup(rest.join('.')) : this.value(name);
    return own ?? (this.attributes.has(name) ? undefined : this.parent?.lookup(name));
  }

  private clockHz(): number | undefined {
    // A class by itself is checked at the usual clock.
    if (!this.attributes.has('clock')) return 1e9;
    return this.values.get('clock') !== 'pending' ? this.number('clock') : undefined;
  }

  /** The attribute's value in base units, checked against its declared type. */
  value(name: string): Value | undefined {
    const attribute = this.attributes.get(name);
    const setting = this.settings.get(name);
    const expression = setting?.value ?? attribute?.node.default;
    if (!attribute || !expression) return undefined;
    const known = this.values.get(name);
    if (known === 'pending') fail('cycle', `${name} depends on itself. Give it another value.`, spanOf(expression));
    if (known) return known;
    this.values.set(name, 'pending');
    try {
      const what = 'attributes that each wait for the next. Give one a value.';
      checkLimit(++this.root.pendingCount, LIMITS.dependencies, what, () => spanOf(expression));
      const value = typed(attribute.node, expression, (setting ?? attribute).scope);
      this.values.set(name, value);
      return value;
    } finally {
      this.root.pendingCount--;
      if (this.values.get(name) === 'pending') this.values.delete(name);
    }
  }

  number(name: string): number | undefined {
    const value = this.value(name);
    if (value?.kind === 'amount' && value.term) {
      const at = this.nodeOf(name);
      fail('type', `${name} cannot depend on the instruction or the layer. Give a constant.`, spanOf(at));
    }
    return value?.kind === 'amount' ? value.value : undefined;
  }

  numbers(name: string): number[] | undefined {
    const value = this.value(name);
    return value?.kind === 'list'
      ? value.items.flatMap((item) => (item.kind === 'amount' ? item.value : []))
      : undefined;
  }

  words(name: string): string[] | undefined {
    const value = this.value(name);
    return (
      value && (value.kind === 'list' ? value.items : [value]).flatMap((item) => ('text' in item ? item.text : []))
    );
  }

  /** The value that is written for an attribute, or the part itself if it has none. */
  nodeOf(name: string): AstNode {
    return this.settings.get(name)?.value ?? this.node;
  }

  whereSet(name: string): Span {
    return spanOf(this.nodeOf(name));
  }

  /** The same, but of a part that has no such value only its name. */
  whereSetOrNamed(name: string): Span {
    return this.settings.has(name) ? this.whereSet(name) : spanOf(this.node, 'name');
  }

  descendants(): Instance[] {
    return [this, ...[...this.parts.values()].flatMap((part) => part.descendants())];
  }
}

/** The parameters of a class, then those of its bases, which it passes on. */
export function parametersOf(type: Class): string[] {
  const lineage = new Set([type]);
  for (const { base } of lineage) if (base?.class.ref) lineage.add(base.class.ref);
  return [...lineage].flatMap(({ parameters }) => parameters.map((parameter) => parameter.name));
}

export const ATTRIBUTE_TYPES = [
  ...Object.keys(MEASURES),
  'count',
  'boolean',
  'name',
  'names',
  'numbers',
  'ranges',
  'file',
];

function typed({ name, type }: Attribute, expression: Expression, scope: Scope): Value {
  if (!ATTRIBUTE_TYPES.includes(type.text)) {
    fail('unknown-name', `There is no type ${type.text}. ${choices(type.text, ATTRIBUTE_TYPES)}`, spanOf(type));
  }
  const measure = (MEASURES as Record<string, Measure | undefined>)[type.text];
  if (type.text === 'ranges') return rangesOf(name, expression, scope);
  if (type.text === 'numbers') return numbersOf(name, expression, scope);
  if (type.text === 'count') {
    const count = evaluate(expression, scope);
    if (count.kind === 'name' && count.text === 'open') return count;
    return { kind: 'amount', value: asWhole(count, 1, name, expression, scope), dimension: PLAIN };
  }
  if (type.text === 'file') {
    const path = evaluate(expression, scope);
    if (path.kind === 'text') return path;
    fail('type', `${name} needs a file's path in quotes, but this is ${describe(path)}.`, spanOf(expression));
  }
  // Names are taken as written, unless a parameter supplies them: `holds = [size]` must not mean the attribute.
  const value = evaluate(expression, measure ? scope : { ...scope, lookup: (word) => namesOnly(scope.lookup(word)) });
  if (measure) return inMeasure(value, measure, name, expression, scope);
  const [valid, wanted] =
    type.text === 'names'
      ? [value.kind === 'list' && value.items.every((item) => item.kind === 'name'), 'a list of names, such as [a, b]']
      : type.text === 'name'
        ? [value.kind === 'name', 'a name']
        : [value.kind === 'name' && ['true', 'false'].includes(value.text), 'true or false'];
  if (!valid) fail('type', `${name} needs ${wanted}, but this is ${describe(value)}.`, spanOf(expression));
  return value;
}

function numbersOf(name: string, expression: Expression, scope: Scope): Value {
  const value = evaluate(expression, scope);
  if (value.kind !== 'list')
    fail(
      'type',
      `${name} needs a list of whole numbers, such as [4, 4], but this is ${describe(value)}.`,
      spanOf(expression),
    );
  for (const item of value.items) asWhole(item, 0, name, expression, scope);
  return value;
}

function rangesOf(name: string, expression: Expression, scope: Scope): Value {
  const value = evaluate(expression, scope);
  const isRange = (range: Value): boolean => {
    const ends = range.kind === 'list' ? range.items : [];
    const [first, last] = ends.map((end) => asWhole(end, 0, 'An address', expression, scope));
    return ends.length === 2 && first <= last;
  };
  if (value.kind === 'list' && value.items.every(isRange)) return value;
  fail('type', `${name} needs pairs of a first and a last address, such as [[0, 1023]].`, spanOf(expression));
}

function namesOnly(value: Value | undefined): Value | undefined {
  return value?.kind === 'amount' ? undefined : value;
}
