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

/** Each problem of the last file as `line: message`. By default these are its errors. */
export function problemsOf(input, code = undefined) {
  const files = filesOf(input);
  const { problems } = projectOf(files).analyse(`/texts/${Object.keys(files).at(-1)}`);
  return problems
    .filter((problem) => (code ? problem.code === code : problem.severity === 'error'))
    .map(({ source, message }) => `${source.line}: ${message}`);
}

export const studyOf = (input, name = undefined) => projectOf(filesOf(input)).study('/texts/main.map', name);
export const workloadOf = (input, name = undefined) => projectOf(filesOf(input)).workload('/texts/main.map', name);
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
