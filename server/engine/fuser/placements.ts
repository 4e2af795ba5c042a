// Where each tensor of a group may be kept above the branch.
import type { Memory } from '../../../language/model/hardware.js';
import type { Tensor } from '../../../language/model/workload.js';
import { entriesOf } from '../fusion/entries.js';
import {
  continuesSums,
  operandIndex,
  outputOf,
  tensorsOf,
  type Member,
  type Outline,
  type Place,
  type SharedKeep,
} from '../fusion/outline.js';
import { roomsOf } from '../fusion/counts.js';
import { touchedBy, type Turn } from '../fusion/trace.js';
import type { Restrictions } from '../mapper/restrictions.js';
import { backingStore } from '../nest/backing.js';
import { portFor } from '../nest/hierarchy.js';
import type { Target } from '../nest/nest.js';
import { selects } from '../nest/operand.js';
import type { Cost } from '../search/frontier.js';
import { isWay } from './templates.js';

/** The memories that one tensor can use. */
export interface Stores {
  tensor: Tensor;
  users: Member[];
  backing: Memory;
  /** Those with one instance between the backing store and every user's unit. */
  onChip: Memory[];
  isBeneath(upper: Memory, lower: Memory): boolean;
  /** Whether the constraints allow these shared keeps, outermost first. */
  allows(chain: Memory[]): boolean;
}

/** By tensor, or nothing if the layers would look for one in different places. `targets` and `restrictions` are by member. */
export function storesOf(
  members: readonly Member[],
  targets: readonly Target[],
  restrictions: readonly Restrictions[],
): Stores[] | undefined {
  const all = tensorsOf(members).flatMap((tensor): Stores[] => {
    const users = members.filter((member) => operandIndex(member, tensor) >= 0);
    const uses = users.map((user) => ({
      target: targets[user.index],
      operand: operandIndex(user, tensor),
      places: restrictions[user.index].places,
    }));
    const [backing, ...others] = uses.map(({ target, operand }) => backingStore(target, target.operands[operand]));
    if (!backing || others.some((other) => other !== backing)) return [];
    const leadsTo = (upper: Memory, lower: Memory): boolean =>
      uses.every(({ target, operand }) => isWay(target, operand, [...new Set([backing, upper]), lower]));
    const { memories } = targets[0].hardware;
    const onChip = memories.filter(
      (memory) =>
        memory.axes.length === 0 &&
        leadsTo(backing, memory) &&
        uses.every(({ target, operand }) => selects(memory.holds, target.operands[operand])),
    );
    const allows = (chain: Memory[]): boolean =>
      uses.every(({ target, operand, places }) =>
        places.every((place) => {
          const memory = memories.find(({ path }) => path === place.memory)!;
          if (place.operand !== operand) return true;
          return chain.includes(memory) ? place.kept : !place.kept || isWay(target, operand, [...chain, memory]);
        }),
      );
    return [{ tensor, users, backing, onChip, isBeneath: leadsTo, allows }];
  });
  return all.length === tensorsOf(members).length ? all : undefined;
}

/** One way to keep a tensor. Its cost is the least of what moves between its keeps: energy, and the outer port's cycles. */
export interface Placement extends Cost {
  stores: Stores;
  /** Outermost first: one or two. */
  keeps: SharedKeep[];
  home: Memory;
  /** By keep and member, in elements. Absent for a memory without a limit. */
  rooms(): (number[] | undefined)[];
}

/**
 * An intermediate has a rolling keep where the schedule retains it, alone or as the backup of one in a nearer memory
 * beneath all the loops. Any other tensor is in its backing store, and perhaps in one more memory at any depth.
 */
export function placementsOf(
  outline: Outline,
  trace: Turn,
  stores: Stores,
  isLimited: (memory: Memory) => boolean,
): Placement[] {
  const { root, retention, results } = outline;
  const { tensor, users, backing, onChip } = stores;
  const at = (depth: number): Place => ({ block: root, depth, afresh: false });
  const keepAt = (place: Place, memory: Memory, rolling: boolean): SharedKeep => ({
    ...place,
    tensor,
    memory,
    rolling,
    users,
  });
  const remembered = <T>(find: (keep: SharedKeep, inner?: SharedKeep) => T): typeof find => {
    const known = new Map<string, T>();
    return (keep, inner) => {
      const key = [keep.depth, keep.afresh, keep.rolling, inner?.depth].join();
      if (!known.has(key)) known.set(key, find(keep, inner));
      return known.get(key)!;
    };
  };
  const entries = remembered((keep) => entriesOf(trace, keep));
  const rooms = remembered((keep, inner) => roomsOf(trace, keep, keep.rolling ? 0 : entries(keep).tile, inner));
  const retained = results.has(tensor) ? undefined : retention.get(tensor);
  const movedInto = (keep: SharedKeep, user: Member): number =>
    entries(keep)
      .transfers.get(user)!
      .reduce((sum, { entering, count }) => sum + entering.get(0)!.volume * count, 0);
  let chains: SharedKeep[][];
  if (retained) {
    const innerIn = (memory: Memory): SharedKeep => keepAt(at(root.loops.length), memory, true);
    const needsBackup =
      retained.depth < root.loops.length &&
      !users[0].follows &&
      users.slice(1).some((user) => movedInto(innerIn(backing), user) > 0);
    chains = [...onChip, backing].flatMap((memory) => {
      const outer = keepAt(retained, memory, memory.axes.length === 0);
      const nearer = needsBackup && outer.rolling ? onChip.filter((lower) => stores.isBeneath(memory, lower)) : [];
      return [[outer], ...nearer.map((lower) => [outer, innerIn(lower)])];
    });
  } else {
    // Beneath a loop that leaves its tile as it is, a keep gains nothing. Weights are used up only where there is no loop.
    const tileAt = (depth: number): number => entries(keepAt(at(depth), backing, false)).tile;
    const depths = [0, ...root.loops.flatMap((_, i) => (tileAt(i + 1) < tileAt(i) ? [i + 1] : []))];
    const rolling = tensor.role !== 'weight' || root.loops.length === 0;
    const outer = keepAt(at(0), backing, false);
    chains = [
      [outer],
      ...onChip.flatMap((memory) => depths.map((depth) => [outer, keepAt(at(depth), memory, rolling)])),
    ];
  }

  return chains
    .filter((keeps) => stores.allows(keeps.map(({ memory }) => memory)))
    .map((keeps): Placement => {
      const [outer, inner] = [keeps[0], keeps.at(1)];
      const cost = { energyPj: 0, latencyCycles: 0 };
      for (const user of inner ? users.filter(({ rescales }) => !rescales) : []) {
        const operand = user.operands[operandIndex(user, tensor)];
        const move = (bits: number, isInward: boolean): void => {
          const [from, to] = isInward ? [outer.memory, inner!.memory] : [inner!.memory, outer.memory];
          cost.energyPj += bits * (from.readPjPerBit + to.writePjPerBit);
          cost.latencyCycles += bits / portFor(outer.memory, isInward ? 'reads' : 'updates', operand).bitsPerCycle;
        };
        const count = movedInto(inner!, user);
        if (outputOf(user) !== tensor)
          for (const isInward of retained ? [true, false] : [true]) move(count * operand.bits, isInward);
        else if (!retained) {
          const resumed = continuesSums(root, user) ? count - touchedBy(trace, user, tensor).volume : 0;
          move((count - resumed) * Math.min(operand.bits, operand.partialBits) + resumed * operand.partialBits, false);
          move(resumed * operand.partialBits, true);
        }
      }
      const roomsOfKeeps = (): (number[] | undefined)[] =>
        keeps.map((keep) =>
          isLimited(keep.memory) ? rooms(keep, retained && keep === outer ? inner : undefined) : undefined,
        );
      return { ...cost, stores, keeps, home: keeps.at(-1)!.memory, rooms: roomsOfKeeps };
    });
}
