import { product } from '../../../language/model/arithmetic.js';
import { quoteName } from '../../../language/model/text.js';
import type { Workload } from '../../../language/model/workload.js';
import { identifier } from '../translation.js';
import type { Field } from '../yaml.js';
import type { Level } from './architecture.js';

/** An entry of a mapping or of constraints. */
export interface Directive {
  level: Level;
  type: 'temporal' | 'spatial' | 'keep';
  field: Field;
}

const TYPES: Record<string, Directive['type']> = {
  temporal: 'temporal',
  spatial: 'spatial',
  bypass: 'keep',
  dataspace: 'keep',
  datatype: 'keep',
};

export function readDirectives(entries: Field[], levels: Level[], withInline: boolean, notes: string[]): Directive[] {
  const inline = withInline
    ? levels.flatMap((level) => [...level.inline].map(([type, field]) => ({ level, type, field })))
    : [];
  const listed = entries.map((field) => {
    const [target, type] = [field.get('target').text(), field.get('type').text()];
    const names = type === 'spatial' ? [`inter_${target}_spatial`, target] : [target, `inter_${target}_spatial`];
    const level = names.map((name) => levels.find((one) => one.name === name)).find(Boolean);
    return {
      level: level ?? field.get('target').reject(`is ${target}, which the architecture lacks. Use one of its levels`),
      type,
      field,
    };
  });
  return [...inline, ...listed].flatMap(({ level, type, field }) => {
    if (TYPES[type]) return [{ level, type: TYPES[type], field }];
    notes.push(`The ${type} constraint on ${level.name}.`);
    return [];
  });
}

/** For each tensor that a level's directives name, whether the level keeps it. */
export function keepsOf(directives: Directive[], level: Level): Map<string, boolean> {
  const own = directives.filter((directive) => directive.level === level && directive.type === 'keep');
  const listed = (key: string): string[] => own.flatMap(({ field }) => field.get(key).texts().map(identifier));
  // A list of what is kept alone, as v0.4 allows, leaves the other tensors to the mapper.
  return new Map([
    ...listed('bypass').map((name) => [name, false] as const),
    ...listed('keep').map((name) => [name, true] as const),
  ]);
}

/** A loop of Timeloop's nest. Without `trips`, the mapper chooses. */
interface Slot {
  rank: string;
  trips?: number;
  axis?: string;
}

function wordsOf(field: Field, separate: (text: string) => string[]): string[] {
  return field.isList ? field.texts() : separate(field.text(''));
}

/** One level's loops of one type, outermost first. */
function slotsOf(
  directives: Directive[],
  level: Level,
  type: 'temporal' | 'spatial',
  sizes: Map<string, number>,
  isWhole: boolean,
  notes: string[],
): Slot[] {
  const fields = directives
    .filter((directive) => directive.level === level && directive.type === type)
    .map(({ field }) => field);
  const given = (key: string): Field[] => fields.map((field) => field.get(key)).filter((field) => field.exists);
  const trips = new Map<string, number | undefined>();
  for (const field of given('factors')) {
    for (const factor of wordsOf(field, (text) =>
      text
        .replace(/\s*(<=|>=|=)\s*/g, '$1')
        .split(/[\s,]+/)
        .filter(Boolean),
    )) {
      const [, rank, relation, amount] =
        /^([A-Za-z_]+)\s*(<=|>=|=|)\s*(-?\d+)$/.exec(factor) ?? field.reject(`has "${factor}". Write factors like K=4`);
      if (!sizes.has(rank)) continue;
      if (relation.length > 1) notes.push(`The limit ${factor} on ${level.name}.`);
      trips.set(rank, relation.length > 1 || Number(amount) < 0 ? undefined : Number(amount) || sizes.get(rank));
    }
  }
  const listed = given('permutation').flatMap((field) => wordsOf(field, (text) => [...text.replace(/[\s,]/g, '')]));
  const order = [...new Set([...listed, ...sizes.keys()])];
  const slots = order.map((rank) => ({ rank, trips: trips.has(rank) ? trips.get(rank) : isWhole ? 1 : undefined }));
  const moves = ({ rank, trips: own }: Slot): boolean => (sizes.get(rank) ?? 1) > 1 && own !== 1;
  if (type === 'temporal') {
    const loose = slots.filter((slot) => moves(slot) && !listed.includes(slot.rank));
    if (level.node && loose.length > 1 && !isWhole)
      notes.push(`The free order of the loops of ${level.name}: it is fixed here.`);
    return slots.filter((slot) => moves(slot) && (level.node ?? slot.trips)).reverse();
  }
  const { X, Y } = level.fanOut;
  const split = given('split').at(-1)?.number() ?? (isWhole || !Y ? Infinity : X ? undefined : 0);
  return slots
    .flatMap((slot, i): Slot[] => {
      const sides = split === undefined ? (slot.trips ? [X] : [X, Y]) : [i < split ? X : Y];
      if (!moves(slot) || (!slot.trips && !sides[0])) return [];
      return sides.map((axis) => ({
        ...slot,
        axis: (axis ?? X ?? Y ?? fields[0].reject(`spreads ${slot.rank}, but ${level.name} has no fan-out`)).name,
      }));
    })
    .reverse();
}

/**
 * The statements of a mapping, or of a sketch whose holes are the factors that the constraints leave open.
 * Timeloop gives trip counts; a tile's size is known wherever all the trips on one side of its loop are.
 */
export function treeLines(
  workload: Workload,
  levels: Level[],
  directives: Directive[],
  isWhole: boolean,
  notes: string[],
): string[] {
  const [layer] = workload.layers;
  const sizes = new Map(layer.ranks.map(({ name, size }) => [name, size]));
  const storage = levels.slice(0, -1);
  const byLevel = storage.map((level) =>
    (['temporal', 'spatial'] as const).flatMap((type) => slotsOf(directives, level, type, sizes, isWhole, notes)),
  );
  for (const [rank, size] of sizes) {
    const own = byLevel.flat().filter((slot) => slot.rank === rank);
    const known = product(own.map(({ trips }) => trips ?? 1));
    if (size % known === 0 && (known === size || own.some(({ trips }) => !trips))) continue;
    directives[0].field.reject(
      `has factors of ${rank} that multiply to ${known}, but ${rank} is ${size}. Make them agree`,
    );
  }
  const loopLine = (slot: Slot): string => {
    const own = byLevel.flat().filter(({ rank }) => rank === slot.rank);
    const [above, below] = [own.slice(0, own.indexOf(slot) + 1), own.slice(own.indexOf(slot) + 1)].map((side) =>
      product(side.map(({ trips }) => trips ?? NaN)),
    );
    const by = below || sizes.get(slot.rank)! / above;
    const split =
      quoteName(slot.rank) + (by === 1 ? '' : by ? ` by ${by}` : slot.trips ? ` in ${slot.trips}` : ' by ?');
    return slot.axis ? `parallel ${split} across ${slot.axis}` : `for ${split}`;
  };
  const lines = storage.flatMap((level, i) => {
    const keeps = keepsOf(directives, level);
    const open = workload.tensors.filter(({ name }) => !keeps.has(name));
    const keepsOpen = isWhole || ![...keeps.values()].includes(true) || [...keeps.values()].includes(false);
    const kept = workload.tensors
      .filter(({ name }) => level.node && (i === 0 || (keeps.get(name) ?? keepsOpen)))
      .map(({ name }) => name);
    if (level.node && i > 0 && !isWhole && open.length > 0) {
      notes.push(
        `The free bypass of ${open.map(({ name }) => name).join(', ')} at ${level.name}: here it is ${keepsOpen ? 'kept' : 'bypassed'}.`,
      );
    }
    return [
      ...(kept.length > 0 ? [`keep ${kept.join(', ')} in ${identifier(level.name)}`] : []),
      ...byLevel[i].map(loopLine),
    ];
  });
  return [...lines, `compute ${layer.name} on ${identifier(levels.at(-1)!.name)}`];
}
