// What a program reaches over buses: memories, and the registers of coprocessors. Times are the accelerator's cycles.
import type { Platform, Processor, SharedMemory } from '../../../language/model/platform.js';
import { fail } from '../../../language/model/problem.js';
import { formatAddress, type Program } from '../../../language/model/program.js';
import { taskGraphOf, type Task } from '../../../language/model/tasks.js';
import { macCount } from '../../../language/model/workload.js';
import type { BusAccesses, LayerRun, MappedPart } from '../report/program.js';
import { routeOf, transferCycles, type Route } from '../transactions/routes.js';
import type { Access } from './decode.js';
import { Fault } from './fault.js';
import { PAGE_BITS, PAGE_BYTES } from './layout.js';
import { contentOf, liesIn, type Window } from './memory.js';

/** A text says why the processor cannot run the layer. */
export type CostLayer = (task: Task, processor: Processor) => { cycles: number; energyPj: number } | string;

const REGISTERS = { start: 0, pending: 4, ended: 8, layers: 12 };
const REGISTER_BYTES = 16;

interface Target extends Window {
  memory: SharedMemory;
  /** For reading and for writing. */
  routes: (Route | undefined)[];
  activity: MappedPart;
  /** Those read, and those written. */
  bytes: [number, number];
  /** For a coprocessor, with the ends of the layers that it has yet to finish. */
  processor?: Processor;
  ends: number[];
}

export class BusModel {
  readonly targets: Target[] = [];
  readonly parts: MappedPart[] = [];
  readonly accesses: BusAccesses[] = [];
  readonly layers: LayerRun[] = [];
  /** Of all the layers that have been started. */
  readonly work = { layers: 0, macs: 0, layerPj: 0, endCycle: 0 };
  /** The accesses that were really made, without those of loops that were passed over. */
  reads = 0;
  writes = 0;
  /** Whether there were more accesses or layers than are listed. */
  isCut = false;
  /** When the last access ended. */
  endCycle = 0;
  private readonly pages = new Map<number, Uint8Array>();
  private readonly tasks: Task[];

  constructor(
    private readonly program: Program,
    platform: Platform,
    host: Processor,
    private readonly costOf: CostLayer,
    private readonly traceLength: number,
  ) {
    this.tasks = program.network ? taskGraphOf(program.network).tasks : [];
    const add = (memory: SharedMemory, ranges: number[][], processor?: Processor): void => {
      const { name, source } = memory;
      const routes = [false, true].map((isWrite) => routeOf(platform, host, memory, isWrite, []));
      if (!routes[0] && memory.name !== memory.path) return;
      const activity = {
        name,
        reads: 0,
        writes: 0,
        busCycles: 0,
        ...(processor && { layers: 0, busyCycles: 0 }),
        source,
      };
      if (ranges.length > 0) this.parts.push(activity);
      for (const [first, last] of ranges) {
        const other = this.targets.find((own) => own.first <= last && own.last >= first);
        const shared = other && formatAddress(Math.max(first, other.first));
        if (other) fail('address', `${other.name} and ${name} both answer to ${shared}. Move one of them.`, source);
        const window = { name, first, last, isMemory: !processor };
        this.targets.push({ ...window, memory, routes, activity, bytes: [0, 0], processor, ends: [] });
      }
    };
    for (const memory of platform.memories) add(memory, memory.addressRanges ?? []);
    for (const processor of platform.processors.filter(({ registers }) => registers)) {
      const { address, accessCycles } = processor.registers!;
      const first =
        address + PAGE_BYTES * platform.processors.filter(({ path }) => path === processor.path).indexOf(processor);
      const costs = { readCycles: accessCycles, writeCycles: accessCycles, readPjPerBit: 0, writePjPerBit: 0 };
      add(
        { ...processor, ...costs, sizeBits: 0, bitsPerCycle: Infinity },
        [[first, first + REGISTER_BYTES - 1]],
        processor,
      );
    }
    for (const segment of program.segments.filter((own) => this.targets.some((target) => liesIn(own, target))))
      contentOf(segment).forEach((byte, i) => this.poke(segment.address + i, byte));
  }

  get totals(): BusModel['work'] & { memoryPj: number; wirePj: number } {
    const totals = { ...this.work, memoryPj: 0, wirePj: 0 };
    for (const { memory, routes, bytes } of this.targets) {
      totals.memoryPj += 8 * (bytes[0] * memory.readPjPerBit + bytes[1] * memory.writePjPerBit);
      routes.forEach((route, i) => route?.buses.forEach(({ pjPerBit }) => (totals.wirePj += 8 * bytes[i] * pjPerBit)));
    }
    return totals;
  }

  /** When a coprocessor's registers next change by themselves. */
  nextEnd(now: number): number {
    return Math.min(...this.targets.map(({ ends }) => ends.find((end) => end > now) ?? Infinity));
  }

  targetAt(address: number, bytes = 1): Target | undefined {
    return this.targets.find(({ first, last }) => address >= first && address + bytes - 1 <= last);
  }

  /** A byte of a memory, in no time. */
  peek(address: number): number {
    return this.pages.get(address >>> PAGE_BITS)?.[address % PAGE_BYTES] ?? 0;
  }

  poke(address: number, byte: number): void {
    const page = address >>> PAGE_BITS;
    if (!this.pages.has(page)) this.pages.set(page, new Uint8Array(PAGE_BYTES));
    this.pages.get(page)![address % PAGE_BYTES] = byte;
  }

  /** The access of the instruction at `pc`, from `start` until `endCycle`. The part sees it as it ends. Gives what is read. */
  access(target: Target, access: Access, pc: number, address: number, value: number, start: number): number {
    const [{ name, activity }, { bytes }, isWrite] = [target, access, access.form === 'store'];
    const route = target.routes[Number(isWrite)];
    if (!route) throw refusal(target, access, address, 'no bus leads there. Join them with a Bus and "<->".');
    this.endCycle = start + transferCycles(route, bytes);
    if (target.processor) value = this.accessRegister(target, access, address, value);
    else if (isWrite) for (let i = 0; i < bytes; i++) this.poke(address + i, value >> (8 * i));
    else {
      value = 0;
      for (let i = 0; i < bytes; i++) value |= this.peek(address + i) << (8 * i);
    }
    const [end, last, kind] = [this.endCycle, this.accesses.at(-1), isWrite ? 'write' : 'read'] as const;
    activity[isWrite ? 'writes' : 'reads']++;
    activity.busCycles += end - start;
    target.bytes[Number(isWrite)] += bytes;
    if (isWrite) this.writes++;
    else this.reads++;
    const word = (value << (32 - 8 * bytes)) >>> (32 - 8 * bytes);
    if (this.isCut) return value;
    if (last?.pc === pc && last.part === name) [last.count, last.end, last.value] = [last.count + 1, end, word];
    else if (this.accesses.length < this.traceLength) {
      const buses = route.buses.map((bus) => bus.name);
      this.accesses.push({ pc, kind, part: name, buses, address, value: word, count: 1, start, end });
    } else this.isCut = true;
    return value;
  }

  private accessRegister(target: Target, access: Access, address: number, value: number): number {
    const [{ ends, activity }, offset] = [target, address - target.first];
    if (access.bytes !== 4) throw refusal(target, access, address, 'its registers are words. Access all 32 bits.');
    if ((access.form === 'store') !== (offset === REGISTERS.start))
      throw refusal(target, access, address, 'its first register can only be written, and the others only read.');
    while (ends[0] <= this.endCycle) ends.shift();
    if (offset === REGISTERS.pending) return ends.length;
    if (offset === REGISTERS.ended) return activity.layers! - ends.length;
    if (offset === REGISTERS.layers) return this.tasks.length;
    const cost = this.layerCost(target, value >>> 0);
    if (typeof cost === 'string')
      throw new Fault('wild-access', `starts layer ${value >>> 0} at ${formatAddress(address)}, but ${cost}`);
    if (ends.length === target.processor!.registers!.queueDepth) this.endCycle = ends.shift()!;
    const [{ name, layer, source }, start] = [this.tasks[value], ends.at(-1) ?? this.endCycle];
    const [end, energyPj] = [start + cost.cycles, cost.energyPj + cost.cycles * target.processor!.activePjPerCycle];
    ends.push(end);
    activity.layers!++;
    activity.busyCycles! += cost.cycles;
    this.work.layers++;
    this.work.macs += macCount(layer!.layer);
    this.work.layerPj += energyPj;
    this.work.endCycle = Math.max(this.work.endCycle, end);
    if (this.layers.length < this.traceLength)
      this.layers.push({ name, part: target.name, start, end, energyPj, source });
    else this.isCut = true;
    return value;
  }

  private layerCost({ processor }: Target, number: number): ReturnType<CostLayer> {
    const { network } = this.program;
    if (!network) return 'it has no network. Add "drives" and a workload after elf(…).';
    if (number < this.tasks.length) return this.costOf(this.tasks[number], processor!);
    return `those of ${network.name} are numbered 0 to ${this.tasks.length - 1}. Start one of them.`;
  }
}

function refusal({ name }: Target, { form }: Access, address: number, reason: string): Fault {
  return new Fault(
    'wild-access',
    `${form === 'store' ? 'writes' : 'reads'} ${formatAddress(address)} of ${name}, but ${reason}`,
  );
}
