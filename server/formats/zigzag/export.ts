import { stringify } from 'yaml';
import { product } from '../../../language/model/arithmetic.js';
import { ACTIONS, axisSize, type Memory } from '../../../language/model/hardware.js';
import { fail } from '../../../language/model/problem.js';
import type { Access } from '../../../language/model/workload.js';
import { portFor, routes } from '../../engine/nest/hierarchy.js';
import { isSequential, type Nest } from '../../engine/nest/nest.js';
import type { Operand, Role } from '../../engine/nest/operand.js';
import { checkTilesDivide } from '../exact-nest.js';
import { identifier, notesComment, type Translation } from '../translation.js';
import { DIRECTIONS } from './hardware.js';

const LETTERS: Record<Role, string> = { input: 'I', weight: 'W', output: 'O' };
const MEMORY_OPERANDS: Record<Role, string> = { input: 'I1', weight: 'I2', output: 'O' };
/** Stand for an unlimited size and bandwidth, in bits. */
const UNLIMITED = { size: 10_000_000_000, width: 1_048_576 };

const dimensionOf = (rank: string): string => identifier(rank).toUpperCase();

/** A hardware, a workload and a mapping file. */
export function exportZigZag(nests: Nest[]): Translation {
  const notes = [
    'Where each keep stands among the loops: ZigZag places the boundaries itself, from the loop order.',
    "Wire energy, leakage, area, and a unit's interval.",
    `The clock of ${nests[0].hardware.clockHz / 1e6} MHz: ZigZag counts only cycles.`,
  ];
  for (const nest of nests) {
    const { layer, operands, unit, loops } = nest;
    if (operands.length !== 3 || new Set(operands.map(({ role }) => role)).size < 3 || unit !== nests[0].unit) {
      fail(
        'export',
        `ZigZag takes layers of one input and one weight on one array, and ${layer.name} is not one. Leave it out.`,
        layer.source,
      );
    }
    // ZigZag does allow an unrolling that does not divide its rank.
    const isLastOfRank = (position: number): boolean =>
      loops.slice(position + 1).every((loop) => loop.rank !== loops[position].rank || !isSequential(loop));
    checkTilesDivide(
      nest,
      'ZigZag',
      (position) =>
        isLastOfRank(position) &&
        loops.findIndex((loop) => loop.rank === loops[position].rank && loop.trips > 1) === position,
    );
  }
  const documents = {
    hardware: hardwareOf(nests, notes),
    workload: nests.map(layerOf),
    mapping: [...nests.map(mappingOf), { ...mappingOf(nests[0]), name: 'default' }],
  };
  const distinct = [...new Set(notes)];
  const head = notesComment('Exported from Tilewright.', distinct, '#');
  const files = Object.entries(documents).map(([name, document]): [string, string] => [
    `${name}.yaml`,
    head + stringify(document, { aliasDuplicateObjects: false }),
  ]);
  return { files: new Map(files), notes: distinct };
}

function layerOf({ layer, operands }: Nest, id: number): object {
  const windows: { name: string; relation: string; extent: number; padding: number[] }[] = [];
  const sizeOf = (rank: string): number => layer.ranks.find(({ name }) => name === rank)!.size;
  const subscripts = ({ indices }: Access, { tensor, rankKinds }: Operand): string[] =>
    indices.flatMap(({ terms, offset }, dimension) => {
      const names = terms.map(({ rank }) => dimensionOf(rank).toLowerCase());
      if (terms.every(({ rank }) => rankKinds[layer.ranks.findIndex(({ name }) => name === rank)] !== 'window'))
        return names;
      if (
        terms.length !== 2 ||
        offset > 0 ||
        terms.some(({ coefficient }) => coefficient < 0) ||
        tensor.name === layer.output.tensor
      ) {
        fail(
          'export',
          `ZigZag cannot express this index of ${tensor.name}. Its windows read stride * p + dilation * r - padding, on inputs.`,
          layer.source,
        );
      }
      const name = `i${names[0]}`;
      const span = terms.reduce((end, { rank, coefficient }) => end + coefficient * (sizeOf(rank) - 1), 1);
      const extent = Math.min(tensor.shape[dimension], span + offset);
      const relation = `${name}=${terms.map(({ coefficient }, i) => `${coefficient}*${names[i]}`).join('+')}`;
      windows.push({ name: name.toUpperCase(), relation, extent, padding: [0 - offset, span + offset - extent] });
      return [name];
    });
  const [output, weight, input] = (['output', 'weight', 'input'] as const).map((role) =>
    operands.find((operand) => operand.role === role)!,
  );
  const [O, W, I] = [output, weight, input].map((operand) => {
    const access = [layer.output, ...layer.inputs].find(({ tensor }) => tensor === operand.tensor.name)!;
    return (
      LETTERS[operand.role] +
      subscripts(access, operand)
        .map((name) => `[${name}]`)
        .join('')
    );
  });
  return {
    id,
    name: layer.name,
    operator_type: windows.length > 0 ? 'Conv' : 'Gemm',
    equation: `${O}+=${W}*${I}`,
    dimension_relations: windows.map(({ relation }) => relation),
    loop_dims: layer.ranks.map(({ name }) => dimensionOf(name)),
    loop_sizes: layer.ranks.map(({ size }) => size),
    ...(windows.length > 0 && {
      pr_loop_dims: windows.map(({ name }) => name),
      pr_loop_sizes: windows.map(({ extent }) => extent),
      padding: windows.map(({ padding }) => padding),
    }),
    operand_precision: { W: weight.bits, I: input.bits, O: output.partialBits, O_final: output.bits },
    operand_source: { W: id, I: id },
  };
}

function mappingOf({ layer, loops, unit }: Nest): object {
  const spatial = unit.axes.map((axis, i) => {
    const factors = layer.ranks.flatMap(({ name }, rank) => {
      const factor = product(
        loops.filter((loop) => loop.axis === axis && loop.rank === rank).map((loop) => loop.trips),
      );
      return factor > 1 ? `${dimensionOf(name)}, ${factor}` : [];
    });
    return [`D${i + 1}`, factors.length > 0 ? factors : [`${dimensionOf(layer.ranks[0].name)}, 1`]];
  });
  return {
    name: layer.name,
    spatial_mapping: Object.fromEntries(spatial),
    temporal_ordering: loops
      .filter(isSequential)
      .reverse()
      .map(({ rank, trips }) => [dimensionOf(layer.ranks[rank].name), trips]),
    memory_operand_links: { O: 'O', W: 'I2', I: 'I1' },
  };
}

function hardwareOf(nests: Nest[], notes: string[]): object {
  const [{ hardware, unit }] = nests;
  const users = new Map<Memory, Map<Role, Operand>>();
  for (const { keeps, operands } of nests) {
    for (const { memory, operand } of keeps)
      users.set(memory, (users.get(memory) ?? new Map<Role, Operand>()).set(operands[operand].role, operands[operand]));
  }
  if (new Set(nests.map(({ keeps }) => keeps.length)).size > 1)
    notes.push('Bypass that differs between layers: in ZigZag a tensor passes every memory that lists it.');
  const depthOf = (memory: Memory): number =>
    Math.max(
      ...[...users.get(memory)!.values()].map((operand) => routes(hardware, memory, unit, operand).at(-1)!.length),
    );
  const dimensions = unit.axes.length > 0 ? unit.axes.map((_, i) => `D${i + 1}`) : ['D1'];
  const memories = [...users]
    .sort(([a], [b]) => depthOf(a) - depthOf(b))
    .map(([memory, operands]) => {
      const ports = memory.ports.flatMap((port, i) => {
        const allocation = [...operands].flatMap(([role, operand]) =>
          ACTIONS.slice(0, role === 'output' ? 4 : 2)
            .filter((action) => portFor(memory, action, operand) === port)
            .map(
              (action) =>
                `${MEMORY_OPERANDS[role]}, ${Object.keys(DIRECTIONS).find((key) => DIRECTIONS[key] === action)}`,
            ),
        );
        const [reads, writes] = [/, t/, /, f/].map((direction) => allocation.some((entry) => direction.test(entry)));
        const width = Math.min(UNLIMITED.width, Math.ceil(port.bitsPerCycle));
        const [name, type] = reads && writes ? ['rw', 'read_write'] : reads ? ['r', 'read'] : ['w', 'write'];
        return allocation.length > 0
          ? [
              {
                name: `${name}_port_${i + 1}`,
                type,
                bandwidth_min: Math.min(width, port.wordBits || 1),
                bandwidth_max: width,
                allocation,
              },
            ]
          : [];
      });
      const widthOf = (type: string): number =>
        (ports.find((port) => port.type.includes(type)) ?? ports[0]).bandwidth_max;
      return [
        identifier(memory.path),
        {
          size: Math.min(UNLIMITED.size, memory.sizeBits),
          r_cost: memory.readPjPerBit * widthOf('read'),
          w_cost: memory.writePjPerBit * widthOf('write'),
          area: 0,
          latency: 1,
          operands: [...operands.keys()].map((role) => MEMORY_OPERANDS[role]),
          ports,
          served_dimensions: dimensions.filter((_, i) => !memory.axes.includes(unit.axes[i])),
        },
      ];
    });
  const sizes = dimensions.map((_, i) => axisSize(hardware, unit.axes[i]));
  return {
    name: identifier(hardware.name),
    memories: Object.fromEntries(memories),
    operational_array: { unit_energy: unit.energyPj, unit_area: 1, dimensions, sizes },
  };
}
