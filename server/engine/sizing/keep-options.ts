import { product, sum } from '../../../language/model/arithmetic.js';
import type { Memory } from '../../../language/model/hardware.js';
import type { Tensor } from '../../../language/model/workload.js';
import { entriesOf } from '../fusion/entries.js';
import type { Shape } from '../fusion/group.js';
import { leadOf, operandIndex, outputOf, type Member, type Outline, type SharedKeep } from '../fusion/outline.js';
import { imageOf, type Piece } from '../fusion/pieces.js';
import { liveElements } from '../fusion/rolling.js';
import { touchedByAll, type Turn } from '../fusion/trace.js';
import { filterRanks, outputTrafficBits, outputWidth, type Placement } from './plan.js';

/** One way to keep one tensor of a group. Once the group's work is fixed, it depends on no other tensor's. */
export interface KeepOption {
  placement: Placement;
  /** By layer: the room that it takes while that one runs. */
  roomBits: number[];
  trafficBits: number;
}

/** A group whose work is fixed. */
export interface Traced extends Outline {
  trace: Turn;
  shapes: Shape[][];
  buffer: Memory;
}

/** The places that one tensor can take in the buffer, and their costs by the fused model's counting. */
export class KeepOptions {
  readonly users: Member[];
  private readonly producer?: Member;
  private readonly bits: number;
  private readonly elements: number;

  constructor(
    private readonly group: Traced,
    private readonly tensor: Tensor,
  ) {
    const { root, trace } = group;
    this.users = root.members.filter((member) => operandIndex(member, tensor) >= 0);
    this.producer = this.users.find((user) => outputOf(user) === tensor);
    const { producer } = this;
    this.bits = producer ? outputWidth(producer, producer === leadOf(root) ? root.loops : []) : tensor.type.bits;
    this.elements = touchedByAll(trace, this.users, tensor).volume;
  }

  private get isLocal(): boolean {
    return this.group.retention.has(this.tensor) && !this.group.results.has(this.tensor);
  }

  /** Whether its one layer can take it a filter or a result at a time. */
  private get canStream(): boolean {
    const [user] = this.users;
    const { role, rankKinds } = user.operands[operandIndex(user, this.tensor)];
    const isFirst = user.operands.find((operand) => operand.role === role)!.tensor === this.tensor;
    return this.users.length === 1 && role !== 'input' && isFirst && !rankKinds.includes('window');
  }

  /** No option has less of either. This is quick, and rules out most schedules. */
  floor(): Omit<KeepOption, 'placement'> {
    const roomBits = this.group.root.members.map((member) => {
      if (!this.users.includes(member)) return 0;
      return this.bits * (this.canStream ? this.streamedTile() : this.largestOf(member, (piece) => piece));
    });
    return { roomBits, trafficBits: this.isLocal ? 0 : this.elements * this.tensor.type.bits };
  }

  all(): KeepOption[] {
    const { root, retention } = this.group;
    const depths = [...root.loops.keys(), root.loops.length];
    if (this.isLocal) {
      const { depth, afresh } = retention.get(this.tensor)!;
      const spills = depth > 0 || afresh ? [] : depths.slice(1);
      return [
        this.shared({ depth, afresh, rolling: true, backing: 'none' }),
        ...spills.map((inner) => this.shared({ depth: inner, rolling: true, backing: 'spills' })),
      ];
    }
    const least = this.canStream
      ? this.streamed()
      : this.shared({ depth: root.loops.length, afresh: true, rolling: true });
    if (least.trafficBits === this.floor().trafficBits) return [least];
    // Weights that one layer reads in every step gain nothing by rolling.
    return [least, ...depths.map((depth) => this.shared({ depth, rolling: this.tensor.role !== 'weight' }))];
  }

  private largestOf(member: Member, partOf: (piece: Piece) => Piece): number {
    const projection = member.projections[operandIndex(member, this.tensor)];
    return Math.max(
      0,
      ...this.group.shapes[member.index].map(({ piece }) => imageOf(projection, partOf(piece)).volume),
    );
  }

  private streamedTile(): number {
    const [user] = this.users;
    const ranks = filterRanks(user, user.operands[operandIndex(user, this.tensor)]);
    return this.largestOf(user, (piece) =>
      piece.map((stretch, rank) => (ranks.includes(rank) ? { ...stretch, count: 1 } : stretch)),
    );
  }

  private streamed(): KeepOption {
    const [user] = this.users;
    const { rankKinds } = user.operands[operandIndex(user, this.tensor)];
    const volumeOf = (piece: Piece): number =>
      product(piece.map(({ count }, rank) => (rankKinds[rank] === 'plain' ? count : 1)));
    const entries = sum(this.group.shapes[user.index].map(({ piece, count }) => count * volumeOf(piece)));
    return {
      placement: { depth: 'streamed' },
      roomBits: this.floor().roomBits,
      trafficBits: this.trafficBits(user, entries),
    };
  }

  private trafficBits(user: Member, entries: number): number {
    if (user !== this.producer) return entries * this.tensor.type.bits;
    return outputTrafficBits(user.operands.at(-1)!, entries, this.elements);
  }

  private shared(placement: Placement & { depth: number }): KeepOption {
    const { root: block, trace, buffer: memory } = this.group;
    const { depth, afresh = false, rolling = false, backing } = placement;
    const keep: SharedKeep = { tensor: this.tensor, memory, block, depth, afresh, rolling, users: this.users };
    const entries = backing === 'none' ? undefined : entriesOf(trace, keep);
    const moved = [...(entries?.transfers ?? [])].map(([user, transfers]) => {
      const entered = sum(transfers.map(({ entering, count }) => count * entering.get(0)!.volume));
      // What is spilled goes out once for each time that it is fetched back.
      if (backing === 'spills') return user === this.producer ? 0 : 2 * this.trafficBits(user, entered);
      return this.trafficBits(user, entered);
    });
    const rooms = rolling ? liveElements(trace, keep) : block.members.map(() => entries!.tile);
    return { placement, roomBits: rooms.map((elements) => elements * this.bits), trafficBits: sum(moved) };
  }
}
