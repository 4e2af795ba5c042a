import { formatCount } from '../../../language/model/figures.js';
import { choices, fail, type Span } from '../../../language/model/problem.js';
import { applied, substituted, variablesOf, type Varying } from '../../../language/model/varying.js';
import type { Layer } from '../../../language/model/workload.js';
import { ADDRESS, checked } from './costs.js';
import type { Device, Machine } from './machine.js';
import { BUFFER, lengthOf } from './program.js';
import type { Access, Counter, Operation, Program, Register, Step, Visit, Written } from './program.js';

/** An instruction whose operands are resolved, before it is routed. */
export interface Instruction {
  written: Written;
  reads?: Register[];
  writes?: Register[];
  accesses?: Access[];
  immediates?: Record<string, number>;
  unit?: Device;
  macs?: number;
}

const MOST_OPERATIONS = 300_000;
const MOST_PLACES = 4096;

/** Routes instructions and builds a program from them. */
export class Assembler {
  readonly program: Program;
  private operations = 0;
  private readonly slots = new Map<string, number>();
  private readonly indices = new Map<string, number>();
  private readonly writtenIndices = new Map<Written, number>();
  private readonly loweredKinds = new Map<string, Written>();
  private readonly reached: Set<Device>;

  constructor(readonly machine: Machine) {
    const crowded = machine.parts.find(({ places }) => places > MOST_PLACES);
    if (crowded)
      fail('too-large', `${crowded.path} holds more than ${MOST_PLACES} instructions. Lower that.`, crowded.source);
    const slots = BUFFER + machine.fetchStage.part.places;
    this.program = { machine, sections: [], written: [], counters: [], shares: [], slots, states: [] };
    this.reached = new Set(machine.units);
  }

  section(name: string, source: Span | undefined, build: () => Step[]): void {
    const from = this.program.counters.length;
    const steps = build();
    if (!Number.isSafeInteger(lengthOf(steps)))
      fail('too-large', `${name} has more than 2^53 instructions. Shorten its loops.`, source);
    this.program.sections.push({ name, steps, counters: [from, this.program.counters.length], source });
  }

  /** What stands for all of a layer's instructions with one operation and subject. */
  lowered({ name: layer, source }: Layer, operation: string, subject: string): Written {
    const text = `${operation}(${subject})`;
    const key = JSON.stringify([layer, text]);
    if (!this.loweredKinds.has(key)) this.loweredKinds.set(key, { operation, text, layer, source });
    return this.loweredKinds.get(key)!;
  }

  /** The first unit, in the order of declaration, that has the operation and reaches every operand. */
  unitFor(operation: string, reads: Device[], writes: Device[], wanted?: Device): Device | undefined {
    const candidates = wanted ? [wanted] : (reads[0]?.readers ?? writes[0]?.writers ?? this.machine.units);
    const able = candidates.filter(
      (unit) =>
        unit.part.operations.includes(operation) &&
        this.reached.has(unit) &&
        reads.every((device) => unit.reads.includes(device)) &&
        writes.every((device) => unit.writes.includes(device)),
    );
    const rank = ({ part }: Device): number => this.machine.parts.indexOf(part);
    return able.sort((a, b) => rank(a) - rank(b))[0];
  }

  operation(instruction: Instruction): Operation {
    const { written: own, reads = [], writes = [], accesses = [], macs = 0 } = instruction;
    if (++this.operations > MOST_OPERATIONS) {
      const message = `More than ${formatCount(MOST_OPERATIONS)} instructions must be written out, because counters choose registers or immediates, or tiles do not divide. Let long loops move only addresses.`;
      fail('too-large', message, own.source);
    }
    const { written: all } = this.program;
    if (!this.writtenIndices.has(own)) this.writtenIndices.set(own, all.push(own) - 1);
    const written = this.writtenIndices.get(own)!;
    const [read, stored] = [false, true].map((kind) =>
      accesses.filter(({ isWrite }) => isWrite === kind).map(({ memory }) => memory),
    );
    const [sources, targets] = [
      [...reads.map(({ file }) => file), ...read],
      [...writes.map(({ file }) => file), ...stored],
    ];
    const unit =
      this.unitFor(own.operation, sources, targets, instruction.unit) ?? this.explain(instruction, sources, targets);
    const stages = this.machine.stagesBefore(unit);
    const { fetchUnit, instructionMemory, fetchStage } = this.machine;
    const use = (register: Register, isWrite: boolean): Operation['registers'][number] => ({
      register,
      slot: this.slot(`${register.file.name} ${register.name} ${register.index}`, 1),
      waited: this.counter({ kind: 'register', written, on: `${register.file.part.path}.${register.name}` }),
      isWrite,
      isLoaded: isWrite && read.length > 0,
    });
    return {
      kind: 'operation',
      written,
      visits: [...stages, unit, ...new Set([...read, ...stored])].map((device) =>
        this.visit(device, instruction, written),
      ),
      unitAt: stages.length,
      registers: [...reads.map((register) => use(register, false)), ...writes.map((register) => use(register, true))],
      fetchShares: [fetchUnit, instructionMemory, fetchStage].map((device) => this.share(written, device)),
      macs,
    };
  }

  private explain({ written: { operation, source }, unit }: Instruction, reads: Device[], writes: Device[]): never {
    const { units, hardware } = this.machine;
    const able = (unit ? units.filter((own) => own === unit) : units).filter(({ part }) =>
      part.operations.includes(operation),
    );
    if (able.length === 0) {
      const known = (unit ? [unit] : units).flatMap(({ part }) => part.operations);
      const message = `No unit ${unit ? `named ${unit.name}` : `of ${hardware.name}`} that instructions can reach does ${operation}. ${choices(operation, known)}`;
      fail('unroutable', message, source);
    }
    const missing = (own: Device): string[] => [
      ...new Set([
        ...reads.filter((device) => !own.reads.includes(device)).map(({ name }) => `read ${name}`),
        ...writes.filter((device) => !own.writes.includes(device)).map(({ name }) => `write ${name}`),
      ]),
    ];
    const nearest = able.reduce((a, b) => (missing(b).length < missing(a).length ? b : a));
    const hint = nearest.part.kind === 'unit' ? ' Only a MemoryAccessUnit reaches memories.' : '';
    const message = `No unit that does ${operation} reaches all these operands: ${nearest.name} cannot ${missing(nearest).join(' or ')}. Connect them, or move the data first.${hint}`;
    fail('unroutable', message, source);
  }

  private visit(device: Device, instruction: Instruction, written: number): Visit {
    const { part } = device;
    const { operation, source } = instruction.written;
    const isMemory = part.kind === 'memory';
    const accesses = (instruction.accesses ?? []).filter(({ memory }) => !isMemory || memory === device);
    const [read, stored] = [false, true].map((kind) =>
      accesses.reduce((words, access) => words + (access.isWrite === kind ? access.words : 0), 0),
    );
    const immediates = new Map(Object.entries({ operations: 1, words: read + stored, ...instruction.immediates }));
    const filled = (term: Varying, words?: number): Varying => {
      const rest = substituted(term, (name) => {
        if (name.startsWith('is.')) return Number(name === `is.${operation}`);
        if (!name.startsWith('instruction.') || (name === ADDRESS && accesses.length > 0)) return undefined;
        return (name === 'instruction.words' ? words : undefined) ?? immediates.get(name.slice('instruction.'.length));
      });
      const lacking = variablesOf(rest).find(
        (name) => !name.startsWith('state.') && !(name === ADDRESS && accesses.length > 0),
      );
      if (lacking) {
        const name = lacking.split('.')[1];
        fail('unroutable', `${part.path} needs the immediate ${name} of each ${operation}. Add "${name} = …".`, source);
      }
      if (JSON.stringify(rest).includes('"call":"sum"'))
        fail(
          'type',
          `A sum in ${part.path} counts up to an address or a state. Count up to an immediate.`,
          part.source,
        );
      return rest;
    };
    const transfer = (term: Varying, words: number): Varying =>
      words === 0 ? 0 : applied('*', filled(term, words), Math.ceil(words / (part.portWords ?? words)));
    const latency = applied(
      'ceil',
      isMemory ? applied('+', transfer(part.latency, read), transfer(part.writeLatency, stored)) : filled(part.latency),
    );
    const dataPj = isMemory
      ? read * part.readPjPerWord + stored * part.writePjPerWord
      : part.operationPj * immediates.get('operations')!;
    const energyPj = applied('+', filled(part.instructionPj), dataPj);
    const places = isMemory ? part.places : 1;
    // Units of one stage exclude each other. The fetch stage's own units share no slot with its buffer.
    const holder = device.stage ?? device;
    const visit: Visit = {
      device,
      slot: this.slot(holder.name, places > 1 ? places + 1 : 1),
      places,
      latency: 0,
      energyPj: 0,
      accesses: isMemory ? accesses : [],
      blocked: this.counter({ kind: 'busy', written, on: holder.part.path }),
      waited: places > 1 ? this.counter({ kind: 'address', written, on: part.path }) : -1,
      share: this.share(written, device),
    };
    if (typeof latency === 'number' && typeof energyPj === 'number' && part.states.length === 0) {
      visit.latency = checked(latency, 'latency', device, source);
      visit.energyPj = checked(energyPj, 'energy', device, source);
      return visit;
    }
    const states = part.states.map(({ name, initial, next }) => {
      const index = this.indexOf(`state ${device.name} ${name}`, this.program.states, initial);
      return { name, index, next: filled(next) };
    });
    const [workCounter, energyCounter] = (['work', 'energy'] as const).map((kind) =>
      this.counter({ kind, written, device }),
    );
    return { ...visit, costs: { latency, energyPj, states, access: accesses[0], workCounter, energyCounter, source } };
  }

  private slot(key: string, size: number): number {
    if (!this.slots.has(key)) {
      this.slots.set(key, this.program.slots);
      this.program.slots += size;
    }
    return this.slots.get(key)!;
  }

  private indexOf<T>(key: string, list: T[], item: T): number {
    if (!this.indices.has(key)) this.indices.set(key, list.push(item) - 1);
    return this.indices.get(key)!;
  }

  private counter(counter: Counter): number {
    const key = `${counter.kind} ${counter.written} ${'on' in counter ? counter.on : counter.device.name}`;
    return this.indexOf(key, this.program.counters, counter);
  }

  private share(instruction: number, { part: { path: object } }: Device): number {
    return this.indexOf(`share ${instruction} ${object}`, this.program.shares, { instruction, object });
  }
}
