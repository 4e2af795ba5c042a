// Binds a written kernel to a machine. A loop stays a loop if its counter only moves addresses by a constant.
import { formatCount } from '../../../language/model/figures.js';
import { isUnit } from '../../../language/model/pipeline.js';
import type {
  KernelInstruction,
  KernelLoop,
  KernelStep,
  PipelinePart,
  Place,
} from '../../../language/model/pipeline.js';
import { attemptAll, choices, fail, type Span } from '../../../language/model/problem.js';
import { nearWhole, substituted, variablesOf, type Varying } from '../../../language/model/varying.js';
import type { Workload } from '../../../language/model/workload.js';
import { Assembler } from './assembler.js';
import type { Device, Machine } from './machine.js';
import { extentOf, type Access, type Program, type Register, type Step, type Written } from './program.js';

/** Stands for whichever memory has the address. */
const ANY_MEMORY = 'address';
const MOST_TURNS = 1_000_000;

/** What the enclosing loops have fixed, and those that remain loops. */
interface Surroundings {
  values: Map<string, number>;
  loops: { variable: string; count: number; depth: number }[];
}

/** A register file and one of its registers, or a memory. Without a part, any memory. */
interface Target {
  part?: PipelinePart;
  register?: string;
}

/** The constant by which the term grows with the counter. NaN if there is none. */
function strideOf(term: Varying, counter: string): number {
  if (!variablesOf(term).includes(counter)) return 0;
  if (typeof term === 'number' || 'variable' in term) return 1;
  const [a, b] = term.operands.map((operand) => strideOf(operand, counter));
  const [first, second] = term.operands.map((operand) => (typeof operand === 'number' ? operand : NaN));
  if (term.call === '+') return a + b;
  if (term.call === '-') return a - b;
  if (term.call === '*') return Number.isNaN(first) ? a * second : first * b;
  return term.call === '/' ? a / second : NaN;
}

function known(term: Varying, { values }: Surroundings): Varying {
  return substituted(term, (name) => values.get(name));
}

function whole(value: number, least: number, what: string, source?: Span): number {
  const near = nearWhole(value);
  if (Number.isSafeInteger(near) && near >= least) return near;
  if (near > Number.MAX_SAFE_INTEGER)
    fail('range', `${what} must be below 2^53, but is ${value}. Make it smaller.`, source);
  fail('range', `${what} must be a whole number${least > -Infinity ? ` from ${least}` : ''}, but is ${value}.`, source);
}

class Binder {
  private readonly targets = new Map<Place, Target>();
  private readonly written = new Map<KernelInstruction, Written>();
  private turns = 0;

  constructor(
    private readonly assembler: Assembler,
    private readonly machine: Machine,
  ) {}

  steps(steps: KernelStep[], around: Surroundings): Step[] {
    return attemptAll(steps, (step) =>
      step.kind === 'loop' ? this.loop(step, around) : [this.instruction(step, around)],
    ).flat();
  }

  private loop({ variable, count: term, body, source }: KernelLoop, around: Surroundings): Step[] {
    const count = whole(known(term, around) as number, 0, 'A count', source);
    if (count > 1 && this.movesOnlyAddresses(variable, body, around)) {
      const depth = around.loops.length;
      const steps = this.steps(body, { ...around, loops: [...around.loops, { variable, count, depth }] });
      return steps.length > 0 ? [{ kind: 'loop', count, depth, body: steps }] : [];
    }
    if ((this.turns += count) > MOST_TURNS) {
      const message = `${variable} does more than move addresses by a constant, so its loop must be written out, and ${formatCount(count)} turns are too many. Split it into a long loop over addresses and a short one.`;
      fail('too-large', message, source);
    }
    const turns = [];
    for (let i = 0; i < count; i++)
      turns.push(this.steps(body, { ...around, values: new Map([...around.values, [variable, i]]) }));
    return turns.flat();
  }

  private movesOnlyAddresses(counter: string, steps: KernelStep[], around: Surroundings): boolean {
    const isFree = (term: Varying = 0): boolean => !variablesOf(term).includes(counter);
    return steps.every((step) => {
      if (step.kind === 'loop') return isFree(step.count) && this.movesOnlyAddresses(counter, step.body, around);
      const fits = (place: Place): boolean =>
        isFree(place.words) &&
        place.indices.every((index, i) =>
          i === place.indices.length - 1 && !this.targetOf(place).register
            ? Number.isInteger(nearWhole(strideOf(known(index, around), counter)))
            : isFree(index),
        );
      return (
        [...step.reads, ...step.writes].every(fits) &&
        [...step.immediates.map(([, value]) => value), ...(step.unit?.indices ?? [])].every((term) => isFree(term))
      );
    });
  }

  private instruction(step: KernelInstruction, around: Surroundings): Step {
    const { operation, text, source } = step;
    if (!this.written.has(step)) this.written.set(step, { operation, text, source });
    const operands = [...step.reads, ...step.writes].map((place, i) =>
      this.operand(place, i >= step.reads.length, around),
    );
    const registers = (from: number, to?: number): Register[] =>
      operands.slice(from, to).filter((operand) => 'file' in operand);
    const immediates = Object.fromEntries(step.immediates.map(([name, term]) => [name, known(term, around) as number]));
    const { macs = operation === 'mac' ? (immediates.operations ?? 1) : 0 } = immediates as Record<
      string,
      number | undefined
    >;
    return this.assembler.operation({
      written: this.written.get(step)!,
      reads: registers(0, step.reads.length),
      writes: registers(step.reads.length),
      accesses: operands.filter((operand) => 'memory' in operand),
      immediates,
      unit: step.unit && this.unit(step.unit, around),
      macs: whole(macs, 0, 'A number of MACs', source),
    });
  }

  private unit(place: Place, around: Surroundings): Device {
    const [path, units] = [place.names.join('.'), this.machine.parts.filter(isUnit)];
    const paths = units.map((unit) => unit.path);
    const part =
      units.find((unit) => unit.path === path) ??
      fail('unknown-name', `There is no unit ${path}. ${choices(path, paths)}`, place.source);
    return this.device(part, place, 0, around);
  }

  /** A register's name may leave out its file, if no other file in the same part has one of that name. */
  private targetOf(place: Place): Target {
    if (this.targets.has(place)) return this.targets.get(place)!;
    const { names, source } = place;
    const [path, owner, register] = [names.join('.'), names.slice(0, -1).join('.'), names.at(-1)!];
    const { parts } = this.machine;
    const memories = parts.filter(({ kind }) => kind === 'memory');
    const memory = memories.find((part) => part.path === path);
    const files = parts.filter(
      (part) =>
        part.kind === 'registers' &&
        part.registers.includes(register) &&
        (owner === '' || part.path === owner || part.path.startsWith(`${owner}.`)),
    );
    if (!memory && files.length > 1) {
      const full = files.map((file) => `${file.path}.${register}`);
      fail('unknown-name', `${path} could be more than one register. ${choices(path, full)}`, source);
    }
    if (!memory && files.length === 0 && path !== ANY_MEMORY) {
      const all = parts.flatMap((part) =>
        part.kind === 'memory' ? part.path : part.registers.map((name) => `${part.path}.${name}`),
      );
      fail('unknown-name', `No unit reaches a register or a memory named ${path}. ${choices(path, all)}`, source);
    }
    this.targets.set(place, memory ? { part: memory } : files.length > 0 ? { part: files[0], register } : {});
    return this.targets.get(place)!;
  }

  private index(term: Varying, size: number, what: string, place: Place, around: Surroundings): number {
    const index = nearWhole(known(term, around) as number);
    if (Number.isInteger(index) && index >= 0 && index < size) return index;
    fail('range', `${what} runs from 0 to ${size - 1}, but this gives ${index}.`, place.source);
  }

  private device(part: PipelinePart, place: Place, ownIndices: number, around: Surroundings): Device {
    if (place.indices.length !== part.axes.length + ownIndices) {
      const wanted = [
        ...part.axes,
        ...(ownIndices > 0 ? [part.kind === 'memory' ? 'the address' : 'the register'] : []),
      ];
      const need = wanted.length > 0 ? `an index for ${wanted.join(', ')}` : 'no index';
      fail('shape', `${place.names.join('.')} takes ${need}, but has ${place.indices.length}.`, place.source);
    }
    const at = this.machine
      .sizesOf(part)
      .map((size, i) => this.index(place.indices[i], size, part.axes[i], place, around));
    return this.machine.device(part, at);
  }

  private operand(place: Place, isWrite: boolean, around: Surroundings): Register | Access {
    const { part, register: name } = this.targetOf(place);
    const { source, indices } = place;
    if (part && name) {
      if (place.words !== undefined) fail('type', 'A register is one word. Remove "for" and the number.', source);
      const isIndexed = part.registerDepth > 1 || indices.length === part.axes.length + 1;
      const file = this.device(part, place, Number(isIndexed), around);
      return {
        file,
        name,
        index: isIndexed ? this.index(indices.at(-1)!, part.registerDepth, name, place, around) : 0,
      };
    }
    const { parts, instructionMemory } = this.machine;
    if (!part && indices.length !== 1) fail('shape', `Write one address, as in ${ANY_MEMORY}[16].`, source);
    const candidates = part
      ? [this.device(part, place, 1, around)]
      : parts
          .filter((own) => own.kind === 'memory' && own.axes.length === 0 && own !== instructionMemory.part)
          .map((own) => this.machine.device(own, []));
    const address = known(indices.at(-1)!, around);
    const access = {
      memory: candidates[0],
      isWrite,
      base: whole(substituted(address, () => 0) as number, -Infinity, 'An address', source),
      strides: around.loops.map(({ variable }) => nearWhole(strideOf(address, variable))),
      words: whole(known(place.words ?? 1, around) as number, 1, 'A number of words', source),
    };
    const [least, most] = extentOf(access, around.loops);
    const holders = candidates.filter((own) => own.part.ranges.some(([from, to]) => from <= least && most <= to));
    if (holders.length === 1) return { ...access, memory: holders[0] };
    const reach = `This reaches the addresses from ${formatCount(least)} to ${formatCount(most)}`;
    const has = (holders.length > 0 ? holders : candidates).map(
      ({ name, part }) =>
        `${name} has ${part.ranges.map((range) => range.map((end) => formatCount(end)).join(' to ')).join(' and ')}`,
    );
    const remedy = holders.length > 0 ? 'Name the memory.' : 'Keep to one range, or split the loop.';
    fail('unroutable', `${reach}, but ${has.join(', ') || 'there is no memory'}. ${remedy}`, source);
  }
}

export function kernelProgram({ name, kernel, source }: Workload, machine: Machine): Program {
  const assembler = new Assembler(machine);
  assembler.section(name, source, () =>
    new Binder(assembler, machine).steps(kernel!.steps, { values: new Map(), loops: [] }),
  );
  if (assembler.program.written.length === 0)
    fail('empty', `${name} executes no instructions. Raise the counts of its loops.`, source);
  return assembler.program;
}
