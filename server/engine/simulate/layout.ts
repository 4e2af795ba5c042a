import { product } from '../../../language/model/arithmetic.js';
import { axisSize, type Hardware, type Memory } from '../../../language/model/hardware.js';
import type { Tensor } from '../../../language/model/workload.js';
import { isGroup, type Group, type Part } from '../fusion/group.js';
import { blocksOf, type Block, type Member, type SharedKeep } from '../fusion/outline.js';
import type { Loop, Nest } from '../nest/nest.js';
import { splitsSums } from '../nest/precision.js';
import { isFreeing, isWithin } from './schedule.js';

/** The room of one tensor in one memory: a keep's, or that of the keeps which the branches of a sequence hand on. */
export interface Store {
  tensor: Tensor;
  memory: Memory;
  /** The keep above a branch that it is, if it is one. */
  shared?: SharedKeep;
  /** Whether it takes only what the next store drops and needs again. */
  isBackup: boolean;
}

/** One of a layer's keeps. */
export interface Hold {
  store: Store;
  /** Its place among the nest's keeps. */
  keep: number;
  /** How many of the layer's own loops stand above it. Absent above the layer's branch. */
  depth?: number;
  afresh: boolean;
  /** Whether it starts each piece empty. */
  forgets: boolean;
  /** Whether each instance has only a part of the sums that the layer leaves in it. */
  isPartial: boolean;
}

/** A layer as it runs one piece. */
export interface Runner {
  nest: Nest;
  member?: Member;
  /** Its own loops, down to single operations. */
  loops: Loop[];
  /** By operand, outermost first. */
  chains: Hold[][];
  /** Whether it may make an element more than once. */
  remakes: boolean;
  /** Its part in an online softmax, if that is more than its formula says. */
  online?: 'exp' | 'sum' | 'rescale';
}

/** Where a layer or a group keeps what, for the simulator and for exported code. */
export interface Layout {
  runners: Runner[];
  stores: Store[];
  /** The tensors that must be whole afterwards. */
  results: Tensor[];
  /** By branch: the stores that its end empties. */
  freed: Map<Block | Member, Store[]>;
}

/** By loop: what one trip adds to the number of the instance, among those along `axes`. */
export function instanceWeights(hardware: Hardware, loops: readonly Loop[], axes: readonly string[]): number[] {
  return loops.map(({ axis }, position) => {
    if (axis === undefined || !axes.includes(axis)) return 0;
    const faster = loops.slice(position + 1).filter((loop) => loop.axis === axis);
    const otherAxes = axes.slice(axes.indexOf(axis) + 1).map((name) => axisSize(hardware, name));
    return product([...faster.map(({ trips }) => trips), ...otherAxes]);
  });
}

function chainsOf(nest: Nest, holdOf: (keep: number) => Omit<Hold, 'keep' | 'isPartial'>): Hold[][] {
  return nest.operands.map((operand, index) =>
    nest.keeps.flatMap(({ operand: own, memory }, keep) => {
      if (own !== index) return [];
      return {
        ...holdOf(keep),
        keep,
        isPartial: operand.role === 'output' && splitsSums(operand, nest.loops, memory.axes),
      };
    }),
  );
}

function layerLayout(nest: Nest): Layout {
  const { keeps, operands, loops } = nest;
  const stores = keeps.map(({ operand, memory }) => ({ tensor: operands[operand].tensor, memory, isBackup: false }));
  const chains = chainsOf(nest, (i) => {
    const isOutermost = keeps.findIndex(({ operand }) => operand === keeps[i].operand) === i;
    return { store: stores[i], depth: isOutermost ? 0 : keeps[i].depth, afresh: keeps[i].afresh, forgets: false };
  });
  const results = [operands.at(-1)!.tensor];
  return { runners: [{ nest, loops, chains, remakes: false }], stores, results, freed: new Map() };
}

function onlinePart({ members }: Block, member: Member): Runner['online'] {
  const isMax = ({ layer }: Member): boolean => layer.formula.combine === 'max';
  if (member.rescales) return 'rescale';
  if (member.follows && !isMax(member)) return 'sum';
  return members.some((other) => other.follows === member && isMax(other)) ? 'exp' : undefined;
}

function groupLayout({ root, nests, keeps, retention, results }: Group): Layout {
  const stores = keeps.map((shared): Store => {
    const { tensor, memory, rolling, block } = shared;
    const next = keeps.find((other) => other !== shared && other.tensor === tensor);
    const isBackup =
      rolling && retention.get(tensor) === shared && next?.block === block && next.memory.axes.length === 0;
    return { tensor, memory, shared, isBackup };
  });
  const blocks = blocksOf(root);
  const running = root.members.filter(({ follows, rescales }) => follows ?? rescales);
  const owners = new Map<Store, Block | Member>();
  const runners = root.members.map((member): Runner => {
    const nest = nests[member.index];
    const block = blocks.find(({ branches }) => branches.includes(member))!;
    const owner = isFreeing(block) ? block : member;
    const chains = chainsOf(nest, (i) => {
      const [{ operand, memory, depth, afresh }, shared] = [nest.keeps[i], nest.shared.at(i)];
      if (shared) return { store: stores[keeps.indexOf(shared)], afresh: shared.afresh, forgets: false };
      const { tensor } = nest.operands[operand];
      let store = stores.find((own) => own.tensor === tensor && own.memory === memory && owners.get(own) === owner);
      if (!store) stores.push((store = { tensor, memory, isBackup: false }));
      owners.set(store, owner);
      const forgets = block.afresh || running.some(({ operands }) => operands.at(-1)!.tensor === tensor);
      return { store, depth: depth - nest.outerLoops, afresh, forgets };
    });
    const remakes = member !== root.members.at(-1) && !running.includes(member);
    return {
      nest,
      member,
      loops: nest.loops.slice(nest.outerLoops),
      chains,
      remakes,
      online: onlinePart(root, member),
    };
  });

  const ownStores = (member: Member): Store[] =>
    runners[member.index].chains.flat().flatMap(({ store }) => (store.shared ? [] : store));
  const freed = new Map<Block | Member, Store[]>();
  for (const { branches } of blocks.filter(isFreeing)) {
    branches.forEach((branch, i) => {
      const next = branches[(i + 1) % branches.length];
      const taken = next.kind === 'member' ? runners[next.index].chains.slice(0, -1).flat() : [];
      const own = (branch.kind === 'block' ? branch.members : [branch]).flatMap(ownStores);
      freed.set(branch, [
        ...stores.filter(({ shared }) => shared && isWithin(shared.block, branch)),
        ...[...new Set(own)].filter(
          (store) => !taken.some((hold) => hold.store === store && !hold.afresh && !hold.forgets),
        ),
      ]);
    });
  }
  return { runners, stores, results: [...results], freed };
}

export function layoutOf(part: Part): Layout {
  return isGroup(part) ? groupLayout(part) : layerLayout(part);
}
