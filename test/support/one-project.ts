// As sources.ts, but all texts share one project, so that the library's files are parsed once.
import { evaluateStudy, runStudy } from '../../server/engine/explore/study.js';
import { projectOf } from './sources.js';

const texts = {};
let folders = 0;
export const project = projectOf(texts);

/** The path of a new folder with these files. */
export function folderOf(input) {
  const folder = folders++;
  for (const [name, text] of Object.entries(typeof input === 'string' ? { 'main.map': input } : input))
    texts[`${folder}/${name}`] = text;
  return `/texts/${folder}`;
}

export const studyOf = (input, name = undefined) => project.study(`${folderOf(input)}/main.map`, name);
export const reportOf = (input, name = undefined, options = {}) => evaluateStudy(studyOf(input, name), options);
export const explore = (input, name = undefined) => runStudy(studyOf(input, name));

/** The messages of main.map's problems. By default these are its errors. */
export function problemsOf(input, code = undefined) {
  const { problems } = project.analyse(`${folderOf(input)}/main.map`);
  return problems.filter((own) => (code ? own.code === code : own.severity === 'error')).map(({ message }) => message);
}
