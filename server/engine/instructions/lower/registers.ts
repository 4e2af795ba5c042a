// Lowering for units that work on registers: `load`, `mov` from neighbour to neighbour, the operations, and `store`.
import { product } from '../../../../language/model/arithmetic.js';
import type { PipelinePart } from '../../../../language/model/pipeline.js';
import type { Assembler } from '../assembler.js';
import type { Device } from '../machine.js';
import type { Register, Step } from '../program.js';
import { indexes, isProduct, sizeOfClass, volumeOf, type Plan } from './plan.js';
import { grouped, Lowering, type Lane, type Site } from './walk.js';

/** A register file's way to or from a memory. `files` starts at the memory's end. */
interface Way {
  files: Device[];
  memory?: Device;
}

/** One element's load or store, and the moves between that and the units. */
interface Transfer {
  lane: Lane;
  file: Device;
  memory: Device;
  moves: Step[];
}

const isFile = ({ part }: Device): boolean => part.kind === 'registers';
const doing = (units: Device[], operation: string): Device[] =>
  units.filter(({ part }) => part.operations.includes(operation));

/** A register holds one element or, with `isTiled`, a whole tile, which `gemm` multiplies. */
export class RegisterLowering extends Lowering {
  private readonly output: number;

  constructor(
    assembler: Assembler,
    plan: Plan,
    private readonly unit: PipelinePart,
    private readonly isTiled: boolean,
  ) {
    super(assembler, plan);
    this.output = plan.operands.length - 1;
  }

  protected around(site: Site): [Step[], Step[]] {
    const [loads, stores]: Step[][] = [[], []];
    this.plan.operands.forEach((layout, operand) => {
      if (this.depthOf(operand) !== site.depth) return;
      const groups = this.sharers(operand, site);
      const turns = this.isTiled ? 1 : volumeOf(layout, groups[0][0].extents);
      if (operand !== this.output || this.returns(site.depth)) {
        const takers = operand === this.output ? groups.map((lanes) => lanes.slice(0, 1)) : groups;
        loads.push(...this.repeated(site, turns, (own) => this.load(operand, own, takers)));
      }
      if (operand === this.output) stores.push(...this.repeated(site, turns, (own) => this.store(own, groups)));
    });
    return [loads, stores];
  }

  protected compute(site: Site): Step[] {
    const { plan, output } = this;
    const { operations, name } = plan.layer;
    const next = new Map<Lane, Lane | undefined>();
    if (this.isChained()) {
      for (const lanes of grouped(site.lanes, (lane) => this.elementOf(output, lane)))
        lanes.forEach((lane, i) => next.set(lane, lanes.at(i + 1)));
    }
    return site.lanes.flatMap((lane) => {
      const registers = plan.operands.map((_, operand) => this.register(this.fileOf(operand, lane), operand));
      const points = product(lane.extents);
      const [m, k, c] = (['m', 'k', 'c'] as const).map((kind) => sizeOfClass(plan, lane.extents, kind));
      const immediates = { operations: points, m, k, c };
      const [unit, writes] = [this.deviceAt(this.unit.path, lane), registers.slice(-1)];
      const steps = operations.map((own) => {
        const operation = this.isTiled && isProduct(plan) ? 'gemm' : own;
        return this.emit(operation, name, {
          reads: registers,
          writes,
          unit,
          immediates,
          macs: own === 'mac' ? points : 0,
        });
      });
      const onward = next.get(lane);
      return [...steps, ...(onward ? this.pass(lane, onward, output) : [])];
    });
  }

  /** A partial sum that stays for one operation runs from unit to unit along an axis. Others are added up afterwards. */
  private isChained(): boolean {
    const { loops, operands } = this.plan;
    const real = loops.map((loop, depth) => ({ ...loop, depth })).filter(({ depth }) => this.trips[depth] > 1);
    const axes = real.flatMap(({ rank, axis }) => (axis && !indexes(operands[this.output], rank) ? axis : []));
    const depth = this.depthOf(this.output);
    return new Set(axes).size <= 1 && real.every((loop) => loop.depth < depth || loop.axis);
  }

  private depthOf(operand: number): number {
    const keep = this.plan.keeps.findLast((own) => own.operand === operand);
    return keep && !keep.memory ? keep.depth : this.plan.loops.length;
  }

  private elementOf(operand: number, { offsets }: Lane): number {
    const { strides } = this.plan.operands[operand];
    return offsets.reduce((sum, offset, rank) => sum + offset * (strides[rank] ?? 0), 0);
  }

  /** The lanes that work beneath a site, with their whole tiles, grouped by the elements that they share. */
  private sharers(operand: number, site: Site): Lane[][] {
    const { loops } = this.plan;
    let { lanes } = site;
    const turns = this.plan.sizes.map(() => 1);
    for (let depth = site.depth; depth < loops.length; depth++) {
      const { rank, by, axis } = loops[depth];
      if (axis) lanes = this.spread(lanes, depth);
      else {
        turns[rank] *= Math.ceil(lanes[0].extents[rank] / by);
        lanes = lanes.map((lane) => ({ ...lane, extents: lane.extents.with(rank, Math.min(by, lane.extents[rank])) }));
      }
    }
    const most = site.lanes[0].extents;
    const whole = lanes.map((lane) => {
      return { ...lane, extents: lane.extents.map((extent, rank) => Math.min(most[rank], extent * turns[rank])) };
    });
    return grouped(whole, (lane) => this.elementOf(operand, lane));
  }

  /** Inputs take a unit's first file and its first registers, and the output the last of each. */
  private fileOf(operand: number, lane: Lane): Device {
    const unit = this.deviceAt(this.unit.path, lane);
    const files = unit.reads.filter((file) => isFile(file) && (operand !== this.output || unit.writes.includes(file)));
    const file = files.at(operand === this.output ? -1 : 0);
    if (!file) this.refuse(`${unit.name} must read and write a register file. Connect one with "<->".`);
    const needed = unit.reads.filter(isFile).length > 1 ? (operand === this.output ? 1 : this.output) : this.output + 1;
    if (file.part.registers.length * file.part.registerDepth < needed)
      this.refuse(`${file.part.path} needs ${needed} registers. Add names to its "registers".`);
    return file;
  }

  private register(file: Device, operand: number): Register {
    const { registers, registerDepth } = file.part;
    const last = registers.length * registerDepth - 1;
    if (last < 0) this.refuse(`${file.part.path} has no registers. Name some in its "registers".`);
    const index = operand === this.output ? last : Math.min(operand, last);
    return { file, name: registers[Math.floor(index / registerDepth)], index: index % registerDepth };
  }

  /** The fewest moves from `start` to one of `holders` or, with `operand`, to a file that loads or stores it. */
  private wayOf(start: Device, isInward: boolean, holders: Set<Device>, operand?: number): Way {
    const kept = this.plan.keeps.findLast((keep) => keep.operand === operand && keep.memory)?.memory;
    const beyond = (file: Device, operation: string): Device[] =>
      doing(isInward ? file.writers : file.readers, operation).flatMap((unit) => (isInward ? unit.reads : unit.writes));
    const ways = new Map([[start, [start]]]);
    for (const [file, files] of ways) {
      if (holders.has(file)) return { files };
      const neighbours = beyond(file, 'mov').filter(isFile);
      const holder = neighbours.find((own) => holders.has(own));
      if (holder) return { files: [holder, ...files] };
      const memory = (operand === undefined ? [] : beyond(file, isInward ? 'load' : 'store')).find(
        ({ part }) => part.kind === 'memory' && part.path === (kept ?? part.path),
      );
      if (memory) return { files, memory };
      for (const own of neighbours) if (!ways.has(own)) ways.set(own, [own, ...files]);
    }
    const other = operand === undefined ? [...holders][0].name : (kept ?? 'a memory');
    const [from, to] = isInward ? [other, start.name] : [start.name, other];
    this.refuse(`no load, mov or store leads from ${from} to ${to}. Connect them, or change the mapping.`);
  }

  private moved(files: Device[], operand: number, into = operand, from = operand): Step[] {
    const { name } = this.plan.operands[operand];
    return files.slice(1).map((file, i) => {
      const reads = [this.register(files[i], i === 0 ? from : into)];
      return this.emit('mov', name, { reads, writes: [this.register(file, into)] });
    });
  }

  /** Takes a lane's partial sum to the register that another lane has for `into`. */
  private pass(from: Lane, to: Lane, into: number): Step[] {
    const { files } = this.wayOf(this.fileOf(into, to), true, new Set([this.fileOf(this.output, from)]));
    return this.moved(files, this.output, into);
  }

  private load(operand: number, site: Site, groups: Lane[][], into = operand): Step[] {
    const transfers: Transfer[] = [];
    for (const lanes of groups) {
      const holders = new Set<Device>();
      for (const lane of lanes) {
        const { files, memory } = this.wayOf(this.fileOf(into, lane), true, holders, operand);
        if (memory) transfers.push({ lane, file: files[0], memory, moves: [] });
        transfers.at(-1)!.moves.push(...this.moved(files, operand, into, into));
        for (const file of files) holders.add(file);
      }
    }
    // The farthest go first, as they pass through the registers of the others.
    if (transfers.length === groups.length) transfers.sort((a, b) => b.moves.length - a.moves.length);
    return this.transferred(operand, site, transfers, false, into);
  }

  private store(site: Site, groups: Lane[][]): Step[] {
    const { output, plan } = this;
    const combine = plan.layer.formula.combine === 'sum' ? 'add' : 'max';
    const sums = (this.isChained() ? [] : groups).flatMap((lanes) =>
      lanes.slice(0, -1).flatMap((from, i) => {
        // Sums move only onward along each axis. Where no unit lies onward, the way leads through the memory.
        const isOnward = ({ at }: Lane): boolean => Object.keys(at).every((axis) => at[axis] >= from.at[axis]);
        const onward = lanes.slice(i + 1).find(isOnward);
        const lane = onward ?? lanes.at(-1)!;
        const reads = [0, output].map((operand) => this.register(this.fileOf(operand, lane), operand));
        const operations = this.isTiled ? volumeOf(plan.operands[output], lane.extents) : 1;
        const [unit, immediates] = [this.deviceAt(this.unit.path, lane), { operations, m: 1, k: operations, c: 1 }];
        const sum = this.emit(combine, plan.operands[output].name, { reads, writes: reads.slice(1), unit, immediates });
        if (onward) return [...this.pass(from, lane, 0), sum];
        return [...this.store(site, [[from]]), ...this.load(output, site, [[lane]], 0), sum];
      }),
    );
    const transfers = groups.map((lanes): Transfer => {
      const lane = lanes.at(-1)!;
      const { files, memory } = this.wayOf(this.fileOf(output, lane), false, new Set(), output);
      return { lane, file: files[0], memory: memory!, moves: this.moved(files.toReversed(), output) };
    });
    transfers.sort((a, b) => a.moves.length - b.moves.length);
    return [...sums, ...this.transferred(output, site, transfers, true)];
  }

  /** One instruction takes several elements if the memory's port is as wide and one unit reaches all their registers. */
  private transferred(operand: number, site: Site, transfers: Transfer[], isStore: boolean, into = operand): Step[] {
    const layout = this.plan.operands[operand];
    const operation = isStore ? 'store' : 'load';
    const batches: Transfer[][] = [];
    for (const transfer of transfers) {
      const { memory } = transfer;
      const batch = [...(batches.at(-1) ?? []), transfer];
      const files = batch.map(({ file }) => file);
      const fits =
        !this.isTiled &&
        batch.length > 1 &&
        batch.length * layout.bits <= (memory.part.portWords ?? 1) * memory.part.wordBits &&
        batch[0].memory === memory &&
        new Set(files).size === files.length &&
        this.assembler.unitFor(operation, isStore ? files : [memory], isStore ? [memory] : files);
      if (fits) batches[batches.length - 1] = batch;
      else batches.push([transfer]);
    }
    return batches.flatMap((batch) => {
      const registers = batch.map(({ file }) => this.register(file, into));
      const accesses = batch.map(({ lane, memory }) =>
        this.access(operand, memory, site, lane, this.isTiled ? volumeOf(layout, lane.extents) : 1, isStore),
      );
      const own = this.emit(operation, layout.name, { [isStore ? 'reads' : 'writes']: registers, accesses });
      const moves = batch.flatMap((transfer) => transfer.moves);
      return isStore ? [...moves, own] : [own, ...moves];
    });
  }
}
