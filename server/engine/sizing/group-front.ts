import { product, sum } from '../../../language/model/arithmetic.js';
import type { Hardware } from '../../../language/model/hardware.js';
import { attempt } from '../../../language/model/problem.js';
import { outlineOf, schedulesOf, type Candidate, type Schedule, type SpaceSettings } from '../fuser/space.js';
import { shapesOf } from '../fusion/group.js';
import { traceOf } from '../fusion/inference.js';
import { tensorsOf } from '../fusion/outline.js';
import { pointsOf } from '../fusion/pieces.js';
import { findMemory } from '../nest/resolve.js';
import type { Budget } from '../search/budget.js';
import type { Front, Needs } from './front.js';
import { neighboursOf, samplesOf } from './samples.js';
import { KeepOptions, type KeepOption, type Traced } from './keep-options.js';
import { PARTS, type Placement, type Plan } from './plan.js';

/** What tracing a layer, and costing a tensor's options, count as: about their time in a single layer's evaluations. */
const TRACING = 30;
const COSTING = 60;
/** A schedule that needs more steps visited than this is left untried. */
const MOST_STEPS = 5000;

/** Options for some of the tensors, with the floors of the others. */
interface Joined {
  roomBits: number[];
  trafficBits: number;
  placements: Placement[];
}

const octaveOf = ({ bufferBits }: Needs): number => Math.ceil(Math.log2(bufferBits));

/** Those that no other matches in traffic and in the room of every layer. */
function unbeaten(all: Joined[]): Joined[] {
  const kept: Joined[] = [];
  const isBeaten = ({ roomBits }: Joined): boolean => {
    for (let i = kept.length - 1; i >= 0; i--) {
      const other = kept[i].roomBits;
      let layer = 0;
      while (layer < other.length && other[layer] <= roomBits[layer]) layer++;
      if (layer === other.length) return true;
    }
    return false;
  };
  all.sort((a, b) => a.trafficBits - b.trafficBits || sum(a.roomBits) - sum(b.roomBits));
  for (const own of all) if (!isBeaten(own)) kept.push(own);
  return kept;
}

/** Searches a fused group's schedules, and for each joins its tensors' options as Pareto sets. */
export class GroupSearch {
  readonly floor: Needs;
  private readonly origins = new WeakMap<Plan, Schedule>();

  constructor(
    private readonly candidate: Candidate,
    private readonly hardware: Hardware,
    private readonly settings: SpaceSettings,
    private readonly front: Front<Plan>,
    private readonly budget: Budget,
  ) {
    // In a single step nothing is made or moved twice. Any layer but the last holds all that one result is summed from.
    const whole = this.traced({ loops: [], retention: candidate.intermediates.map(() => 0) })!;
    const windows = candidate.members.slice(0, -1).map(({ layer, operands, index }) => {
      const summed = (kinds: string[]): number[] =>
        layer.ranks.map(({ size }, rank) =>
          kinds[rank] === 'plain' && operands.at(-1)!.rankKinds[rank] === 'idle' ? size : 1,
        );
      return whole.shapes[index].length > 0
        ? sum(operands.map(({ bits, rankKinds }) => bits * product(summed(rankKinds))))
        : 1;
    });
    const floors = tensorsOf(candidate.members).map((tensor) => new KeepOptions(whole, tensor).floor());
    const trafficBits = sum(floors.map((floor) => floor.trafficBits));
    this.floor = { bufferBits: Math.max(...windows), trafficBits, macs: macsOf(whole) };
  }

  /** Returns whether it has tried all. */
  run(): boolean {
    const seen = new Set<string>();
    let isComplete = true;
    for (const schedule of this.bestFirst()) {
      const key = JSON.stringify(schedule);
      if (seen.has(key)) continue;
      if (this.budget.exhausted) return false;
      seen.add(key);
      const group = this.traced(schedule);
      if (group) this.join(group, schedule);
      else isComplete = false;
    }
    return isComplete;
  }

  /** The whole space. First come samples of it and then the neighbours of the best, in case the search is cut short. */
  private *bestFirst(): Generator<Schedule> {
    const { candidate, settings, floor } = this;
    yield* samplesOf(candidate, settings, 1);
    yield* samplesOf(candidate, settings, 3);
    const expanded = new Set<Schedule>();
    const score = ({ trafficBits, macs }: Needs): number => trafficBits * Math.max(1, macs / floor.macs || 1);
    for (let before = -1; before < expanded.size;) {
      before = expanded.size;
      // Each doubling of the buffer has a turn, from the largest.
      for (const octave of new Set(this.front.points.map(octaveOf).reverse())) {
        const open = this.front.points.filter(
          (plan) => octaveOf(plan) === octave && !expanded.has(this.origins.get(plan)!),
        );
        if (open.length === 0) continue;
        const schedule = this.origins.get(open.reduce((a, b) => (score(b) < score(a) ? b : a)))!;
        expanded.add(schedule);
        yield* neighboursOf(candidate, settings, schedule);
      }
    }
    yield* schedulesOf(candidate, settings);
  }

  private traced(schedule: Schedule): Traced | undefined {
    this.budget.spent += TRACING * this.candidate.members.length;
    const outline = outlineOf(this.candidate, schedule);
    const trace = attempt([], () => traceOf(outline, MOST_STEPS));
    return (
      trace && { ...outline, trace, shapes: shapesOf(trace), buffer: findMemory(this.hardware, { text: PARTS.buffer }) }
    );
  }

  private join(group: Traced, schedule: Schedule): void {
    const macs = macsOf(group);
    const tensors = tensorsOf(group.root.members).map((tensor) => new KeepOptions(group, tensor));
    const floors = tensors.map((options) => options.floor());
    const isOpen = ({ roomBits, trafficBits }: Joined): boolean =>
      !this.front.excludes(Math.max(...roomBits), trafficBits, macs);
    const start: Joined = {
      roomBits: group.root.members.map(({ index }) => sum(floors.map(({ roomBits }) => roomBits[index]))),
      trafficBits: sum(floors.map(({ trafficBits }) => trafficBits)),
      placements: [],
    };
    // Intermediates go first, since they have few options and raise the bound most.
    const order = [...tensors.keys()].sort((a, b) => floors[a].trafficBits - floors[b].trafficBits);
    let joined = [start].filter(isOpen);
    for (const i of order) {
      if (joined.length === 0) return;
      this.budget.spent += COSTING;
      const extend = ({ roomBits, trafficBits, placements }: Joined, option: KeepOption): Joined => ({
        roomBits: roomBits.map((bits, layer) => bits + option.roomBits[layer] - floors[i].roomBits[layer]),
        trafficBits: trafficBits + option.trafficBits - floors[i].trafficBits,
        placements: [...placements, option.placement],
      });
      const all = tensors[i].all().flatMap((option) => joined.map((own) => extend(own, option)));
      joined = unbeaten(all.filter(isOpen));
      this.budget.spent += (all.length * (joined.length + 100)) >> 10;
    }
    for (const own of joined) {
      if (!isOpen(own)) continue;
      const placements = tensors.map((_, i) => own.placements[order.indexOf(i)]);
      const plan = {
        bufferBits: Math.max(...own.roomBits),
        trafficBits: own.trafficBits,
        macs,
        loops: schedule.loops,
        placements,
      };
      this.origins.set(plan, schedule);
      this.front.add(plan);
    }
  }
}

function macsOf({ root, shapes }: Traced): number {
  const members = root.members.filter(({ layer }) => layer.operations.includes('mac'));
  return sum(members.flatMap(({ index }) => shapes[index].map(({ piece, count }) => count * pointsOf(piece))));
}
