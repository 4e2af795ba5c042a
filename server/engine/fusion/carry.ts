import type { Memory } from '../../../language/model/hardware.js';
import type { Tensor } from '../../../language/model/workload.js';
import type { Keep } from '../nest/nest.js';
import { leavesPartials } from './entries.js';
import type { Group } from './group.js';
import { edgeTiles, type Tiles } from './instances.js';
import { continuesSums, frees, leadOf, membersOf, outputOf, pathTo, type Block, type Member } from './outline.js';
import type { Piece } from './pieces.js';
import { minus, NOTHING } from './region.js';
import { Replay, shiftedTiles, type Transfer } from './replay.js';
import { startsSums, type TraceNode } from './trace.js';

/**
 * Rule 2 for the keeps inside branches. Each piece is costed as if they began empty, and these transfers correct that
 * for what an earlier piece, or the branch before, left in them.
 */
export function carriedOver(group: Group): Map<Keep, Transfer[]> {
  const { root, nests } = group;
  // The values of an online softmax change from step to step.
  const changing = root.members.filter(({ follows, rescales }) => follows ?? rescales).map(outputOf);
  const slots: { tensor: Tensor; memory: Memory; keeps: Map<Member, Keep> }[] = [];
  for (const member of root.members.filter((own) => !pathTo(root, own).at(-1)!.afresh)) {
    const { keeps, shared, operands } = nests[member.index];
    for (const keep of keeps.slice(shared.length)) {
      const [{ tensor }, { memory }] = [operands[keep.operand], keep];
      if (changing.includes(tensor)) continue;
      let slot = slots.find((own) => own.tensor === tensor && own.memory === memory);
      if (!slot) slots.push((slot = { tensor, memory, keeps: new Map() }));
      slot.keeps.set(member, keep);
    }
  }
  return new Map(slots.flatMap(({ tensor, keeps }) => [...new CarryReplay(group, tensor, keeps).corrections]));
}

/** Follows one tensor in one memory. */
class CarryReplay extends Replay {
  readonly corrections = new Map<Keep, Transfer[]>();
  private readonly edges = new Map<Keep, Map<Piece, { first: Tiles; last: Tiles }>>();

  constructor(
    private readonly group: Group,
    tensor: Tensor,
    private readonly keeps: Map<Member, Keep>,
  ) {
    super(tensor);
    for (const keep of keeps.values()) {
      this.corrections.set(keep, []);
      this.edges.set(keep, new Map());
    }
    this.walk(group.trace);
  }

  protected visit(node: TraceNode, offset: number[] | undefined, count: number): boolean {
    const keep = node.kind === 'work' && this.keeps.get(node.member);
    if (!keep) return false;
    const { member, pieces } = node;
    const block = pathTo(this.group.root, member).at(-1)!;
    const finds = !keep.afresh && (outputOf(member) !== this.tensor || continuesSums(this.group.root, member));
    const isRemaker = outputOf(member) === this.tensor && member !== leadOf(this.group.root);
    const heir = frees(block) && this.heirOf(block, member);
    pieces.forEach((piece, i) => {
      const held = finds && !(isRemaker && startsSums(member, piece)) ? this.held.get(keep) : undefined;
      const isRead = heir || (finds && (i < pieces.length - 1 || !frees(block)));
      if (held?.size) {
        const cold = shiftedTiles(this.edgesOf(member, keep, piece).first, offset);
        const warm: Tiles = new Map([...cold].map(([id, tile]) => [id, minus(tile, held.get(id)?.tile ?? NOTHING)]));
        this.corrections.get(keep)!.push({ entering: cold, count: -count }, { entering: warm, count });
      }
      if (isRead) this.hold(keep, shiftedTiles(this.edgesOf(member, keep, piece).last, offset));
    });
    return true;
  }

  protected endBranch(block: Block, branch: Block | Member): void {
    if (!frees(block)) return;
    for (const member of membersOf(branch)) {
      const keep = this.keeps.get(member);
      const [held, heir] = [keep && this.held.get(keep), member === branch && this.heirOf(block, member)];
      if (keep) this.held.delete(keep);
      if (held && heir) this.held.set(heir, held);
    }
  }

  /** The keep of the next branch that takes over what this layer leaves. Only a reader does, and only finished sums. */
  private heirOf({ branches }: Block, member: Member): Keep | undefined {
    const next = branches[(branches.indexOf(member) + 1) % branches.length];
    const heir = next.kind === 'member' && outputOf(next) !== this.tensor ? this.keeps.get(next) : undefined;
    const isPartial =
      heir && outputOf(member) === this.tensor && leavesPartials(this.group.nests[member.index], heir.memory.axes);
    return isPartial || heir?.afresh ? undefined : heir;
  }

  private edgesOf(member: Member, keep: Keep, piece: Piece): { first: Tiles; last: Tiles } {
    const [known, nest] = [this.edges.get(keep)!, this.group.nests[member.index]];
    if (!known.has(piece))
      known.set(piece, edgeTiles(nest, piece, member.projections[keep.operand], keep.memory, keep.depth));
    return known.get(piece)!;
  }
}
