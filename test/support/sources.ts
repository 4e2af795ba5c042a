import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { evaluateStudy, runStudy } from '../../server/engine/explore/study.js';
import { DISK, Project } from '../../server/project/project.js';
import { ROOT } from './folders.js';

export const NPU = readFileSync(join(ROOT, 'test', 'contract', 'npu.acc'), 'utf8');

/** A project whose files are these texts, by name, with the contract's `npu.acc` beside them. */
export function projectOf(files) {
  const textOf = (name) => files[name] ?? (name === 'npu.acc' ? NPU : undefined);
  return new Project({
    library: DISK.library,
    readText: (uri) =>
      (uri.path.startsWith('/texts/') ? textOf(uri.path.slice('/texts/'.length)) : undefined) ?? DISK.readText(uri),
  });
}

const filesOf = (input) => (typeof input === 'string' ? { 'main.map': input } : input);

const texts = {};
const folders = new Map();
/** Most tests share this one, so that the parsers are built and the library is read only once. */
export const project = projectOf(texts);

/** The path of a folder in it, with these files and `npu.acc`. Equal files get the same one, and so equal positions. */
export function folderOf(input) {
  const files = Object.entries({ 'npu.acc': NPU, ...filesOf(input) });
  const key = JSON.stringify(files);
  if (!folders.has(key)) folders.set(key, folders.size);
  for (const [name, text] of files) texts[`${folders.get(key)}/${name}`] = text;
  return `/texts/${folders.get(key)}`;
}

/** The problems of the last file. By default these are its errors. */
function problemsIn(input, code) {
  const { problems } = project.analyse(`${folderOf(input)}/${Object.keys(filesOf(input)).at(-1)}`);
  return problems.filter((problem) => (code ? problem.code === code : problem.severity === 'error'));
}

/** Each as `line: message`. */
export const problemsOf = (input, code = undefined) =>
  problemsIn(input, code).map(({ source, message }) => `${source.line}: ${message}`);

export const studyOf = (input, name = undefined) => project.study(`${folderOf(input)}/main.map`, name);
export const workloadOf = (input, name = undefined) => project.workload(`${folderOf(input)}/main.map`, name);
export const reportOf = (input, name = undefined, options = {}) => evaluateStudy(studyOf(input, name), options);
export const explore = (input, name = undefined, options = {}) => runStudy(studyOf(input, name), options);

/** The first accelerator of a `.acc` text. */
export function hardwareOf(text, parameters = '') {
  const [, name] = /accelerator (\w+)/.exec(text);
  const main = `import "./own.acc"
    workload W { input I[1]: int8, output O[1]: int8, layer l(k < 1): O[k] = I[k] }
    explore E: W on ${name}(${parameters}) {}`;
  return studyOf({ 'own.acc': text, 'main.map': main }).designs[0].hardware;
}
