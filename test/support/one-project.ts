// As sources.ts, but its problems are those of main.map, without their lines.
import { folderOf, project } from './sources.js';

export { explore, folderOf, project, reportOf, studyOf } from './sources.js';

export function problemsOf(input, code = undefined) {
  const { problems } = project.analyse(`${folderOf(input)}/main.map`);
  return problems.filter((own) => (code ? own.code === code : own.severity === 'error')).map(({ message }) => message);
}
