import type { AstNode, URI } from 'langium';
import * as ast from '../generated/ast.js';
import type { Hardware } from '../model/hardware.js';
import { attempt, attemptAll, fail, InputError, type Span } from '../model/problem.js';
import { hasSparseArray, type Design, type Study } from '../model/study.js';
import type { ElementType, Workload } from '../model/workload.js';
import { fileOf, type Imports } from '../services/imports.js';
import { declarationsOf, type Declaration } from '../services/scope.js';
import { bind, nameArguments, rejectUnknown, type Given } from './arguments.js';
import { constraintsOf, objectivesOf, requirementOf, settingsOf, unitCount } from './goals.js';
import { hardwareOf, instantiate } from './hardware.js';
import { parametersOf, type Classes, type Instance } from './instance.js';
import { kernelOf } from './kernel.js';
import { commonSettings, methodOf, scheduleOf, type Built } from './methods.js';
import { isBroken, resolved, spanOf } from './source.js';
import { checkBare, STAND_IN, STAND_IN_SIZES } from './stand-in.js';
import { systolicOf } from './systolic.js';
import { blockOf } from './tree.js';
import { PLAIN, sameDimension } from './units.js';
import { asWhole, EMPTY, extend, formatValue, type Scope, type Value } from './values.js';
import { asType, expandWorkload } from './workload.js';

export interface OnnxOptions {
  name: string;
  type?: ElementType;
  accumulate?: ElementType;
  /** Values for the file's symbolic sizes. */
  sizes: Record<string, number>;
  /** Whether to read the weights' values too. */
  withValues?: boolean;
  source?: Span;
}

export type ReadOnnx = (uri: URI, options: OnnxOptions) => Workload;

/** Values that replace arguments, as `--set` gives them. */
export type Overrides = ReadonlyMap<string, Value>;

const MOST_DESIGNS = 100_000;
const MOST_VARIANTS = 2048;

/** Turns syntax trees into the plain model. It remembers what it built until told to forget. */
export class Elaborator implements Classes {
  private readonly built = new Map<AstNode, Map<string, unknown>>();

  constructor(
    private readonly imports: Imports,
    private readonly readOnnx: ReadOnnx,
  ) {}

  forget(isStale: (declaration: AstNode) => boolean): void {
    for (const node of this.built.keys()) if (isStale(node)) this.built.delete(node);
  }

  builtIn(name: string): ast.Class {
    return (this.imports.prelude('.acc') as ast.AccFile).classes.find((type) => type.name === name)!;
  }

  visibleFrom(node: AstNode, accept: (declaration: Declaration) => boolean = ast.isClass): string[] {
    const files = [...this.imports.closure(fileOf(node)), this.imports.prelude('.acc'), this.imports.prelude('.map')];
    return files
      .flatMap(declarationsOf)
      .filter(accept)
      .map((declaration) => declaration.name);
  }

  fileAt(node: AstNode, path: string): { uri: string; text: string } {
    const uri = this.imports.locate(node, path);
    try {
      return { uri: uri.toString(), text: this.imports.readText(uri) };
    } catch (error) {
      fail('file', `Cannot read ${path}: ${(error as Error).message}. Check the path.`, spanOf(node));
    }
  }

  instance(type: ast.Class, given: ReadonlyMap<string, Given> = new Map(), at: AstNode = type): Instance {
    return this.once(type, 'instance', given, () => instantiate(this, type, given, at));
  }

  hardware(type: ast.Class, given: ReadonlyMap<string, Given> = new Map(), at: AstNode = type): Hardware {
    return this.once(type, 'hardware', given, () => hardwareOf(this, this.instance(type, given, at)));
  }

  workload(
    node: ast.Workload,
    given: ReadonlyMap<string, Given> = new Map(),
    at: AstNode = node,
    withValues = false,
  ): Workload {
    return this.once(node, withValues ? 'weights' : 'workload', given, () => {
      if (node.onnx) return this.onnxWorkload(node, node.onnx, given, withValues);
      rejectUnknown(
        node.name,
        node.parameters.map((parameter) => parameter.name),
        given,
      );
      if (node.isKernel) return kernelOf(node, bind(node, given, at));
      return expandWorkload(node, bind(node, given, at), (from) => this.visibleFrom(from, ast.isBlock));
    });
  }

  private onnxWorkload(
    node: ast.Workload,
    onnx: ast.Onnx,
    given: ReadonlyMap<string, Given>,
    withValues: boolean,
  ): Workload {
    const [file, ...rest] = onnx.arguments;
    if (file?.value.$type !== 'Text') fail('arguments', 'onnx needs a file. Write onnx("model.onnx").', spanOf(onnx));
    const options: OnnxOptions = { name: node.name, sizes: {}, withValues, source: spanOf(file) };
    for (const [name, { value, at }] of new Map([...nameArguments([], rest, EMPTY), ...given])) {
      if (name === 'type' || name === 'accumulate') options[name] = asType(value, at);
      else options.sizes[name] = asWhole(value, 1, name, at, EMPTY);
    }
    return this.readOnnx(this.imports.locate(node, file.value.text), options);
  }

  /** What a study's first line names, as far as that can be built. Its body may be half written. */
  subjectOf({ workload: use, accelerator }: ast.Study): {
    workload?: Workload;
    hardware?: Hardware;
    instance?: Instance;
  } {
    const [source, type] = [use.workload.ref, accelerator ? accelerator.class.ref : this.builtIn(STAND_IN)];
    const first = (
      { parameters }: ast.Workload | ast.Class,
      call?: ast.WorkloadUse | ast.Instantiation,
    ): Map<string, Given> =>
      call ? sweep(parameters, nameArguments(parameters, call.arguments, EMPTY), call)[0] : new Map();
    return {
      workload: source && attempt([], () => this.workload(source, first(source, use))),
      hardware: type && attempt([], () => this.hardware(type, first(type, accelerator))),
      instance: type && attempt([], () => this.instance(type, first(type, accelerator))),
    };
  }

  study(node: ast.Study, overrides: Overrides = new Map()): Study {
    if (isBroken(node)) throw new InputError([]);
    const { accelerator } = node;
    const site = accelerator ?? node.workload;
    if (!accelerator && (node.kind === 'mapping' || node.workload.workload.ref?.isKernel)) {
      fail(
        'incomplete',
        `${node.name} names no accelerator. Add "on" and one, such as "on ${STAND_IN}".`,
        spanOf(site),
      );
    }
    const [source, type] = attemptAll<() => Declaration, Declaration>(
      [
        () => resolved(node.workload.workload, 'workload', () => this.visibleFrom(node, ast.isWorkload)),
        () =>
          accelerator
            ? resolved(accelerator.class, 'accelerator', () => this.visibleFrom(node, isAccelerator))
            : this.builtIn(STAND_IN),
      ],
      (find) => find(),
    ) as [ast.Workload, ast.Class];
    if (!type.isAccelerator) {
      fail('type', `${type.name} is a class. Declare it with "accelerator" to map onto it.`, spanOf(site, 'class'));
    }
    const forHardware = nameArguments(type.parameters, accelerator?.arguments ?? [], EMPTY);
    if (!accelerator) forHardware.set('bufferSize', { value: STAND_IN_SIZES, at: site });
    const forWorkload = nameArguments(source.parameters, node.workload.arguments, EMPTY);
    for (const [name, value] of overrides) {
      const ofWorkload = source.parameters.some((parameter) => parameter.name === name);
      const ofHardware = parametersOf(type).includes(name) || !(ofWorkload || source.onnx);
      if (ofHardware) forHardware.set(name, { value, at: site });
      if (ofWorkload || !ofHardware) forWorkload.set(name, { value, at: node.workload });
    }
    const jobs = sweep(source.parameters, forWorkload, node.workload);
    const machines = sweep(type.parameters, forHardware, site, jobs.length);
    const withValues = Boolean(source.onnx) && hasSparseArray(this.hardware(type, machines[0], site));
    const variants = jobs.map((given) => ({
      workload: this.workload(source, given, node.workload, withValues),
      workloadParameters: written(given),
    }));
    // Tiles and constraints may use the parameters, except those that are swept.
    const unswept = (owner: ast.Class | ast.Workload, all: Map<string, Given>[], use: AstNode): [string, Value][] =>
      [...bind(owner, all[0], use)].filter(([name]) =>
        all.every((given) => given.get(name)?.value === all[0].get(name)?.value),
      );
    const sizes = source.onnx ? [] : unswept(source, jobs, node.workload);
    const scope = extend(EMPTY, new Map([...sizes, ...unswept(type, machines, site)]));
    const { systolic, prunings } = systolicOf(node, scope);
    if (jobs.length * machines.length * prunings.length > MOST_DESIGNS)
      fail('too-large', `The lists give more than ${MOST_DESIGNS} designs. Shorten them.`, systolic!.source);
    const designOf = (given: Map<string, Given>): Design => {
      const hardware = this.hardware(type, given, site);
      const own = extend(scope, new Map([['pes', plainAmount(unitCount(hardware))], ...bind(type, given, site)]));
      return {
        hardware,
        parameters: written(given),
        objectives: objectivesOf(node.items.filter(ast.isMinimize), own, hardware),
        requirements: attemptAll(node.items.filter(ast.isRequire), (item) => requirementOf(item, scope, hardware)),
      };
    };
    const designsWith = (call?: ast.Stage): Built[] => {
      const given = new Map([...forHardware, ...nameArguments(type.parameters, call?.arguments ?? [], scope)]);
      return sweep(type.parameters, given, call ?? site).map((own) => ({
        design: designOf(own),
        root: this.instance(type, own, site),
      }));
    };
    const bare = machines.map(designOf);
    if (!accelerator) checkBare(node, jobs.length);
    const designs =
      jobs.length > 1 ? variants.flatMap((variant) => bare.map((design) => ({ ...design, variant }))) : bare;
    const [{ hardware }] = bare;
    const schedule = scheduleOf(node, scope, hardware);
    const body = bodyOf(node, scope);
    return {
      name: node.name,
      ...variants[0],
      designs: designs.flatMap((design) => prunings.map((pruning) => ({ ...design, ...pruning }))),
      systolic,
      isBare: accelerator ? undefined : true,
      ...body,
      ...(schedule !== 'layers' && {
        method: methodOf(schedule, { node, scope, hardware, tree: body.tree, designsWith }),
      }),
      settings: settingsOf(commonSettings(node, schedule), scope),
      source: spanOf(node, 'name'),
    };
  }

  private once<T>(node: AstNode, what: string, given: ReadonlyMap<string, Given>, build: () => T): T {
    if (!this.built.has(node)) this.built.set(node, new Map());
    const known = this.built.get(node)!;
    const key = what + JSON.stringify(written(given));
    // Typing an argument goes through many values, of which only the last is wanted again.
    if (known.size > MOST_VARIANTS) known.clear();
    if (!known.has(key)) known.set(key, build());
    return known.get(key) as T;
  }
}

const plainAmount = (value: number): Value => ({ kind: 'amount', value, dimension: PLAIN });

function isAccelerator(declaration: Declaration): boolean {
  return ast.isClass(declaration) && declaration.isAccelerator;
}

function written(given: ReadonlyMap<string, Given>): Record<string, number | string> {
  const text = (value: Value): number | string =>
    value.kind === 'amount' && sameDimension(value.dimension, PLAIN) ? value.value : formatValue(value);
  return Object.fromEntries([...given].map(([name, { value }]) => [name, text(value)]));
}

/** Every combination of the lists given for parameters whose defaults are not lists. The first varies slowest. */
function sweep(parameters: ast.Parameter[], given: Map<string, Given>, use: AstNode, times = 1): Map<string, Given>[] {
  let variants = [new Map<string, Given>()];
  for (const [name, { value, at }] of given) {
    const takesList = parameters.find((parameter) => parameter.name === name)?.default?.$type === 'List';
    const isSweep = value.kind === 'list' && (!takesList || value.items[0]?.kind === 'list');
    const values = isSweep ? value.items : [value];
    if (values.length === 0) fail('empty', `The list for ${name} is empty. Give at least one value.`, spanOf(at));
    if (values.length * variants.length * times > MOST_DESIGNS) {
      fail('too-large', `The lists give more than ${MOST_DESIGNS} designs. Shorten them.`, spanOf(use));
    }
    variants = variants.flatMap((variant) => values.map((item) => new Map([...variant, [name, { value: item, at }]])));
  }
  return variants;
}

/** In an exploration, `keep` is a constraint; in a mapping it is a node of the tree. */
function bodyOf(node: ast.Study, scope: Scope): Pick<Study, 'kind' | 'tree' | 'constraints'> {
  const statements = node.items.filter(ast.isStatement);
  const constraints = node.items.filter(ast.isConstraint).flatMap((item) => constraintsOf(item, scope));
  if (node.workload.workload.ref?.isKernel) {
    const stray = node.items.find((item) => ast.isStatement(item) || ast.isConstraint(item));
    if (stray) fail('type', 'A kernel has its own loops and operands. Remove this line.', spanOf(stray));
    return { kind: node.kind === 'mapping' ? 'mapping' : 'exploration', tree: [], constraints };
  }
  if (node.kind === 'mapping' && statements.length === 0 && node.items.some(ast.isStage))
    return { kind: 'mapping', tree: [], constraints };
  if (node.kind === 'mapping') return { kind: 'mapping', tree: blockOf(statements, node, scope), constraints };
  const placed = statements.flatMap((statement) =>
    ast.isKeep(statement)
      ? constraintsOf(statement, scope)
      : fail(
          'type',
          'An exploration has no loop tree. To fix part of one, write a "mapping" with "?" or "auto".',
          spanOf(statement),
        ),
  );
  return {
    kind: 'exploration',
    tree: [{ kind: 'auto', source: spanOf(node, 'name') }],
    constraints: [...constraints, ...placed],
  };
}
