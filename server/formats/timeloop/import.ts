import { fail } from '../../../language/model/problem.js';
import { workloadText } from '../../../language/model/text.js';
import { indent } from '../../engine/report/mapping-text.js';
import { identifier, notesComment, type Translation } from '../translation.js';
import type { Field } from '../yaml.js';
import { acceleratorText, readLevels, wordBitsOf } from './architecture.js';
import { keepsOf, readDirectives, treeLines } from './directives.js';
import { readProblem } from './problem.js';

const CONSTRAINT_KEYS = [
  'constraints',
  'architecture_constraints',
  'arch_constraints',
  'mapspace_constraints',
  'mapspace',
];
export const TIMELOOP_KEYS = [
  'problem',
  'architecture',
  'mapping',
  'ERT',
  'ERT_summary',
  'mapper',
  'compound_components',
  ...CONSTRAINT_KEYS,
];

const OBJECTIVES: Record<string, string> = { energy: 'energy', delay: 'latency', edp: 'edp' };
const ACCELERATOR = 'Design';

/** A mapping if the files have one; else a sketch of their constraints; else an exploration. */
export function importTimeloop(files: Field[]): Translation {
  const notes: string[] = [];
  const all = (...keys: string[]): Field[] =>
    files.flatMap((file) => keys.map((key) => file.get(key))).filter((field) => field.exists);
  const one = (key: string): Field => {
    const [first, second] = all(key);
    return (
      second?.reject('is given twice. Import one at a time') ??
      first ??
      fail('foreign', `None of the files has a Timeloop ${key}. Add the file that does.`)
    );
  };
  const levels = readLevels(one('architecture'));
  const bits = wordBitsOf(levels.find(({ node }) => node)!);
  const workload = readProblem(one('problem'), bits);
  const entriesOf = (field: Field): Field[] => (field.isList ? field : field.get('targets', 'constraints')).list();
  const mapping = all('mapping').flatMap(entriesOf);
  const isWhole = mapping.length > 0;
  const directives = readDirectives(
    isWhole ? mapping : all(...CONSTRAINT_KEYS).flatMap(entriesOf),
    levels,
    !isWhole,
    notes,
  );
  const metric = all('mapper').flatMap((mapper) => {
    const metrics = mapper.get('optimization_metrics', 'optimization_metric');
    return metrics.isList ? metrics.texts() : [metrics.text('edp')];
  })[0];
  if (!isWhole && metric && !OBJECTIVES[metric]) notes.push(`The metric ${metric}: the objective is edp.`);
  const minimize = `minimize ${OBJECTIVES[metric] ?? 'edp'}`;

  const on = `${workload.name} on ${ACCELERATOR} {`;
  let study: string[];
  if (directives.some(({ type }) => type !== 'keep')) {
    const lines = treeLines(workload, levels, directives, isWhole, notes);
    study = [
      `mapping Imported: ${on}`,
      ...indent([...(lines.some((line) => line.includes('?')) ? [minimize, 'tiles = dividing', ''] : []), ...lines]),
    ];
  } else {
    const placed = levels
      .slice(1, -1)
      .flatMap((level) =>
        [...keepsOf(directives, level)].flatMap(([tensor, kept]) =>
          level.node ? `${kept ? 'keep' : 'bypass'} ${tensor} in ${identifier(level.name)}` : [],
        ),
      );
    study = [`explore Imported: ${on}`, ...indent([minimize, ...placed])];
  }
  const tables = all('ERT').flatMap((table) => table.get('tables').list());
  const accelerator = acceleratorText(ACCELERATOR, levels, bits, tables, workload.layers[0].operations, notes);
  notes.push("Areas, networks' energies and sparsity.");
  const distinct = [...new Set(notes)];
  const main = [
    `${notesComment('Imported from Timeloop.', distinct)}import "./${ACCELERATOR}.acc"\n`,
    workloadText(workload),
    `${study.join('\n')}\n}\n`,
  ];
  return {
    files: new Map([
      ['main.map', main.join('\n')],
      [`${ACCELERATOR}.acc`, accelerator],
    ]),
    notes: distinct,
  };
}
