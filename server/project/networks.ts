// The networks in files and folders, read one at a time.
import { existsSync, readdirSync, statSync } from 'node:fs';
import { basename, dirname, extname, join, resolve } from 'node:path';
import { isWorkload, type Expression } from '../../language/generated/ast.js';
import { attempt, fail, type Problem } from '../../language/model/problem.js';
import { elementType, type Workload } from '../../language/model/workload.js';
import { declarationsOf } from '../../language/services/scope.js';
import { causeOf } from '../formats/files.js';
import { readOnnxFile } from '../formats/onnx/onnx.js';
import { INSTALLATION } from './installation.js';
import type { Project } from './project.js';

/** Names and values as they would be written. */
export type Arguments = [string, string][];

export interface Network {
  file: string;
  workload: Workload;
  /** Those of the given arguments that it takes. */
  taken: Arguments;
}

export const isOnnx = (path: string): boolean => /\.onnx$/i.test(path);

export const isFolder = (path: string): boolean => existsSync(path) && statSync(path).isDirectory();

/** A `.acc` file by its path, or by its name in the library. */
export function acceleratorPath(text: string): string {
  const inLibrary = text.startsWith('tilewright/')
    ? text.slice('tilewright/'.length)
    : join('accelerators', `${text}.acc`);
  const path = join(INSTALLATION.library, inLibrary);
  return !existsSync(text) && existsSync(path) ? path : text;
}

/** The files themselves, and the `.onnx` and `.map` files in and beneath the folders. Links to folders are not followed. */
export function networkFiles(paths: string[], onFault: (path: string, reason: string) => void): string[] {
  const within = (folder: string): string[] => {
    try {
      const entries = readdirSync(folder, { withFileTypes: true }).sort((a, b) => (a.name < b.name ? -1 : 1));
      return entries.flatMap((entry) => {
        const path = join(folder, entry.name);
        if (entry.name.startsWith('.') || entry.name === 'node_modules') return [];
        return entry.isDirectory() ? within(path) : isOnnx(path) || path.endsWith('.map') ? path : [];
      });
    } catch (error) {
      onFault(folder, `Cannot read it: ${causeOf(error)}.`);
      return [];
    }
  };
  const files = paths.flatMap((path) => (isFolder(path) ? within(path) : path));
  return [...new Map(files.map((file) => [resolve(file), file])).values()];
}

/** A model takes only the sizes that it leaves open. */
export function onnxNetwork(file: string, given: Arguments): Network {
  let taken = given;
  for (;;) {
    const options = { name: basename(file, extname(file)), sizes: {} as Record<string, number> };
    for (const [name, text] of taken) {
      const isType = name === 'type' || name === 'accumulate';
      if (isType ? !elementType(text) : !/^[1-9]\d{0,14}$/.test(text))
        fail('arguments', `${name} takes ${isType ? 'an element type, such as int8' : 'a whole number from 1'}.`);
      Object.assign(isType ? options : options.sizes, { [name]: isType ? elementType(text) : Number(text) });
    }
    const problems: Problem[] = [];
    const workload = attempt(problems, () => readOnnxFile(file, options));
    if (workload) return { file, workload, taken };
    const [{ code, message }] = problems;
    const extra = code === 'unknown-name' && taken.find(([name]) => message.includes(`has no symbolic size ${name}.`));
    if (!extra) fail(code, message);
    taken = taken.filter((own) => own !== extra);
  }
}

/** For each workload of layers in the file, how to read it. One that just names a model among `all` would count that twice. */
export function networksIn(project: Project, file: string, given: Arguments, all: string[] = []): (() => Network)[] {
  if (isOnnx(file)) return [() => onnxNetwork(file, given)];
  const nodes = declarationsOf(project.openWhole(file)).filter(isWorkload);
  const isListed = (path?: Expression): boolean =>
    path?.$type === 'Text' && all.some((other) => resolve(other) === resolve(dirname(file), path.text));
  return nodes
    .filter(({ isKernel, onnx, elf }) => !isKernel && !elf && !isListed(onnx?.arguments[0]?.value))
    .map(({ name, parameters }) => () => {
      const taken = given.filter(([key]) => parameters.some((parameter) => parameter.name === key));
      const overrides = new Map(taken.map(([key, text]) => [key, project.value(text)]));
      return { file, workload: project.workload(file, name, overrides), taken };
    });
}
