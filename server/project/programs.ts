// An ELF file and an accelerator as a project, so that running one needs no `.map` file.
import { closeSync, existsSync, openSync, readdirSync, readFileSync, readSync, statSync } from 'node:fs';
import { basename, extname, join, resolve } from 'node:path';
import { URI } from 'langium';
import { choices, fail, InputError } from '../../language/model/problem.js';
import { quoteName, writableName } from '../../language/model/text.js';
import type { Workload } from '../../language/model/workload.js';
import { syntaxFaults } from '../../language/services/recovery.js';
import { readElfFile } from '../formats/elf.js';
import { INSTALLATION } from './installation.js';
import { DISK, Project, UsageError } from './project.js';

/** Outside the editor, a program may take some seconds. */
const INSTRUCTION_LIMIT = 1_000_000_000;
/** The `.map` file that is made up stands beside the program, under its name with this added. */
const SUFFIX = '.on.map';
const ON_USAGE = '--on takes a name or a .acc file, and arguments as in "FiveStage(width = 2)".';

/** By its name, or else by its first bytes. */
export function isElf(path: string): boolean {
  if (/\.(elf|acc|map)$/i.test(path)) return /\.elf$/i.test(path);
  try {
    if (!statSync(path).isFile()) return false;
    const [file, bytes] = [openSync(path, 'r'), Buffer.alloc(4)];
    readSync(file, bytes);
    closeSync(file);
    return bytes.toString('latin1') === '\x7fELF';
  } catch {
    return false;
  }
}

/** The library's accelerators by name, each with its file. */
function libraryAccelerators(): Map<string, string> {
  const files = readdirSync(INSTALLATION.library, { recursive: true, encoding: 'utf8' }).filter((name) =>
    name.endsWith('.acc'),
  );
  return new Map(
    files.flatMap((name) => {
      const path = join(INSTALLATION.library, name);
      return [...readFileSync(path, 'utf8').matchAll(/^accelerator (\w+)/gm)].map(([, own]) => [own, path] as const);
    }),
  );
}

/** `on` is a name in the library, a `.acc` file, or `FILE.acc:NAME`, and may end with arguments. */
function acceleratorOf(on: string): { path: string; use: string } {
  const [, file, name, given = ''] = /^(?:(.*\.acc)(?::|(?=\(|$)))?([^(]*)(\(.*\))?$/.exec(on.trim()) ?? [];
  if (name === undefined) throw new UsageError(ON_USAGE);
  if (file) {
    const inLibrary = join(INSTALLATION.library, file.replace(/^tilewright\//, ''));
    const path = resolve(file.startsWith('tilewright/') && !existsSync(file) ? inLibrary : file);
    try {
      return { path, use: quoteName(new Project().accelerator(path, name.trim() || undefined).name) + given };
    } catch (error) {
      if (error instanceof UsageError)
        throw new UsageError(error.message.replace('Pass --name', `Write --on ${file}:NAME`));
      throw error;
    }
  }
  const known = libraryAccelerators();
  const found = [...known.keys()].find((own) => own.toLowerCase() === name.trim().toLowerCase());
  if (found) return { path: known.get(found)!, use: found + given };
  const processors = [...known].flatMap(([own, path]) =>
    path.startsWith(join(INSTALLATION.library, 'processors')) ? own : [],
  );
  fail('unknown-name', `The library has no accelerator ${name}. ${choices(name, processors)} Or give a .acc file.`);
}

function quoted(path: string): string {
  if (/["\r\n]/.test(path)) throw new UsageError(`A path cannot hold a quotation mark or a line end. Rename ${path}.`);
  return `"${path}"`;
}

/** The declaration of the workload that runs a file, which is reached by `written`. */
export const elfWorkloadText = (name: string, written: string): string =>
  `workload ${quoteName(name)} = elf(${quoted(written)})`;

/** A project with a `.map` file at `path` that runs the program. A sweep seeks the front of latency and area. */
export function elfProject(elf: string, on: string, isSweep: boolean): { project: Project; path: string } {
  const [accelerator, path, name] = [
    acceleratorOf(on),
    resolve(elf) + SUFFIX,
    writableName(basename(elf, extname(elf))),
  ];
  const isList = isSweep || accelerator.use.includes('[');
  const text = [
    `import ${quoted(accelerator.path)}`,
    elfWorkloadText(name, basename(elf)),
    `${isList ? 'explore' : 'mapping'} Run: ${quoteName(name)} on ${accelerator.use} {`,
    `  instructionLimit = ${INSTRUCTION_LIMIT}`,
    ...(isList ? ['  minimize latency, area'] : []),
    '}',
  ].join('\n');
  const own = URI.file(path).toString();
  const project = new Project({ ...DISK, readText: (uri) => (uri.toString() === own ? text : DISK.readText(uri)) });
  if (syntaxFaults(project.open(path)).length > 0) throw new UsageError(ON_USAGE);
  return { project, path };
}

export function elfWorkload(file: string): Workload {
  const program = { ...readElfFile({ fsPath: file }), file };
  return { name: basename(file, extname(file)), tensors: [], layers: [], notCosted: [], program };
}

/** Takes from problems their places in the file that was made up. */
export async function withoutMadeUpPlaces(elf: string, work: () => Promise<void>): Promise<void> {
  try {
    await work();
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    const own = URI.file(resolve(elf) + SUFFIX).toString();
    throw new InputError(
      error.problems.map((problem) => (problem.source?.uri === own ? { ...problem, source: undefined } : problem)),
    );
  }
}
