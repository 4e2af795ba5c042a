// Maps the layers of an arranged group with the mapper, each on its usual piece.
import { axisSize, type Hardware, type Memory, type Unit } from '../../../language/model/hardware.js';
import { attempt } from '../../../language/model/problem.js';
import { isOpen, type Requirement } from '../../../language/model/study.js';
import { footprintOf } from '../count/traffic.js';
import { bitsOf, elementBitsOf } from '../fusion/capacity.js';
import { spreadsFor } from '../fusion/group.js';
import { blocksOf, isSideBySide, membersOf, operandIndex, pathTo, type Member } from '../fusion/outline.js';
import type { Rectangle } from '../fusion/packing.js';
import { pointsOf, shapeKey } from '../fusion/pieces.js';
import { nestWith, sketchOf, type Outcome, type Task } from '../mapper/mapper.js';
import { completeLoops, type Nest } from '../nest/nest.js';
import type { PathStatement } from '../nest/resolve.js';
import {
  ENERGY,
  isFront,
  LATENCY,
  TOLERANCE,
  weigh,
  type Cost,
  type Frontier,
  type Weights,
} from '../search/frontier.js';
import { walkHull } from '../search/hull.js';
import { homesOf, PIECE_EVALUATIONS, trialOf, type Branch, type Trial } from './arrangement.js';
import { envelopePiece, pieceTarget } from './draft.js';
import { constraintsBeneath, requirementsOfPiece } from './obedience.js';
import { packingsOf } from './rectangles.js';
import { fitsHardware, isAcceptable, roomIn, type Setting } from './setting.js';
import { mapWithin, shortBudget } from './singles.js';
import { adapted, ownStatements, scaleOf, shrunk, usualPiece } from './templates.js';

const MOST_PACKINGS = 6;

export interface Polished {
  trial: Trial;
  /** By member: the mapper's own result, which may serve as a template. */
  nests: (Nest | undefined)[];
}

/** What one attempt asks of the mapper. */
interface Terms {
  weights: Weights;
  requirements: Requirement[];
  isWide: boolean;
}

export class Polisher {
  /** Whether every search of a piece so far has ended with a proof, and no optimum has broken a demand. */
  isProven = true;
  private readonly known = new Map<string, Outcome | undefined>();

  /** `unitsOf` gives the units that may run a layer. */
  constructor(
    private readonly setting: Setting,
    private readonly unitsOf: (member: Member) => Unit[],
  ) {}

  /** The best acceptable trial that the mapper makes of `start`, which need not fit. Unless `isWhole`, it is only a sketch. */
  polish(start: Trial, weights: Weights, isWhole = true): Polished | undefined {
    const isRival = isWhole && isAcceptable(this.setting, start.evaluation);
    const scoreOf = ({ trial }: Polished): number => weigh(weights, trial.evaluation);
    const results = this.packings(start).flatMap((rectangles) => {
      const mapped = this.remap(start, weights, rectangles);
      return mapped ? [mapped, ...(isRival ? this.blend(start, mapped, weights) : [])] : [];
    });
    if (isRival) results.push({ trial: start, nests: results[0]?.nests ?? [] });
    return results.sort((a, b) => scoreOf(a) - scoreOf(b))[0];
  }

  /**
   * Polishes `start` for each price of a cycle that could add to `bar`, and hands over the results. Returns the least
   * costs of the mappings that no price picks, which only a front wants.
   */
  polishAll(start: Trial, bar: Frontier<Cost>, take: (trial: Trial) => void, isWhole = true): Cost[] {
    const cheapest = (weights: Weights): Cost | undefined => {
      const trial = this.setting.budget.isStopped() ? undefined : this.polish(start, weights, isWhole)?.trial;
      if (trial) take(trial);
      return trial?.evaluation;
    };
    const gaps = walkHull(bar.aim.weights ?? [ENERGY, LATENCY], cheapest, (tip) => bar.excludes(tip));
    return isFront(bar.aim) ? gaps : [];
  }

  /** Each layer's better branch of the two. The usual piece's optimum may suit the other pieces badly. */
  private blend(start: Trial, { trial, nests }: Polished, weights: Weights): Polished[] {
    const isBetter = (i: number): boolean =>
      weigh(weights, start.evaluation.layers[i]) < weigh(weights, trial.evaluation.layers[i]) * (1 - TOLERANCE);
    const branches = trial.branches.map((branch, i) => (isBetter(i) ? start.branches[i] : branch));
    if (branches.every((branch, i) => branch === trial.branches[i])) return [];
    const blended = trialOf(this.setting, start.arrangement, branches);
    return blended && isAcceptable(this.setting, blended.evaluation) ? [{ trial: blended, nests }] : [];
  }

  /** By member: the part of its unit's array that it may use, if it must share that with other branches. */
  private packings({ arrangement: { frame, shapes }, branches }: Trial): (Rectangle | undefined)[][] {
    let packings: (Rectangle | undefined)[][] = [frame.root.members.map(() => undefined)];
    for (const block of blocksOf(frame.root).filter(isSideBySide)) {
      for (const unit of frame.hardware.units) {
        const sharers = block.branches
          .map((branch) => membersOf(branch).filter(({ index }) => branches[index].unit === unit))
          .filter(({ length }) => length > 0);
        const works = sharers.map((own) =>
          own.flatMap(({ index }) => shapes[index]).reduce((sum, { piece, count }) => sum + pointsOf(piece) * count, 0),
        );
        if (sharers.length < 2) continue;
        packings = packings.flatMap((packing) =>
          packingsOf(
            packing[sharers[0][0].index] ?? unit.axes.map((axis) => axisSize(frame.hardware, axis)),
            works,
            MOST_PACKINGS,
          ).map((rectangles) =>
            packing.map(
              (own, index) =>
                rectangles[sharers.findIndex((members) => members.some((member) => member.index === index))] ?? own,
            ),
          ),
        );
      }
    }
    return packings.slice(0, MOST_PACKINGS);
  }

  /** The mapper's optima or, if they break a requirement, its best under each piece's share of the limits. */
  private remap(start: Trial, weights: Weights, rectangles: (Rectangle | undefined)[]): Polished | undefined {
    const { setting } = this;
    for (const requirements of setting.requirements.length > 0 ? [[], setting.requirements] : [[]]) {
      // Where the mapper leaves partial sums in a home, the whole of that keep takes their width.
      for (const isWide of [false, true]) {
        const mapped = this.mapLayers(start, rectangles, { weights, requirements, isWide });
        if (mapped && isAcceptable(setting, mapped.trial.evaluation)) return mapped;
        if (mapped && fitsHardware(mapped.trial.evaluation)) this.isProven = false;
      }
    }
    return undefined;
  }

  private mapLayers(start: Trial, rectangles: (Rectangle | undefined)[], terms: Terms): Polished | undefined {
    const { frame } = start.arrangement;
    const nests: (Nest | undefined)[] = [];
    const branches: Branch[] = [];
    for (const member of frame.root.members) {
      const { statements, end } = frame.paths[member.index];
      const isPinned = end.kind === 'compute' || blocksOf(frame.root).some(isSideBySide);
      const units = !isOpen([...statements, end])
        ? []
        : isPinned
          ? [start.branches[member.index].unit]
          : this.unitsOf(member);
      const spare = this.spareBits(start, member, terms.isWide);
      const found = units.flatMap(
        (unit) => this.mapPiece(start, member, unit, spare, terms, rectangles[member.index]) ?? [],
      );
      const best = found.sort((a, b) => a.score - b.score).at(0);
      if (units.length > 0 && !best) return undefined;
      nests.push(best?.nest);
      branches.push(best?.branch ?? start.branches[member.index]);
    }
    const trial = trialOf(this.setting, start.arrangement, branches);
    return trial && { trial, nests };
  }

  /** What the shared keeps leave to a layer's own. Layers whose keeps all stay get equal shares of it. */
  private spareBits(
    { evaluation: { group, tally, claims } }: Trial,
    member: Member,
    isWide: boolean,
  ): (memory: Memory) => number {
    const staying = pathTo(group.root, member).find(({ mode }) => mode !== 'sequence');
    return (memory) => {
      const isPrivate =
        staying &&
        isSideBySide(staying) &&
        memory.axes.length > 0 &&
        memory.axes.length === group.nests[member.index].unit.axes.length;
      const sharers = staying && !isPrivate ? staying.members : [member];
      let bits =
        roomIn(this.setting, memory) - bitsOf(claims.get(memory)![member.index].filter(({ isShared }) => isShared));
      for (const keep of group.keeps.filter((own) => own.memory === memory && bits < Infinity)) {
        const [writer] = keep.users;
        const { partialBits, bits: finishedBits } = writer.operands[operandIndex(writer, keep.tensor)];
        const held = Math.max(...sharers.map(({ index }) => tally.rooms.get(keep)![index]));
        bits -=
          held *
          ((isWide && homesOf(group, writer).at(-1) === memory ? partialBits : finishedBits) -
            elementBitsOf(group, keep));
      }
      return Math.floor(bits / sharers.length);
    };
  }

  private mapPiece(
    { arrangement }: Trial,
    member: Member,
    unit: Unit,
    spare: (memory: Memory) => number,
    { weights, requirements }: Terms,
    rectangle?: Rectangle,
  ): { nest: Nest; branch: Branch; score: number } | undefined {
    const { hardware, cache, settings, constraints, budget } = this.setting;
    const { frame, shapes } = arrangement;
    const { statements, end } = frame.paths[member.index];
    const spreads = spreadsFor(frame, shapes, member);
    const isSketch = spreads.length + statements.length > 0;
    const envelope = envelopePiece(member, shapes);
    const piece = isSketch ? envelope : usualPiece(shapes[member.index]);
    const [target, homes] = [pieceTarget({ hardware, unit }, member, piece), homesOf(frame, member)];
    const tiles = target.operands.map((operand) => footprintOf(operand, [], [], cache));
    // The mapper counts the homes' part of the piece, and can use no more than two copies of everything.
    const plenty =
      2 *
      tiles.reduce((sum, tile, i) => sum + tile * Math.max(target.operands[i].bits, target.operands[i].partialBits), 0);
    const sizes = hardware.memories.map((memory) =>
      Math.min(
        plenty,
        tiles.reduce(
          (bits, tile, i) => bits + (homes[i] === memory ? tile * target.operands[i].bits : 0),
          spare(memory),
        ),
      ),
    );
    const shrunken: Hardware = {
      ...hardware,
      memories: hardware.memories.map((memory, i) => ({ ...memory, sizeBits: sizes[i] })),
      axes: hardware.axes.map(({ name, size }) => ({ name, size: rectangle?.[unit.axes.indexOf(name)] ?? size })),
    };
    const tensors = member.operands.map(({ tensor }) => tensor);
    const kept = tensors.map(({ name }, i): PathStatement => ({
      kind: 'keep',
      tensor: { text: name },
      memory: { text: homes[i].path },
      afresh: false,
    }));
    const task: Task = {
      workload: { name: member.layer.name, tensors, layers: [target.layer], notCosted: [] },
      hardware: shrunken,
      unit: unit.path,
      sketch: [...kept, ...spreads, ...statements],
      isAuto: end.kind === 'auto',
      constraints: constraintsBeneath(frame, member, constraints),
      requirements: requirementsOfPiece(requirements, scaleOf(shapes[member.index], piece)),
      settings: { ...settings, strategy: 'exact', budget: shortBudget(settings.budget) },
      aim: { weights: [weights, weights] },
    };
    const key = JSON.stringify([
      member.layer.name,
      shapeKey(member.projections, piece),
      unit.path,
      task.sketch,
      sizes,
      rectangle,
      weights,
      task.constraints,
      task.requirements,
    ]);
    if (!this.known.has(key)) {
      const outcome = attempt([], () => mapWithin(budget, task));
      budget.spent += PIECE_EVALUATIONS;
      this.isProven &&= !outcome?.open.length;
      this.known.set(key, outcome);
    }
    const solution = this.known.get(key)?.solutions[0];
    if (!solution) return undefined;
    const found = nestWith({ ...sketchOf(task), hardware }, solution);
    const nest = { ...target, keeps: found.keeps, loops: completeLoops(target.layer, found.loops) };
    const whole = isSketch
      ? { ...nest, loops: nest.loops.map((loop, i) => (i < spreads.length ? { ...loop, trips: 1 } : loop)) }
      : shrunk(adapted(nest, pieceTarget(target, member, envelope), homes), spare, cache);
    return { nest, branch: { unit, statements: ownStatements(whole) }, score: weigh(weights, solution) };
  }
}
