import { basename } from 'node:path';
import type { Axis } from '../../../language/model/hardware.js';
import { quoteName, workloadText } from '../../../language/model/text.js';
import type { Layer, Workload } from '../../../language/model/workload.js';
import type { Role } from '../../engine/nest/operand.js';
import { indent } from '../../engine/report/mapping-text.js';
import { identifier, notesComment, typeName, type Translation } from '../translation.js';
import type { Field } from '../yaml.js';
import { importHardware } from './hardware.js';
import { importWorkload } from './workload.js';

export interface ZigZagFiles {
  hardware: Field;
  mapping?: Field;
  /** A YAML workload, or an ONNX model with the path by which the result refers to it. */
  workload: { path: string; yaml: Field } | { path: string; model: Workload; sizes: string };
}

/** ZigZag's names for the ranks of the layers that it reads from ONNX. */
const ONNX_RANKS: Record<string, string> = {
  B: 'n',
  D: 'n',
  G: 'g',
  K: 'k',
  C: 'c',
  OY: 'p',
  OX: 'q',
  FY: 'r',
  FX: 's',
};

const ROLES: Record<string, Role> = { I: 'input', W: 'weight', O: 'output' };

/** An exploration of least energy under the mapping file's unrolling. */
export function importZigZag(files: ZigZagFiles): Translation {
  const notes: string[] = [];
  const entries = files.mapping?.list() ?? [];
  const name = typeName(basename(files.workload.path).replace(/\.\w+$/, ''));
  const source = files.workload;
  const workload = 'yaml' in source ? importWorkload(source.yaml, name, notes) : source.model;
  const layers = workload.layers.filter((layer) => 'yaml' in source || layer.operations.includes('mac'));
  const operations = [...new Set(layers.flatMap((layer) => layer.operations))];
  const hardware = importHardware(files.hardware, memoryOperands(entries, notes), operations, notes);

  const rankName = (dimension: string): string =>
    ('yaml' in source ? undefined : ONNX_RANKS[dimension]) ?? dimension.toLowerCase();
  const groups = new Map<string, Layer[]>();
  for (const layer of layers) {
    const entry = [layer.name, layer.op, 'default']
      .map((key) => entries.find((one) => one.get('name').text() === key))
      .find(Boolean);
    const hasRank = (rank: string): boolean => layers.some(({ ranks }) => ranks.some((one) => one.name === rank));
    const text = entry ? constraintLines(entry, hardware.axes, rankName, hasRank, notes).join('\n') : '';
    groups.set(text, [...(groups.get(text) ?? []), layer]);
  }
  const constraints = [...groups].flatMap(([text, own]) => {
    if (!text) return [];
    if (groups.size === 1) return text.split('\n');
    return [`layers ${own.map((layer) => quoteName(layer.name)).join(', ')} {`, ...indent(text.split('\n')), '}'];
  });

  const declaration =
    'yaml' in source
      ? workloadText(workload)
      : `workload ${name} = onnx("${source.path}", type = int8, accumulate = int16${source.sizes})\n`;
  const accFile = `${hardware.name}.acc`;
  const distinct = [...new Set(notes)];
  const exploration = [
    `explore LeastEnergy: ${name} on ${hardware.name} {`,
    ...indent(['minimize energy', ...constraints]),
    '}',
    '',
  ];
  const main = [
    `${notesComment('Imported from ZigZag.', distinct)}import "./${accFile}"\n`,
    declaration,
    exploration.join('\n'),
  ];
  return {
    files: new Map([
      ['main.map', main.join('\n')],
      [accFile, hardware.text],
    ]),
    notes: distinct,
  };
}

function memoryOperands(entries: Field[], notes: string[]): Map<string, Role> {
  const usual: [string, Role][] = [
    ['I1', 'input'],
    ['I2', 'weight'],
    ['O', 'output'],
  ];
  const links = entries.map((entry) =>
    [...entry.get('memory_operand_links').entries()].flatMap(([operand, link]): [string, Role][] =>
      ROLES[operand] ? [[link.text(), ROLES[operand]]] : [],
    ),
  );
  const [first = []] = links.filter((own) => own.length > 0);
  const chosen = new Map([...usual, ...first]);
  if (links.flat().some(([key, role]) => chosen.get(key) !== role))
    notes.push('memory_operand_links that differ between layers: the first holds for all.');
  return chosen;
}

function constraintLines(
  entry: Field,
  axes: Axis[],
  rankName: (dimension: string) => string,
  hasRank: (rank: string) => boolean,
  notes: string[],
): string[] {
  const owner = `"${entry.get('name').text()}"`;
  const fixed = entry.get('spatial_mapping').entries();
  const hints = entry.get('spatial_mapping_hint').entries();
  const unrolled = [...new Set([...fixed.keys(), ...hints.keys()])].flatMap((key) => {
    const axis = axes.find(({ name }) => name === identifier(key));
    if (!axis) {
      if (fixed.has(key)) notes.push(`The unrolling of ${owner} along ${key}, which the array lacks.`);
      return [];
    }
    let room = axis.size;
    const given = (fixed.get(key)?.list() ?? []).map((pair): [string, number] => {
      const [dimension, text] = pair.isList ? pair.texts() : pair.text().split(/\s*,\s*/);
      if (!/^[1-9]\d*$/.test(text)) pair.reject('needs entries such as "K, 32"');
      const factor = Math.min(Number(text), room);
      if (factor < Number(text))
        notes.push(`The unrolling of ${dimension} by ${text} in ${owner} is cut to ${factor}, to fit ${key}.`);
      room = Math.floor(room / factor);
      return [dimension, factor];
    });
    const wanted =
      given.length > 0 ? given : (hints.get(key)?.texts() ?? []).map((dimension) => [dimension, '?'] as const);
    const pins = wanted
      .filter(([dimension]) => hasRank(rankName(dimension)))
      .map(([dimension, factor]) => `${quoteName(rankName(dimension))} = ${factor}`);
    if (pins.length === 0 && given.length > 0)
      notes.push(`The unrolling of ${owner} along ${key}, whose ranks no layer has: that axis is left free.`);
    return pins.length > 0 ? [`unroll ${pins.join(', ')} across ${axis.name}`] : [];
  });
  const loops = entry
    .get('temporal_ordering')
    .list()
    .map((loop) => rankName(loop.list()[0]?.text() ?? loop.reject('needs entries such as [K, 2]')));
  const order = [...new Set(loops)].filter(hasRank).reverse();
  if (order.length === 0) return unrolled;
  notes.push(`The loop sizes in the temporal_ordering of ${owner}: only the order of its ranks is kept.`);
  return [...unrolled, `order ${order.map(quoteName).join(', ')}`];
}
