import { sum } from '../../../language/model/arithmetic.js';
import { bitsOf } from '../fusion/capacity.js';
import type { GroupEvaluation } from '../fusion/evaluate.js';
import type { Movement } from '../fusion/latency.js';
import { leadOf, type Member } from '../fusion/outline.js';
import { pointsOf } from '../fusion/pieces.js';
import { branchOf, isStep, type TraceNode, type Turn, type Work } from '../fusion/trace.js';
import { PortCalendar } from '../simulate/port-calendar.js';
import type { Bar, Timeline } from './report.js';
import { brief } from './timeline.js';

/** One step of the outermost block, with the index of each of its loops. */
interface Step {
  turn: Turn;
  indices: number[];
}

const MOST_SHOWN = 4;
/** Nested loops can give one step any number of bars. */
const MOST_BARS = 20_000;

function* stepsOf(turn: Turn, backward: boolean, indices: number[] = []): Generator<Step> {
  if (isStep(turn)) return yield { turn, indices };
  let index = backward ? sum(turn.runs.map(({ count }) => count)) - 1 : 0;
  for (const { node, count } of backward ? turn.runs.toReversed() : turn.runs) {
    for (let i = 0; i < count; i++, index += backward ? -1 : 1)
      yield* stepsOf(node as Turn, backward, [...indices, index]);
  }
}

function first(count: number, steps: Iterable<Step>): Step[] {
  const taken: Step[] = [];
  for (const step of steps) if (taken.push(step) === count) break;
  return taken;
}

/** Lays steps out in time. A transfer is drawn at its average size for the work that it serves. */
class Recorder {
  readonly bars: Bar[] = [];
  /** Pairs of a cycle and the layer that starts then. */
  readonly starts: [number, Member][] = [];
  /** By step: when its first layer starts. */
  readonly stepStarts: number[] = [];
  end: number;
  private readonly calendars: PortCalendar[];
  /** By branch of a pipeline: when it is free. By layer: when its last work began. */
  private readonly free = new Map<object, number>();
  private readonly began = new Map<Member, number>();
  private step!: Step;

  constructor(
    private readonly evaluation: GroupEvaluation,
    private readonly lanes: string[],
    steps: Step[],
  ) {
    const { latency, group } = evaluation;
    this.calendars = latency.ports.map(() => new PortCalendar());
    let ready = (this.end = 0);
    for (const step of steps) {
      const known = this.starts.length;
      const end = this.run((this.step = step).turn, ready);
      this.stepStarts.push(this.starts[known]?.[0] ?? ready);
      if (group.root.mode !== 'pipeline') ready = end;
    }
  }

  private run(node: TraceNode, ready: number): number {
    if (node.kind === 'work') return this.work(node, ready);
    const { mode } = node.block;
    let end = ready;
    for (const { node: own, count } of node.runs) {
      const branch = branchOf(own);
      for (let i = 0; i < count && this.bars.length < MOST_BARS; i++) {
        const isBeside = mode === (isStep(node) ? 'concurrent' : 'pipeline');
        const done = this.run(own, isBeside ? ready : Math.max(end, (isStep(node) && this.free.get(branch)) || 0));
        if (isStep(node)) this.free.set(branch, done);
        end = Math.max(end, done);
      }
    }
    return end;
  }

  private work(work: Work, ready: number): number {
    const { group, latency, layers } = this.evaluation;
    const { member } = work;
    const [layer, share] = [member.layer.name, sum(work.pieces.map(pointsOf)) / layers[member.index].ledger.points];
    const movements = latency.movements.filter((own) => own.member === member);
    const isAhead = ({ isHidden }: Movement): boolean => isHidden && (this.began.has(member) || member.index > 0);
    let start = ready;
    for (const own of movements.filter(({ isOutput }) => !isOutput))
      start = Math.max(start, this.move(own, share, isAhead(own) ? (this.began.get(member) ?? 0) : ready));
    let end = start + latency.timeOf(work);
    const { ranks } = leadOf(group.root).layer;
    const tiles = group.root.loops.map(
      ({ rank, trips }, i) => `${ranks[rank].name} ${this.step.indices[i] + 1}/${trips}`,
    );
    this.bars.push({ lane: this.lanes[member.index], start, end, kind: 'compute', layer, detail: tiles.join(', ') });
    latency.ports.forEach(({ name }, p) => {
      const inner = latency.layers[member.index].busyCycles[p] - sum(movements.map(({ total }) => total[p]));
      if (inner * share > 1e-9)
        this.bars.push({ lane: name, start, end: Math.min(end, start + inner * share), kind: 'inner', layer });
      this.calendars[p].book(start, Math.max(0, Math.min(end - start, inner * share)));
    });
    this.starts.push([start, member]);
    this.began.set(member, start);
    const worked = end;
    for (const own of movements.filter(({ isOutput }) => isOutput)) {
      const drained = this.move(own, share, worked);
      if (!own.isHidden) end = Math.max(end, drained);
    }
    this.end = Math.max(this.end, end);
    return end;
  }

  /** A keep that is not rolling moves a whole tile: an input's in the tile's first step, and an output's in its last. */
  private move({ keep, member, isOutput, total }: Movement, share: number, ready: number): number {
    const { group, tally, latency } = this.evaluation;
    const beneath = keep.block === group.root && !keep.rolling ? this.step.indices.slice(keep.depth) : [];
    if (beneath.some((index, i) => index !== (isOutput ? group.root.loops[keep.depth + i].trips - 1 : 0))) return ready;
    const part = beneath.length > 0 ? 1 / tally.entries.get(keep)!.turns : share;
    let end = ready;
    latency.ports.forEach((port, p) => {
      const kind = (
        keep.memory.ports.includes(port) ? (['fills', 'drains'] as const) : (['reads', 'updates'] as const)
      )[Number(isOutput)];
      const bar = {
        lane: port.name,
        kind,
        tensor: keep.tensor.name,
        layer: member.layer.name,
        detail: keep.memory.path,
      };
      end = Math.max(
        end,
        this.calendars[p].book(ready, total[p] * part, (from, to) => this.bars.push({ ...bar, start: from, end: to })),
      );
    });
    this.end = Math.max(this.end, end);
    return end;
  }
}

/** The schedule of fused layers, with a lane for each. A long one is given as prologue, steady state and epilogue. */
export function groupTimelineOf(evaluation: GroupEvaluation, stepCount: number, mostSteps: number): Timeline {
  const { group, latency, claims, latencyCycles } = evaluation;
  const ports = latency.ports.filter((_, p) => latency.busyCycles[p] > 0).map(({ name }) => name);
  const layers = group.root.members.map(({ layer: { name } }) => (ports.includes(name) ? `${name} (layer)` : name));
  const shown = Math.max(2, Math.min(MOST_SHOWN, Math.floor(mostSteps / layers.length / 8)));
  const isWhole = stepCount <= Math.max(2 * shown + 2, mostSteps / layers.length / 4);
  const origin = group.hardware.startupCycles;
  const head = new Recorder(evaluation, layers, first(isWhole ? stepCount : shown + 1, stepsOf(group.trace, false)));
  const parts = [{ recorder: head, from: 0, to: isWhole ? head.end : head.stepStarts[shown], shift: origin }];
  if (!isWhole) {
    const tail = new Recorder(evaluation, layers, first(shown + 1, stepsOf(group.trace, true)).reverse());
    const from = tail.stepStarts[1];
    parts.push({
      recorder: tail,
      from,
      to: tail.end,
      shift: Math.max(latencyCycles - tail.end, origin + parts[0].to - from),
    });
  }
  const bars = parts.flatMap(({ recorder, from, to, shift }) =>
    recorder.bars
      .filter(
        ({ start, end, lane }) =>
          end > Math.max(start, from) && start < to && (ports.includes(lane) || layers.includes(lane)),
      )
      .map((bar) => ({
        ...bar,
        start: brief(Math.max(from, bar.start) + shift),
        end: brief(Math.min(to, bar.end) + shift),
      })),
  );
  const starts = parts.flatMap(({ recorder, from, to, shift }) =>
    recorder.starts.filter(([at]) => at >= from && at < to).map(([at, member]) => [brief(at + shift), member] as const),
  );
  const occupancy = [...claims]
    .filter(([{ sizeBits }, own]) => sizeBits < Infinity && own.some(({ length }) => length > 0))
    .map(([{ path }, own]): [string, [number, number][]] => [
      path,
      starts.toSorted((a, b) => a[0] - b[0]).map(([at, { index }], i) => [i > 0 ? at : 0, bitsOf(own[index])]),
    ]);
  const [prologue, epilogue] = [parts[0], parts.at(-1)!];
  return {
    cycles: brief(epilogue.to + epilogue.shift),
    lanes: [...ports, ...layers],
    bars,
    occupancy: Object.fromEntries(occupancy),
    repeat: isWhole
      ? undefined
      : {
          start: brief(prologue.to + origin),
          end: brief(epilogue.from + epilogue.shift),
          steps: stepCount - 2 * shown,
        },
  };
}
