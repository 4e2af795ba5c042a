import { stringify } from 'yaml';
import { product } from '../../../language/model/arithmetic.js';
import { axisSize, instanceCount, type Memory, type Unit } from '../../../language/model/hardware.js';
import { fail, type Span } from '../../../language/model/problem.js';
import { portFor } from '../../engine/nest/hierarchy.js';
import { isSequential, restingDepth, type Keep, type Loop, type Nest } from '../../engine/nest/nest.js';
import { storedBits } from '../../engine/nest/precision.js';
import { checkTilesDivide } from '../exact-nest.js';
import { identifier, notesComment, type Translation } from '../translation.js';

/**
 * A Timeloop level has one boundary for all its tensors and each rank once. So a level here is the keeps of one
 * memory at one depth, and a run in which a rank recurs continues in a level that keeps nothing.
 */
interface Level {
  name: string;
  memory?: Memory;
  keeps: Keep[];
  axes: string[];
  /** The axis along which it fans out, if that is its only job. */
  fansOut?: string;
  temporal: Loop[];
  spatial: Loop[];
}

/** Timeloop's levels only fan out. Moving the inner keeps down is the remedy that cannot overflow a memory. */
function checkFansOut({ operands }: Nest, above: Keep[], keep: Keep, study?: Span): void {
  const wider = above.filter(({ memory }) => !memory.axes.every((axis) => keep.memory.axes.includes(axis)));
  if (wider.length === 0) return;
  const text = ({ operand, memory }: Keep): string => `"keep ${operands[operand].tensor.name} in ${memory.path}"`;
  const move = `${wider.map(text).join(' and ')} below ${text(keep)}`;
  fail(
    'export',
    `Timeloop cannot express a keep in ${keep.memory.path} beneath one in ${wider[0].memory.path}, which has more instances. ` +
      (keep.source
        ? `Move ${move}.`
        : `The mapper chose this order. Save its mapping with "run --out best.map", move ${move} there, and export that file.`),
    keep.source ?? study,
  );
}

function levelsOf(nest: Nest, notes: string[], study?: Span): Level[] {
  const { hardware, loops, keeps, unit } = nest;
  const levels: Level[] = [];
  const open = (memory: Memory | undefined, axes: string[]): Level => {
    const base = identifier(memory?.path ?? 'loops');
    const twins = levels.filter((level) => level.memory === memory).length;
    if (memory && twins > 0)
      notes.push(
        `${memory.path} becomes several levels, each of its full size, as its tensors' tiles end at different loops.`,
      );
    levels.push({
      name: twins > 0 ? `${base}_${twins + 1}` : base,
      memory,
      keeps: [],
      axes,
      temporal: [],
      spatial: [],
    });
    return levels.at(-1)!;
  };
  const outermost = (keep: Keep): boolean => keeps.find((other) => other.operand === keep.operand) === keep;
  const byAxes = (a: Keep, b: Keep): number =>
    Number(outermost(b)) - Number(outermost(a)) || a.memory.axes.length - b.memory.axes.length;
  for (let depth = 0; depth <= loops.length; depth++) {
    for (const keep of keeps
      .filter((one) => (outermost(one) ? restingDepth(nest, one) : one.depth) === depth)
      .sort(byAxes)) {
      const last = levels.at(-1);
      checkFansOut(
        nest,
        levels.flatMap((level) => level.keeps),
        keep,
        study,
      );
      (last?.memory === keep.memory && last.temporal.length === 0
        ? last
        : open(keep.memory, keep.memory.axes)
      ).keeps.push(keep);
    }
    const loop = loops.at(depth);
    if (!loop || !isSequential(loop)) continue;
    const last = levels.at(-1)!;
    (last.temporal.some(({ rank }) => rank === loop.rank) ? open(undefined, last.axes) : last).temporal.push(loop);
  }
  // Each axis fans out in a level of its own, right above the first level that is replicated along it.
  const all: Level[] = [];
  for (const level of [...levels, undefined]) {
    for (const axis of (level ?? unit).axes.filter((name) => !(all.at(-1)?.axes ?? []).includes(name))) {
      const outer = [...(all.at(-1)?.axes ?? []), ...all.flatMap(({ fansOut }) => fansOut ?? [])];
      if (outer.includes(axis) || axisSize(hardware, axis) === 1) continue;
      const spatial = loops.filter((loop) => loop.axis === axis && loop.trips > 1);
      all.push({ name: `across_${axis}`, keeps: [], axes: [...new Set(outer)], fansOut: axis, temporal: [], spatial });
    }
    if (level) all.push(level);
  }
  for (const [i, level] of all.entries()) {
    const moved = level.spatial.find((loop) =>
      all.some((other, j) =>
        other.temporal.some((own) => own.rank === loop.rank && loops.indexOf(own) < loops.indexOf(loop) !== j < i),
      ),
    );
    if (moved && nest.operands.some(({ rankKinds }) => rankKinds[moved.rank] === 'window')) {
      notes.push(
        `The place of the parallel loop over ${nest.layer.ranks[moved.rank].name}: Timeloop puts it at the fan-out, which changes its halos.`,
      );
    }
  }
  return all;
}

/** One v0.3 file with the problem, the architecture, the energy table and the mapping. `study` is where a fault in the mapper's choices is shown. */
export function exportTimeloop(nests: Nest[], study?: Span): Translation {
  const [nest] = nests;
  const { layer, hardware, operands, unit } = nest;
  if (nests.length > 1)
    fail('export', 'Timeloop takes one layer at a time. Export a mapping of a single layer.', layer.source);
  checkTilesDivide(nest, 'Timeloop');
  if (layer.ranks.length > 26)
    fail('export', 'Timeloop names dimensions by single letters. Use at most 26 ranks.', layer.source);
  const notes = [
    "Word rounding, wire energy, leakage, area, and a unit's interval. Ports become one read and one write bandwidth.",
  ];
  const levels = levelsOf(nest, notes, study);
  const upper = layer.ranks.map(({ name }) => name.toUpperCase());
  const dimensions =
    upper.every((name) => /^[A-Z]$/.test(name)) && new Set(upper).size === upper.length
      ? upper
      : upper.map((_, i) => String.fromCharCode(65 + i));
  const spaces = operands.map(({ tensor }) => identifier(tensor.name));
  const coefficients = new Set<number>();
  const dataSpaces = operands.map(({ tensor, role, components }, i) => {
    const access = [layer.output, ...layer.inputs].find((one) => one.tensor === tensor.name)!;
    const reach = ({ coefficients: own, sizes, offset }: (typeof components)[number]): number =>
      own.reduce((end, c, j) => end + c * (sizes[j] - 1), offset);
    if (components.some((one) => one.kind === 'window' && (one.offset < 0 || reach(one) >= one.extent)))
      notes.push(`The padding of ${tensor.name}: Timeloop stores and moves it.`);
    const projection = access.indices
      .filter(({ terms }) => terms.length > 0)
      .map(({ terms }) =>
        terms.map(({ rank, coefficient }) => {
          if (coefficient < 0)
            fail(
              'export',
              `Timeloop cannot express the negative step of ${rank} in ${tensor.name}. Flip that rank.`,
              layer.source,
            );
          if (coefficient !== 1) coefficients.add(coefficient);
          return [
            dimensions[layer.ranks.findIndex(({ name }) => name === rank)],
            ...(coefficient === 1 ? [] : [`Times${coefficient}`]),
          ];
        }),
      );
    return { name: spaces[i], projection, ...(role === 'output' && { 'read-write': true }) };
  });
  if (nest.keeps.some((keep) => keep.afresh))
    notes.push('"afresh": Timeloop decides by itself what a level remembers.');

  const copies = (axes: string[]): number => product(axes.map((axis) => axisSize(hardware, axis)));
  const named = (name: string, count: number): string => (count > 1 ? `${name}[0..${count - 1}]` : name);
  const bitsOf = ({ keeps, name }: Level): number => {
    const widths = keeps.map((keep) => storedBits(nest, keep));
    if (new Set(widths).size > 1) notes.push(`The different element widths in ${name}: it has words of the widest.`);
    return Math.max(1, ...widths);
  };
  const unitName = identifier(unit.path);
  const action = (name: string, energy: number): object => ({ name, arguments: null, energy });
  const tableOf = (name: string, part: Memory | Unit | undefined, bits: number): object => ({
    name: `System.${name}`,
    actions:
      part && 'energyPj' in part
        ? [action('mac_random', part.energyPj * layer.operations.length)]
        : [action('read', (part?.readPjPerBit ?? 0) * bits), action('write', (part?.writePjPerBit ?? 0) * bits)],
  });
  const loopsEntry = (target: string, type: string, loops: Loop[]): object => ({
    target,
    type,
    factors: dimensions
      .map((name, rank) => `${name}=${product(loops.filter((loop) => loop.rank === rank).map((loop) => loop.trips))}`)
      .join(' '),
    permutation: [...new Set([...loops.toReversed().map((loop) => dimensions[loop.rank]), ...dimensions])].join(''),
    ...(type === 'spatial' && { split: dimensions.length }),
  });
  const document = {
    problem: {
      shape: {
        name: identifier(layer.name),
        dimensions,
        ...(coefficients.size > 0 && {
          coefficients: [...coefficients].map((value) => ({ name: `Times${value}`, default: value })),
        }),
        'data-spaces': dataSpaces,
      },
      instance: Object.fromEntries(layer.ranks.map(({ size }, i) => [dimensions[i], size])),
    },
    architecture: {
      version: 0.3,
      subtree: [
        {
          name: 'System',
          // The name is v0.4's. Timeloop 3 counts only cycles, and ignores keys that it does not know.
          attributes: { global_cycle_seconds: 1 / hardware.clockHz },
          local: [
            ...levels.map((level) => storageOf(nest, level, named(level.name, copies(level.axes)), bitsOf(level))),
            {
              name: named(unitName, instanceCount(hardware, unit)),
              class: 'intmac',
              attributes: { datawidth: operands[0].bits },
            },
          ],
        },
      ],
    },
    ERT: {
      version: 0.3,
      tables: [...levels.map((level) => tableOf(level.name, level.memory, bitsOf(level))), tableOf(unitName, unit, 0)],
    },
    mapping: levels.flatMap(({ name, keeps, temporal, spatial }) => {
      const [keep, bypass] = [true, false].map((wanted) =>
        spaces.filter((_, i) => keeps.some(({ operand }) => operand === i) === wanted),
      );
      return [
        { target: name, type: 'bypass', keep, bypass },
        loopsEntry(name, 'temporal', temporal),
        ...(spatial.length > 0 ? [loopsEntry(name, 'spatial', spatial)] : []),
      ];
    }),
  };
  const distinct = [...new Set(notes)];
  return {
    files: new Map([
      [
        '',
        notesComment('Exported from Tilewright.', distinct, '#') +
          stringify(document, { aliasDuplicateObjects: false }),
      ],
    ]),
    notes: distinct,
  };
}

function storageOf(nest: Nest, { memory, keeps }: Level, name: string, bits: number): object {
  const words = { width: bits, 'word-bits': bits, 'block-size': 1 };
  if (!memory) return { name, class: 'regfile', attributes: { depth: 1, ...words } };
  const [read, write] = (['reads', 'fills'] as const).map((kind) =>
    portFor(memory, kind, nest.operands[keeps[0].operand]),
  );
  const rates = read === write ? { shared_bandwidth: read } : { read_bandwidth: read, write_bandwidth: write };
  const limited = Object.entries(rates).flatMap(([key, port]) =>
    port.bitsPerCycle < Infinity ? [[key, port.bitsPerCycle / bits]] : [],
  );
  const depth = memory.sizeBits < Infinity ? { depth: Math.floor(memory.sizeBits / bits) } : undefined;
  return { name, class: depth ? 'SRAM' : 'DRAM', attributes: { ...depth, ...words, ...Object.fromEntries(limited) } };
}
