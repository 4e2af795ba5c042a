import { fail } from '../../../../language/model/problem.js';
import type { Assembler, Instruction } from '../assembler.js';
import type { Device } from '../machine.js';
import type { Access, Operation, Step } from '../program.js';
import { indexes, volumeOf, type Plan } from './plan.js';

/** The tile of one instance of the unit, by rank. */
export interface Lane {
  at: Record<string, number>;
  offsets: number[];
  extents: number[];
}

/** A place in the loop nest: the lanes that work there, and the program's loops around it. */
export interface Site {
  depth: number;
  lanes: Lane[];
  /** A rank of −1 moves no address. */
  loops: { rank: number; by: number }[];
}

/** The operation that takes a tile from one memory to another. */
export function moveOperation(
  assembler: Assembler,
  from: Device,
  to: Device,
  isInward: boolean,
  refuse: (why: string) => never,
): string {
  const names = [isInward ? 'mvin' : 'mvout', 'copy'];
  return (
    names.find((name) => assembler.unitFor(name, [from], [to])) ??
    refuse(`no unit does ${names.join(' or ')} from ${from.name} to ${to.name}. Add one, or change the keeps.`)
  );
}

function tileOf(lane: Lane, rank: number, by: number, index: number): Lane[] {
  const extent = Math.min(by, lane.extents[rank] - index * by);
  const offsets = lane.offsets.with(rank, lane.offsets[rank] + index * by);
  return extent > 0 ? [{ at: lane.at, offsets, extents: lane.extents.with(rank, extent) }] : [];
}

export function grouped<T>(items: T[], keyOf: (item: T) => unknown): T[][] {
  const groups = new Map<unknown, T[]>();
  for (const item of items) {
    const key = keyOf(item);
    if (groups.has(key)) groups.get(key)!.push(item);
    else groups.set(key, [item]);
  }
  return [...groups.values()];
}

/** The lanes' tiles side by side. */
export function unionOf(lanes: Lane[]): Lane {
  const extents = lanes[0].extents.map((_, rank) =>
    grouped(lanes, ({ offsets }) => offsets[rank]).reduce((sum, [lane]) => sum + lane.extents[rank], 0),
  );
  return { ...lanes[0], extents };
}

/** Turns a plan's loops into a program's, with whole and short tiles apart, and moves tiles between memories. */
export abstract class Lowering {
  /** By loop: the tiles in a full enclosing tile. */
  protected readonly trips: number[];

  constructor(
    protected readonly assembler: Assembler,
    protected readonly plan: Plan,
  ) {
    const extents = [...plan.sizes];
    this.trips = plan.loops.map(({ rank, by }) => {
      const trips = Math.ceil(extents[rank] / by);
      extents[rank] = Math.min(extents[rank], by);
      return trips;
    });
  }

  /** The instructions beneath all the loops. */
  protected abstract compute(site: Site): Step[];
  /** Those before and after the loops beneath a site. */
  protected abstract around(site: Site): [Step[], Step[]];

  /** The layer's instructions, beneath `outerLoops` loops that move none of its addresses. */
  steps(outerLoops = 0): Step[] {
    const { sizes } = this.plan;
    const loops = Array.from({ length: outerLoops }, () => ({ rank: -1, by: 0 }));
    return this.walk({ depth: 0, lanes: [{ at: {}, offsets: sizes.map(() => 0), extents: sizes }], loops });
  }

  protected refuse(why: string): never {
    const { layer, source } = this.plan;
    fail('not-lowered', `${layer.name} cannot be lowered for ${this.assembler.machine.hardware.name}: ${why}`, source);
  }

  protected emit(operation: string, subject: string, instruction: Omit<Instruction, 'written'>): Operation {
    return this.assembler.operation({
      ...instruction,
      written: this.assembler.lowered(this.plan.layer, operation, subject),
    });
  }

  protected access(
    operand: number,
    memory: Device,
    site: Site,
    lane: Lane,
    elements: number,
    isWrite: boolean,
  ): Access {
    const { base, strides, bits } = this.plan.operands[operand];
    const scale = Math.ceil(bits / memory.part.wordBits);
    return {
      memory,
      isWrite,
      base: lane.offsets.reduce((sum, offset, rank) => sum + offset * (strides[rank] ?? 0), base) * scale,
      strides: site.loops.map(({ rank, by }) => (strides[rank] ?? 0) * by * scale),
      words: Math.ceil((elements * bits) / memory.part.wordBits),
    };
  }

  protected deviceAt(path: string, lane: Lane): Device {
    const { machine } = this.assembler;
    const part = machine.instancesOf(path).at(0)?.part;
    if (!part)
      this.refuse(
        `no instruction reaches ${path}. Connect it to a unit in an ExecuteStage, or leave it out of the mapping.`,
      );
    return machine.device(
      part,
      part.axes.map((axis) => lane.at[axis] ?? 0),
    );
  }

  /** Whether the output's tile at this depth has been here before, and so must be fetched. */
  protected returns(depth: number): boolean {
    const { loops, operands, continues } = this.plan;
    return (
      continues ||
      loops.slice(0, depth).some(({ rank, axis }, i) => !axis && this.trips[i] > 1 && !indexes(operands.at(-1)!, rank))
    );
  }

  protected move(operand: number, site: Site, tile: Lane, elements: number, ends: Device[], isInward: boolean): Step {
    const [from, to] = ends;
    const operation = moveOperation(this.assembler, from, to, isInward, (why) => this.refuse(why));
    const accesses = ends.map((device) => this.access(operand, device, site, tile, elements, device === to));
    return this.emit(operation, this.plan.operands[operand].name, { accesses });
  }

  /** `count` turns of what `body` gives. */
  protected repeated(site: Site, count: number, body: (site: Site) => Step[], moves = { rank: -1, by: 0 }): Step[] {
    if (count <= 1) return count > 0 ? body(site) : [];
    const steps = body({ ...site, loops: [...site.loops, moves] });
    return steps.length > 0 ? [{ kind: 'loop', count, depth: site.loops.length, body: steps }] : [];
  }

  /** The lanes beneath the parallel loop at this depth. */
  protected spread(lanes: Lane[], depth: number): Lane[] {
    const { rank, by, axis } = this.plan.loops[depth];
    const trips = this.trips[depth];
    return lanes.flatMap((lane) =>
      Array.from({ length: trips }, (_, i) =>
        tileOf({ ...lane, at: { ...lane.at, [axis!]: (lane.at[axis!] ?? 0) * trips + i } }, rank, by, i),
      ).flat(),
    );
  }

  private walk(site: Site): Step[] {
    const [fills, drains] = this.moves(site);
    const [loads, stores] = this.around(site);
    return [...fills, ...loads, ...this.beneath(site), ...stores, ...drains];
  }

  private beneath(site: Site): Step[] {
    const { depth, lanes } = site;
    const loop = this.plan.loops.at(depth);
    if (!loop) return this.compute(site);
    if (loop.axis) return this.walk({ ...site, depth: depth + 1, lanes: this.spread(lanes, depth) });
    const { rank, by } = loop;
    const changes = lanes.flatMap(({ extents }) => [Math.floor(extents[rank] / by), Math.ceil(extents[rank] / by)]);
    const bounds = [...new Set([0, ...changes])].sort((a, b) => a - b);
    return bounds.slice(1).flatMap((end, i) => {
      const inner = { ...site, depth: depth + 1, lanes: lanes.flatMap((lane) => tileOf(lane, rank, by, bounds[i])) };
      return this.repeated(inner, end - bounds[i], (own) => this.walk(own), { rank, by });
    });
  }

  /** Whole tiles come from the keep above, and go back to it. */
  private moves(site: Site): [Step[], Step[]] {
    const { keeps, operands } = this.plan;
    const [fills, drains]: Step[][] = [[], []];
    keeps.forEach(({ operand, memory, depth }, i) => {
      const parent = keeps.slice(0, i).findLast((keep) => keep.operand === operand)?.memory;
      if (depth !== site.depth || !memory || !parent) return;
      const layout = operands[operand];
      for (const lanes of grouped(site.lanes, (lane) => this.deviceAt(memory, lane))) {
        const tile = unionOf(lanes);
        const [outer, inner] = [parent, memory].map((path) => this.deviceAt(path, tile));
        const elements = volumeOf(layout, tile.extents);
        if (layout.role !== 'output' || this.returns(depth))
          fills.push(this.move(operand, site, tile, elements, [outer, inner], true));
        if (layout.role === 'output') drains.unshift(this.move(operand, site, tile, elements, [inner, outer], false));
      }
    });
    return [fills, drains];
  }
}
