import { formatQuantity, MEASURES } from '../../../language/elaborate/units.js';
import { ACTIONS, type Action, type Axis } from '../../../language/model/hardware.js';
import type { Role } from '../../engine/nest/operand.js';
import { indent } from '../../engine/report/mapping-text.js';
import { axesText, braced, identifier, typeName } from '../translation.js';
import type { Field } from '../yaml.js';

export const DIRECTIONS: Record<string, Action> = { tl: 'reads', fh: 'fills', fl: 'updates', th: 'drains' };

export interface ImportedHardware {
  name: string;
  axes: Axis[];
  text: string;
}

interface Level {
  name: string;
  field: Field;
  roles: Role[];
  axes: Axis[];
}

/** `roles` says which of a layer's tensors each of the file's memory operands (I1, I2, O) is. */
export function importHardware(
  file: Field,
  roles: Map<string, Role>,
  operations: string[],
  notes: string[],
): ImportedHardware {
  const array = file.get('operational_array');
  if (array.get('is_imc').isTrue)
    array.get('is_imc').reject('asks for in-memory computing, which has no model here. Give a digital array');
  const sizes = array.get('sizes').list();
  const axes = array
    .get('dimensions')
    .texts()
    .map((name, i) => {
      return {
        name: identifier(name),
        size: (sizes[i] ?? array.get('sizes').reject('needs one entry for each dimension')).count(),
      };
    });
  const roleOf = (operand: Field, text = operand.text()): Role =>
    roles.get(text) ??
    operand.reject(`has ${text}, which the mapping links to no tensor. Use ${[...roles.keys()].join(', ')}`);
  const levels: Level[] = [];
  for (const [key, field] of file.get('memories').entries()) {
    const own = field
      .get('operands')
      .list()
      .map((operand) => roleOf(operand));
    const served = field.get('served_dimensions').texts().map(identifier);
    const inner = levels.filter((level) => level.roles.some((role) => own.includes(role)));
    const declared = axes.filter(({ name }) => !served.includes(name));
    const replicated = declared.filter((axis) => inner.every((level) => level.axes.includes(axis)));
    if (replicated.length < declared.length)
      notes.push(`${key} is replicated along axes that a memory beneath it is not; here it is shared along them.`);
    levels.push({ name: identifier(key), field, roles: own, axes: replicated });
  }
  if (levels.length === 0) file.get('memories').reject('is empty. List the memories from the array outward');
  const unit = levels.some(({ name }) => name === 'mac') ? 'mac_unit' : 'mac';
  const unitMembers = [`operations = [${operations.join(', ')}]`, `energy = ${array.get('unit_energy').number()} pJ`];
  notes.push(
    "Areas, which have no unit in ZigZag, and memories' latencies, which its model ignores. The clock is the default.",
  );
  const name = typeName(file.get('name').text('Imported'));
  const body = [
    ...levels.toReversed().flatMap((level) => memoryLines(level, roleOf, notes)),
    ...braced(`${unit}${axesText(axes)}: FunctionalUnit`, unitMembers),
    '',
    ...connectionLines(levels, unit),
  ];
  return { name, axes, text: [`accelerator ${name} {`, ...indent(body), '}', ''].join('\n') };
}

function memoryLines(
  { name, field, roles, axes }: Level,
  roleOf: (at: Field, text: string) => Role,
  notes: string[],
): string[] {
  if (field.get('auto_cost_extraction').isTrue || !field.get('r_cost').exists) {
    field.reject('takes its costs from CACTI, which is not run here. Give r_cost and w_cost');
  }
  const ports = field
    .get('ports')
    .list()
    .map((port) => {
      const pairs = port
        .get('allocation')
        .list()
        .map((entry) => {
          const [operand, direction] = entry.isList ? entry.texts() : entry.text().split(/\s*,\s*/);
          return {
            role: roleOf(entry, operand),
            action: DIRECTIONS[direction] ?? entry.reject('needs entries such as "I1, tl"'),
          };
        });
      const [width, word] = [
        port.get('bandwidth_max').count(),
        port.get('bandwidth_min').count(port.get('bandwidth_max').count()),
      ];
      return { name: identifier(port.get('name').text()), pairs, width, word };
    });
  const used = ports.filter(({ pairs }) => pairs.length > 0);
  const energy = (key: string, actions: Action[]): string => {
    const widths = [
      ...new Set(
        used.filter(({ pairs }) => pairs.some(({ action }) => actions.includes(action))).map(({ width }) => width),
      ),
    ];
    if (widths.length > 1)
      notes.push(`${name} has ports of several widths; its ${key} is spread over ${widths[0]} bits for all of them.`);
    return `${field.get(key).number()} pJ / ${widths[0] ?? used[0]?.width ?? 1} bit`;
  };
  const portLines = used.flatMap(({ name: port, pairs, width, word }, i) => {
    const carries = ACTIONS.filter((action) => pairs.some((pair) => pair.action === action));
    const tensors = roles.filter((role) => pairs.some((pair) => pair.role === role));
    if (
      used
        .slice(i + 1)
        .some((later) => later.pairs.some(({ role, action }) => carries.includes(action) && tensors.includes(role)))
    ) {
      notes.push(
        `${name}.${port} carries each of its directions for each of its operands, which is more than the file allots it.`,
      );
    }
    const members = [`bandwidth = ${width} bit/cycle`, `wordWidth = ${word} bit`, `carries = [${carries.join(', ')}]`];
    return `${port}: Port { ${[...members, ...(tensors.length < roles.length ? [`tensors = [${tensors.join(', ')}]`] : [])].join(', ')} }`;
  });
  return braced(`${name}${axesText(axes)}: Memory`, [
    `size = ${formatQuantity({ value: field.get('size').count(), dimension: MEASURES.size.dimension })}`,
    `holds = [${roles.join(', ')}]`,
    `readEnergy = ${energy('r_cost', ['reads', 'drains'])}`,
    `writeEnergy = ${energy('w_cost', ['fills', 'updates'])}`,
    ...(field.get('force_double_buffering').isTrue ? ['doubleBuffering = always'] : []),
    ...portLines,
  ]);
}

function connectionLines(levels: Level[], unit: string): string[] {
  const lines = (['output', 'input', 'weight'] as const).map((role) => {
    const chain = levels.filter((level) => level.roles.includes(role)).map(({ name }) => name);
    return [...chain.reverse(), unit].join(role === 'output' ? ' <-> ' : ' -> ');
  });
  return [...new Set(lines)].filter((line) => line !== unit);
}
