import { resolve } from 'node:path';
import { URI } from 'langium';
import { modelWarnings } from '../../language/elaborate/calibration.js';
import { Elaborator, type Overrides } from '../../language/elaborate/elaborator.js';
import { textProblems } from '../../language/elaborate/file-checks.js';
import { isBroken, spanOf } from '../../language/elaborate/source.js';
import { EMPTY, evaluate, type Value } from '../../language/elaborate/values.js';
import { isAccFile, isClass, isWorkload, type Class, type Study as StudyNode } from '../../language/generated/ast.js';
import { attempt, choices, distinctProblems, fail, InputError, type Problem } from '../../language/model/problem.js';
import type { Study } from '../../language/model/study.js';
import type { Workload } from '../../language/model/workload.js';
import type { FileAccess, SourceFile } from '../../language/services/imports.js';
import { createLanguages } from '../../language/services/module.js';
import { syntaxFaults } from '../../language/services/recovery.js';
import { declarationsOf } from '../../language/services/scope.js';
import { readElfFile } from '../formats/elf.js';
import { readText } from '../formats/files.js';
import { isForeignMap } from '../formats/foreign-map.js';
import { analyse, relocated, studiesOf, type Analysis } from './analysis.js';
import { INSTALLATION } from './installation.js';
import { cachingOnnxReader } from './onnx-cache.js';

export const DISK: FileAccess = {
  library: URI.file(INSTALLATION.library),
  readText(uri) {
    const text = readText(uri.fsPath);
    if (uri.path.endsWith('.map') && isForeignMap(text)) throw new Error("it is a source map or a linker's map");
    return text;
  },
};

/** A choice that only the caller can make, such as which of several mappings to run. */
export class UsageError extends Error {}

/** Source files opened once, outside an editor. */
export class Project {
  private readonly languages;
  readonly elaborator: Elaborator;

  constructor(files: FileAccess = DISK) {
    this.languages = createLanguages(files);
    this.elaborator = new Elaborator(this.languages.imports, cachingOnnxReader(), readElfFile);
  }

  open(path: string): SourceFile {
    if (!/\.(acc|map|ACC|MAP)$/.test(path))
      fail('file', `${path} is neither a .acc nor a .map file. Give one of those.`);
    const document = this.languages.imports.load(URI.file(resolve(path)));
    if (typeof document === 'string') fail('file', `Cannot read ${path}: ${document}. Check the path.`);
    return document.parseResult.value as SourceFile;
  }

  /** The file, if it has no syntax error. */
  openWhole(path: string): SourceFile {
    const file = this.open(path);
    const faults = textProblems(file, this.languages.imports).filter(({ code }) => code === 'syntax');
    if (faults.length > 0) throw new InputError(faults);
    return file;
  }

  analyse(path: string): Analysis {
    return analyse(this.open(path), this.languages.imports, this.elaborator);
  }

  /** The file and all that it imports, as URIs. */
  closure(path: string): URI[] {
    return this.languages.imports.closure(this.open(path)).map((file) => file.$document!.uri);
  }

  study(path: string, name?: string, overrides?: Overrides): Study {
    const file = this.open(path);
    const node = this.choose<StudyNode>(file, path, studiesOf(file), 'mapping or exploration', name);
    const problems: Problem[] = [];
    const study = attempt(problems, () => this.explained(file, () => this.elaborator.study(node, overrides)));
    if (study) return study;
    // What fails in the library does so for the arguments that this study gives it.
    const [use, library] = [spanOf(node.accelerator ?? node.workload), `${DISK.library.toString()}/`];
    throw new InputError(
      problems.map((own) => (own.source?.uri.startsWith(library) ? relocated(own, use.uri, use) : own)),
    );
  }

  /** What should make the user doubt that study's figures. */
  warnings(path: string, name?: string, overrides?: Overrides): Problem[] {
    const file = this.open(path);
    const node = this.choose<StudyNode>(file, path, studiesOf(file), 'mapping or exploration', name);
    return modelWarnings(this.elaborator, node, overrides);
  }

  /** One of the file's accelerators. A class can be chosen by name. */
  accelerator(path: string, name?: string): Class {
    if (!/\.acc$/i.test(path))
      fail('file', `${path} is no .acc file. Give one, or a name in the library such as hero.`);
    const file = this.openWhole(path);
    const classes = declarationsOf(file).filter(isClass);
    const whole = classes.filter(({ isAccelerator }) => isAccelerator);
    const faults = this.languages.imports.closure(file).flatMap((one) => textProblems(one, this.languages.imports));
    if (faults.length > 0) throw new InputError(faults);
    return this.choose(file, path, name === undefined && whole.length > 0 ? whole : classes, 'accelerator', name);
  }

  /** One of the file's workloads or, if it declares none, of those that it imports. */
  workload(path: string, name?: string, overrides: Overrides = new Map()): Workload {
    const file = this.open(path);
    const [own, ...imported] = this.languages.imports
      .closure(file)
      .map((one) => declarationsOf(one).filter(isWorkload));
    const node = this.choose(
      file,
      path,
      own.length > 0 && !name ? own : [...own, ...imported.flat()],
      'workload',
      name,
    );
    const given = new Map([...overrides].map(([key, value]) => [key, { value, at: node }]));
    return this.explained(file, () => {
      if (isBroken(node)) throw new InputError([]);
      return this.elaborator.workload(node, given);
    });
  }

  /** The value of an expression given on the command line. */
  value(text: string): Value {
    const factory = this.languages.shared.workspace.LangiumDocumentFactory;
    const file = factory.fromString(`workload Setting(value = ${text}) {}`, URI.parse('argument:/value.map'))
      .parseResult.value as SourceFile;
    const [holder] = isAccFile(file) ? [] : file.declarations.filter(isWorkload);
    const problems: Problem[] = [];
    const expression =
      syntaxFaults(file).length === 0 && holder.parameters.length === 1 ? holder.parameters[0].default : undefined;
    const value = expression && attempt(problems, () => evaluate(expression, EMPTY));
    if (value) return value;
    throw new UsageError(`"${text}" is not a value. ${problems[0]?.message ?? 'Write one like 16, 2KiB or [4, 8].'}`);
  }

  private choose<T extends { name: string }>(
    file: SourceFile,
    path: string,
    nodes: T[],
    what: string,
    name?: string,
  ): T {
    const names = nodes.map((node) => node.name);
    const faults = textProblems(file, this.languages.imports);
    const node = name !== undefined ? nodes[names.indexOf(name)] : nodes.length === 1 ? nodes[0] : undefined;
    // A declaration whose first line is broken has no name to be found by.
    if (node && (name !== undefined || syntaxFaults(file).length === 0)) return node;
    if (faults.length > 0) throw new InputError(faults);
    if (nodes.length === 0) fail('empty', `${path} has no ${what}. Add one, or give another file.`);
    if (name === undefined)
      throw new UsageError(`${path} has more than one ${what}. Pass --name. ${choices('', names)}`);
    fail('unknown-name', `${path} has no ${what} named ${name}. ${choices(name, names)}`);
  }

  /** Adds the faults in the files' text to a failure, since those are what a broken declaration fails by. */
  private explained<T>(file: SourceFile, build: () => T): T {
    const problems: Problem[] = [];
    const result = attempt(problems, build);
    if (result) return result;
    const { imports } = this.languages;
    throw new InputError(
      distinctProblems([...imports.closure(file).flatMap((one) => textProblems(one, imports)), ...problems]),
    );
  }
}
