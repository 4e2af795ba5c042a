import { AstUtils, type AstNode, type URI } from 'langium';
import * as ast from '../generated/ast.js';
import type { Hardware } from '../model/hardware.js';
import { checkLimit, LIMITS } from '../model/limits.js';
import { attempt, fail, InputError, type Span } from '../model/problem.js';
import type { Executable } from '../model/program.js';
import type { Study } from '../model/study.js';
import type { ElementType, Workload } from '../model/workload.js';
import { fileOf, LIBRARY_PREFIX, type Imports } from '../services/imports.js';
import { declarationsOf, type Declaration } from '../services/scope.js';
import { bind, nameArguments, rejectUnknown, type Given } from './arguments.js';
import { Grid, written } from './grid.js';
import { hardwareOf, instantiate } from './hardware.js';
import type { Classes, Instance } from './instance.js';
import { kernelOf } from './kernel.js';
import { programOf } from './program.js';
import { isBroken, resolved, spanOf } from './source.js';
import { standInFor } from './stand-in.js';
import { studyOf } from './study.js';
import { systemOf } from './system.js';
import { asWhole, EMPTY, extend, type Scope, type Value } from './values.js';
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

export type ReadElf = (uri: URI, source: Span) => Executable;

/** Values that replace arguments, as `--set` gives them. */
export type Overrides = ReadonlyMap<string, Value>;

const MOST_VARIANTS = 2048;

/** Turns syntax trees into the plain model. It remembers what it built until told to forget. */
export class Elaborator implements Classes {
  private readonly built = new Map<AstNode, Map<string, unknown>>();
  /** The systems and programs that are being built. */
  private readonly enclosing = new Set<ast.Workload>();
  /** Those inside them that have failed. Trying them again could take exponential time. */
  private readonly failed = new Set<ast.Workload>();

  constructor(
    private readonly imports: Imports,
    private readonly readOnnx: ReadOnnx,
    private readonly readElf: ReadElf,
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

  isLibrary(node: AstNode, path: string): boolean {
    return AstUtils.getDocument(node).uri.path === this.imports.locate(node, LIBRARY_PREFIX + path).path;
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
      if (node.isSystem || node.elf) return this.around(node, bind(node, given, at));
      if (node.isKernel) return kernelOf(node, bind(node, given, at));
      return expandWorkload(node, bind(node, given, at), (from) => this.visibleFrom(from, ast.isBlock));
    });
  }

  /** A workload that uses others. */
  private around(node: ast.Workload, parameters: Map<string, Value>): Workload {
    const workloadOf = (use: ast.WorkloadUse, scope: Scope): Workload => {
      const inner = resolved(use.workload, 'workload', () => this.visibleFrom(use, ast.isWorkload));
      if (this.enclosing.has(inner))
        fail('cycle', `${inner.name} contains itself. Remove this${node.elf ? '' : ' task'}.`, spanOf(use));
      checkLimit(this.enclosing.size, LIMITS.depth, 'systems inside each other. Join some.', () => spanOf(use));
      if (isBroken(inner) || this.failed.has(inner)) throw new InputError([]);
      return this.workload(inner, nameArguments(inner.parameters, use.arguments, scope), use);
    };
    this.enclosing.add(node);
    try {
      if (!node.elf) return systemOf(node, parameters, workloadOf);
      const [scope, { network }] = [extend(EMPTY, parameters), node.elf];
      const read = (path: string, source: Span): Executable => this.readElf(this.imports.locate(node, path), source);
      return programOf(node, scope, read, network && workloadOf(network, scope));
    } catch (error) {
      this.failed.add(node);
      throw error;
    } finally {
      this.enclosing.delete(node);
      if (this.enclosing.size === 0) this.failed.clear();
    }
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
    const [source, type] = [use.workload.ref, accelerator ? accelerator.class.ref : this.builtIn(standInFor(use))];
    const first = (
      { parameters }: ast.Workload | ast.Class,
      call?: ast.WorkloadUse | ast.Instantiation,
    ): Map<string, Given> =>
      call ? new Grid(parameters, nameArguments(parameters, call.arguments, EMPTY), call).at(0) : new Map();
    return {
      workload: source && attempt([], () => this.workload(source, first(source, use))),
      hardware: type && attempt([], () => this.hardware(type, first(type, accelerator))),
      instance: type && attempt([], () => this.instance(type, first(type, accelerator))),
    };
  }

  study(node: ast.Study, overrides: Overrides = new Map()): Study {
    return studyOf(this, node, overrides);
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
