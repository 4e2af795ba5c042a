// Lowering of fused layers: their steps in order, each piece as a layer of its own, between the moves of shared tiles.
import { fail } from '../../../../language/model/problem.js';
import type { Tensor } from '../../../../language/model/workload.js';
import { pieceNest, type Group } from '../../fusion/group.js';
import { frees, outputOf, type SharedKeep } from '../../fusion/outline.js';
import { intersect, minus, NOTHING, shifted, union, type Region } from '../../fusion/region.js';
import {
  advanced,
  isStep,
  startedBy,
  startsSums,
  touchedByAll,
  type TraceNode,
  type Turn,
} from '../../fusion/trace.js';
import type { Nest } from '../../nest/nest.js';
import type { Assembler } from '../assembler.js';
import type { Device } from '../machine.js';
import type { Step } from '../program.js';
import type { AddressSpace } from './plan.js';
import { moveOperation } from './walk.js';

/** Lowers a piece beneath `depth` loops. `continues` says that its sums were started by an earlier one. */
export type LowerPiece = (nest: Nest, depth: number, continues: boolean) => Step[];

/** How far each tensor's tile lies from where the trace stores it. */
type Offsets = Map<Tensor, number[] | undefined>;

export class GroupLowering {
  /** Each visit of a keep leaves a new entry. */
  private readonly held = new Map<SharedKeep, { tile: Region }>();

  constructor(
    private readonly assembler: Assembler,
    private readonly space: AddressSpace,
    private readonly group: Group,
    private readonly lowerPiece: LowerPiece,
  ) {}

  steps(): Step[] {
    return this.walk(this.group.trace, new Map(), 0);
  }

  private refuse(why: string): never {
    const { hardware, root } = this.group;
    fail('not-lowered', `These fused layers cannot be lowered for ${hardware.name}: ${why}`, root.source);
  }

  private walk(node: TraceNode, offsets: Offsets, depth: number): Step[] {
    const { held, group } = this;
    if (node.kind === 'work') {
      const { member, pieces } = node;
      const nest = group.nests[member.index];
      return pieces.flatMap((piece) => this.lowerPiece(pieceNest(nest, piece), depth, !startsSums(member, piece)));
    }
    const [fills, drains] = this.moves(node, offsets, depth);
    const inner = node.runs.flatMap(({ node: own, count, shift }): Step[] => {
      const first = this.walk(own, offsets, depth);
      if (isStep(node) && own.kind === 'turn' && frees(node.block))
        for (const keep of held.keys()) if (keep.block === own.block) held.delete(keep);
      if (count === 1) return first;
      // The first iteration finds what came before the run, and each other one what its like has left.
      const tensors = group.keeps.map(({ tensor }) => tensor);
      const next = new Map(
        tensors.map((tensor) => [tensor, advanced(offsets.get(tensor), shift?.tensors.get(tensor), 1)]),
      );
      const before = new Map(held);
      const body = this.walk(own, next, depth + 1);
      for (const [keep, { tile }] of held) {
        const onward = advanced(undefined, shift?.tensors.get(keep.tensor), count - 2);
        if (held.get(keep) !== before.get(keep)) held.set(keep, { tile: shifted(tile, onward) });
      }
      return body.length > 0 ? [...first, { kind: 'loop', count: count - 1, depth, body }] : first;
    });
    return [...fills, ...inner, ...drains];
  }

  /** What is new in a tile is fetched unless it is started here, and sent back if it is made here. */
  private moves(turn: Turn, offsets: Offsets, depth: number): [Step[], Step[]] {
    const [fills, drains]: Step[][] = [[], []];
    this.group.keeps.forEach((keep, i, keeps) => {
      const { tensor, users } = keep;
      const parent = keeps.slice(0, i).findLast((own) => own.tensor === tensor && own.users.includes(users[0]));
      if (!parent || keep.block !== turn.block || keep.depth !== turn.depth) return;
      const placed = (region: Region): Region => shifted(region, offsets.get(tensor));
      const tile = placed(touchedByAll(turn, users, tensor));
      if (tile.volume === 0) return;
      const entering = minus(tile, (keep.afresh ? undefined : this.held.get(keep)?.tile) ?? NOTHING);
      this.held.set(keep, { tile });
      const makers = users.filter((user) => outputOf(user) === tensor);
      const started = placed(makers.map((maker) => startedBy(turn, maker)).reduce(union, NOTHING));
      const made = placed(touchedByAll(turn, makers, tensor));
      fills.push(...this.move(parent, keep, minus(entering, started).volume, depth, true));
      drains.unshift(...this.move(keep, parent, intersect(entering, made).volume, depth, false));
    });
    return [fills, drains];
  }

  private memoryOf({ memory: { path, axes } }: SharedKeep): Device {
    const device = this.assembler.machine.instancesOf(path).at(0);
    if (device?.part.kind === 'memory' && axes.length === 0) return device;
    this.refuse(
      `tiles above their branches must be in single memories that instructions address, unlike ${path}. Keep them elsewhere.`,
    );
  }

  private move(source: SharedKeep, target: SharedKeep, elements: number, depth: number, isInward: boolean): Step[] {
    const { tensor, users } = source;
    const [from, to] = [this.memoryOf(source), this.memoryOf(target)];
    if (elements === 0) return [];
    const operation = moveOperation(this.assembler, from, to, isInward, (why) => this.refuse(why));
    const accesses = [from, to].map((memory) => {
      const { wordBits } = memory.part;
      const base = this.space.startOf(tensor) * Math.ceil(tensor.type.bits / wordBits);
      const words = Math.ceil((elements * tensor.type.bits) / wordBits);
      return { memory, isWrite: memory === to, base, strides: new Array<number>(depth).fill(0), words };
    });
    const written = this.assembler.lowered(users[0].layer, operation, tensor.name);
    return [this.assembler.operation({ written, accesses })];
  }
}
