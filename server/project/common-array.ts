// An exploration that chooses one array for several networks.
import { resolve } from 'node:path';
import { AstUtils } from 'langium';
import { unitCount } from '../../language/elaborate/goals.js';
import { parametersOf } from '../../language/elaborate/instance.js';
import { isPart, isVariable, type Class } from '../../language/generated/ast.js';
import { serialCoreOf } from '../../language/model/serial.js';
import { quoteName } from '../../language/model/text.js';
import { isAllOnChip, memoriesOf } from '../engine/serial/storage.js';
import { importPath, relativePath } from '../formats/saved-mapping.js';
import { INSTALLATION } from './installation.js';
import { isOnnx, type Arguments } from './networks.js';
import { UsageError, type Project } from './project.js';

export interface Member {
  file: string;
  name: string;
  taken: Arguments;
}

const listText = (given: Arguments): string[] => given.map(([name, text]) => `${quoteName(name)} = ${text}`);

/** The parameters that are by themselves the size of an axis along which units lie. */
function arrayParameters(project: Project, type: Class): string[] {
  const parts = project.elaborator.instance(type).descendants();
  const axes = new Set(
    parts.filter((part) => part.is('FunctionalUnit')).flatMap((part) => part.axes.map(({ name }) => name)),
  );
  const sizes = parts.flatMap(({ node }) => (isPart(node) ? node.axes.filter(({ name }) => axes.has(name)) : []));
  const names = sizes.flatMap(({ size }) => (isVariable(size) ? size.path.parts[0] : []));
  return parametersOf(type).filter((name) => names.includes(name));
}

/** The text of a file at `out`. Unless `given` has lists, it tries every shape of the accelerator's own number of PEs. */
export function commonArrayText(
  project: Project,
  type: Class,
  given: Arguments,
  members: Member[],
  out: string,
): string {
  const hardware = project.elaborator.hardware(type);
  const isSwept = given.some(([, text]) => project.value(text).kind === 'list');
  const open = isSwept ? [] : arrayParameters(project, type).filter((name) => !given.some(([key]) => key === name));
  if (!isSwept && open.length === 0)
    throw new UsageError(
      `No parameter of ${type.name} is an array's size. Say what to try, as in --set "rows=[8, 16]".`,
    );
  const pes = unitCount(hardware);
  const lists = open.map((name): Arguments[number] => [name, `divisors(${pes})`]);

  const sources = members.filter(({ file }) => !isOnnx(file));
  const twice = sources.find(({ name }, i) => sources.findIndex((other) => other.name === name) < i);
  if (twice)
    throw new UsageError(`Two files have a workload ${twice.name}. Rename that in ${twice.file}, or leave it out.`);
  const taken = new Set(sources.map(({ name }) => name));
  const models: string[] = [];
  const uses = members.map(({ file, name, taken: own }) => {
    if (!isOnnx(file)) return quoteName(name) + (own.length > 0 ? `(${listText(own).join(', ')})` : '');
    const [stem, path] = [name.replace(/\W+/g, '_').replace(/^(?=\d)/, '_'), relativePath(resolve(file), out)];
    if (/["\r\n]/.test(path)) throw new UsageError(`${file} has a quote or a line break in its path. Rename it.`);
    let unique = stem;
    for (let i = 2; taken.has(unique); i++) unique = `${stem}_${i}`;
    taken.add(unique);
    models.push(`workload ${unique} = onnx(${[`"${path}"`, ...listText(own)].join(', ')})`);
    return unique;
  });
  const files = [AstUtils.getDocument(type).uri.fsPath, ...sources.map(({ file }) => resolve(file))];
  const body = [
    lists.length > 0 && `require pes ${lists.length > 1 ? '=' : '<='} ${pes}`,
    'minimize latency',
    members.length > 1 && '// So that the largest network does not decide alone.\n  mean = geometric',
    serialCoreOf(hardware) &&
      !hardware.mesh &&
      isAllOnChip(memoriesOf(hardware)) &&
      '// Whether or not they fit on chip.\n  storage = any',
  ];
  const accelerator = `on ${quoteName(type.name)}(${listText([...lists, ...given]).join(', ')})`;
  const head = `${uses.join(', ')} ${accelerator}`;
  const paragraphs = [
    [...new Set(files)].map((file) => `import "${importPath(file, out, INSTALLATION.library)}"`),
    models,
    [`explore OneArray: ${head} {`, ...body.flatMap((line) => (line ? `  ${line}` : [])), '}'],
  ];
  return `${paragraphs.flatMap((lines) => (lines.length > 0 ? lines.join('\n') : [])).join('\n\n')}\n`;
}
