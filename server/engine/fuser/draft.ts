// Gives a schedule its keeps and branches quickly, from mappings that are already known.
import { sum } from '../../../language/model/arithmetic.js';
import type { Memory } from '../../../language/model/hardware.js';
import { ACTIONS } from '../../../language/model/hardware.js';
import { evaluate } from '../cost/evaluate.js';
import { envelopeOf, type Shape } from '../fusion/group.js';
import { continuesSums, operandIndex, outputOf, type Member, type Outline } from '../fusion/outline.js';
import { layerOfPiece, type Piece } from '../fusion/pieces.js';
import type { Turn } from '../fusion/trace.js';
import { portFor } from '../nest/hierarchy.js';
import type { Nest, Target } from '../nest/nest.js';
import { operandsOf } from '../nest/operand.js';
import { storedBits } from '../nest/precision.js';
import { weigh, type Weights } from '../search/frontier.js';
import { frameWith, homesOf, PIECE_EVALUATIONS, type Arrangement, type Branch } from './arrangement.js';
import type { Placement, Stores } from './placements.js';
import { roomIn, type Setting } from './setting.js';
import { adapted, ownStatements, scaleOf, shrunk, usualPiece } from './templates.js';

export function pieceTarget(
  { hardware, unit }: Pick<Target, 'hardware' | 'unit'>,
  member: Member,
  piece: Piece,
): Target {
  const layer = layerOfPiece(member.layer, piece);
  return {
    hardware,
    unit,
    layer,
    operands: operandsOf({ tensors: member.operands.map(({ tensor }) => tensor) }, layer, true),
  };
}

/** A piece as large as any of the layer's in each rank, away from the padding where it can be. */
export function envelopePiece(member: Member, shapes: Shape[][]): Piece {
  const usual = usualPiece(shapes[member.index]);
  return envelopeOf(member, shapes).map((count, rank) => {
    const { size } = member.layer.ranks[rank];
    const step = usual[rank].step * (count - 1) < size ? usual[rank].step : 1;
    return { start: Math.floor((size - 1 - step * (count - 1)) / 2), step, count };
  });
}

/** What one tensor costs one layer beneath one home, by the template. */
interface Use {
  score: number;
  /** Whether the home must hold partial sums. */
  isPartial: boolean;
  /** By memory: what the template's own keeps of the tensor would like. */
  ownBits: number[];
}

/** A layer's own keep can be made smaller, so it claims at most this share of a memory beforehand. */
const OWN_SHARE = 1 / 8;
/** Transfers mostly overlap with the work, so a port's cycles count only in part. */
const PORT_SHARE = 0.5;

/** A schedule with its work inferred. */
export interface Traced {
  outline: Outline;
  trace: Turn;
  shapes: Shape[][];
  /** By tensor. */
  placements: Placement[][];
}

/** A traced schedule with a template for each layer. */
export class Draft implements Traced {
  readonly outline: Outline;
  readonly trace: Turn;
  readonly shapes: Shape[][];
  readonly placements: Placement[][];
  private readonly memories: Memory[];
  private readonly room: number[];
  private readonly uses: Map<Memory, Use>[][] = [];
  private readonly loads = new Map<Placement, number[]>();
  /** What the layers cost wherever their tensors are. */
  private fixedScore = 0;
  private computeCycles = 0;

  constructor(
    private readonly setting: Setting,
    traced: Traced,
    private readonly stores: Stores[],
    private readonly templates: readonly Nest[],
    private readonly weights: Weights,
  ) {
    this.memories = setting.hardware.memories;
    this.room = this.memories.map((memory) => roomIn(setting, memory));
    ({ outline: this.outline, trace: this.trace, shapes: this.shapes, placements: this.placements } = traced);
  }

  private usesOf(member: Member): Map<Memory, Use>[] {
    const { setting, weights, memories } = this;
    const [template, shapes] = [this.templates[member.index], this.shapes[member.index]];
    const usual = usualPiece(shapes);
    const [target, scale] = [pieceTarget(template, member, usual), scaleOf(shapes, usual)];
    const envelope = pieceTarget(template, member, envelopePiece(member, this.shapes));
    const options = member.operands.map(({ tensor }) => {
      const { backing, onChip } = this.stores.find((own) => own.tensor === tensor)!;
      return [backing, ...onChip];
    });
    const uses = options.map(() => new Map<Memory, Use>());
    for (let level = 0; options.some(({ length }) => level < length); level++) {
      const homes = options.map((own) => own[Math.min(level, own.length - 1)]);
      const nest = adapted(template, target, homes);
      const largest = adapted(template, envelope, homes);
      const { ledger } = evaluate(nest, setting.cache);
      setting.budget.spent += PIECE_EVALUATIONS;
      if (level === 0) {
        this.fixedScore += scale * weigh(weights, { energyPj: ledger.computePj, latencyCycles: ledger.computeCycles });
        this.computeCycles += scale * ledger.computeCycles;
      }
      homes.forEach((home, operand) => {
        const use: Use = {
          score: 0,
          isPartial: storedBits(largest, largest.keeps[operand]) > member.operands[operand].bits,
          ownBits: memories.map(() => 0),
        };
        for (const { keep, bits, energyPj, tileBits } of ledger.accounts.filter(
          ({ keep }) => keep.operand === operand,
        )) {
          const ports =
            keep.memory.axes.length > 0
              ? []
              : ACTIONS.map(
                  (action) => bits[action] / portFor(keep.memory, action, nest.operands[operand]).bitsPerCycle,
                );
          use.score += scale * weigh(weights, { energyPj, latencyCycles: PORT_SHARE * sum(ports) });
          if (keep.memory !== home && keep.memory.axes.length === 0)
            use.ownBits[memories.indexOf(keep.memory)] = tileBits;
        }
        uses[operand].set(home, use);
      });
    }
    return uses;
  }

  private useOf({ stores, home }: Placement, user: Member): Use {
    return (this.uses[user.index] ??= this.usesOf(user))[operandIndex(user, stores.tensor)].get(home)!;
  }

  /** By memory and then member: the bits of the placement's keeps. With `isLeast`, whatever the layers' own mappings. */
  sharedBits(placement: Placement, isLeast = false): number[] {
    const { root } = this.outline;
    const [{ tensor, users }, count] = [placement.stores, root.members.length];
    const bits = Array<number>(this.memories.length * count).fill(0);
    const writer = users.find((user) => outputOf(user) === tensor);
    placement.rooms().forEach((elements, i) => {
      const { memory } = placement.keeps[i];
      const isPartial =
        writer &&
        memory === placement.home &&
        !isLeast &&
        (continuesSums(root, writer) || this.useOf(placement, writer).isPartial);
      const [own, partial] = [tensor.type.bits, writer?.operands.at(-1)!.partialBits ?? tensor.type.bits];
      // Layers that share a memory, or overlap, hold their largest tiles all at once, and a pipeline one more for each stage.
      const copies = root.mode === 'pipeline' ? 1 + users.at(-1)!.index - users[0].index : 1;
      const held =
        root.mode === 'sequence' ? elements : elements?.map(() => Math.max(...elements) * (isLeast ? 1 : copies));
      held?.forEach(
        (one, member) =>
          (bits[this.memories.indexOf(memory) * count + member] +=
            one * (isPartial ? partial : Math.min(own, isLeast ? partial : own))),
      );
    });
    return bits;
  }

  fits(bits: readonly number[]): boolean {
    const count = this.outline.root.members.length;
    return bits.every((own, i) => own <= this.room[Math.floor(i / count)]);
  }

  /** The same with what the layers' own keeps will want. */
  private loadOf(placement: Placement): number[] {
    let load = this.loads.get(placement);
    if (load) return load;
    load = this.sharedBits(placement);
    const count = this.outline.root.members.length;
    for (const user of placement.stores.users) {
      this.useOf(placement, user).ownBits.forEach(
        (bits, memory) => (load[memory * count + user.index] += Math.min(bits, this.room[memory] * OWN_SHARE)),
      );
    }
    this.loads.set(placement, load);
    return load;
  }

  private scoreOf(placement: Placement): number {
    const between = weigh(this.weights, { ...placement, latencyCycles: PORT_SHARE * placement.latencyCycles });
    return placement.stores.users.reduce((sum, user) => sum + this.useOf(placement, user).score, between);
  }

  /**
   * A placement for each tensor, and a guess at their score. From the best of each it gives up, while some memory
   * overflows, what loses least for the room that it frees, and at the end takes back what fits after all.
   */
  choose(): { chosen: Placement[]; score: number; cycles: number } | undefined {
    if (this.shapes.some(({ length }) => length === 0) || this.placements.some(({ length }) => length === 0))
      return undefined;
    const count = this.outline.root.members.length;
    const ranked = this.placements.map((own) =>
      own.map((placement) => ({ placement, score: this.scoreOf(placement) })).sort((a, b) => a.score - b.score),
    );
    const chosen = ranked.map(([best]) => best);
    let total = chosen.map(({ placement }) => this.loadOf(placement)).reduce((a, b) => a.map((bits, i) => bits + b[i]));
    const swapped = (tensor: number, other: Placement): number[] => {
      const [before, after] = [this.loadOf(chosen[tensor].placement), this.loadOf(other)];
      return total.map((bits, i) => bits - before[i] + after[i]);
    };
    const excessOf = (bits: number[]): number =>
      bits.reduce((sum, own, i) => sum + Math.max(0, own / this.room[Math.floor(i / count)] - 1), 0);
    while (excessOf(total) > 0) {
      const excess = excessOf(total);
      let best: { tensor: number; option: (typeof chosen)[number]; price: number } | undefined;
      ranked.forEach((options, tensor) => {
        for (const option of options) {
          const loss = option.score - chosen[tensor].score;
          if (best && loss / excess >= best.price) break;
          const freed = excess - excessOf(swapped(tensor, option.placement));
          if (freed > 1e-12 && (!best || loss / freed < best.price)) best = { tensor, option, price: loss / freed };
        }
      });
      if (!best) return undefined;
      total = swapped(best.tensor, best.option.placement);
      chosen[best.tensor] = best.option;
    }
    ranked.forEach((options, tensor) => {
      const better = options.find(
        ({ placement, score }) => score < chosen[tensor].score && this.fits(swapped(tensor, placement)),
      );
      if (better) [total, chosen[tensor]] = [swapped(tensor, better.placement), better];
    });
    return {
      chosen: chosen.map(({ placement }) => placement),
      score: chosen.reduce((sum, { score }) => sum + score, this.fixedScore),
      cycles: this.computeCycles,
    };
  }

  /** The arrangement with these placements, and each layer's template fitted into the room that they leave. */
  arrange(chosen: readonly Placement[]): { arrangement: Arrangement; branches: Branch[] } {
    const { setting, outline, trace, shapes, memories } = this;
    const { members } = outline.root;
    const keeps = [0, 1].flatMap((level) => chosen.flatMap((placement) => placement.keeps.at(level) ?? []));
    const frame = frameWith(setting, outline, keeps);
    const taken = chosen
      .map((placement) => this.sharedBits(placement))
      .reduce((a, b) => a.map((bits, i) => bits + b[i]));
    const branches = members.map((member): Branch => {
      const template = this.templates[member.index];
      const spareBits = (memory: Memory): number =>
        this.room[memories.indexOf(memory)] - taken[memories.indexOf(memory) * members.length + member.index];
      const nest = adapted(
        template,
        pieceTarget(template, member, envelopePiece(member, shapes)),
        homesOf(frame, member),
      );
      return { unit: template.unit, statements: ownStatements(shrunk(nest, spareBits, setting.cache)) };
    });
    return { arrangement: { frame, trace, shapes }, branches };
  }
}
