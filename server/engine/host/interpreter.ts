// One instruction at a time. It is the translator's slow twin, and takes over for all that leaves the processor.
import { formatAddress, type Cache } from '../../../language/model/program.js';
import type { Access, Instruction, Operation, Test } from './decode.js';
import { Fault } from './fault.js';
import { DATA_TAGS, INSTRUCTION_TAGS, PAGE_BYTES } from './layout.js';
import { A0, A1, A2, A7, counterPlace, counterTop, isMisjudged, RA, RETURN_ADDRESS } from './machine.js';
import type { Machine, Site } from './machine.js';

/** Linux's numbers. */
const [WRITE, EBADF, EFAULT] = [64, 9, 14];
const MOST_OUTPUT_BYTES = 2 ** 16;

const upperHalf = (a: number, b: number): number => Number((BigInt(a) * BigInt(b)) >> 32n);

/** The result is cut to 32 bits as it is stored. */
const OPERATIONS: Record<Operation, (a: number, b: number) => number> = {
  add: (a, b) => a + b,
  sub: (a, b) => a - b,
  sll: (a, b) => a << b,
  srl: (a, b) => a >>> b,
  sra: (a, b) => a >> b,
  slt: (a, b) => Number(a < b),
  sltu: (a, b) => Number(a >>> 0 < b >>> 0),
  xor: (a, b) => a ^ b,
  or: (a, b) => a | b,
  and: (a, b) => a & b,
  mul: Math.imul,
  mulh: upperHalf,
  mulhsu: (a, b) => upperHalf(a, b >>> 0),
  mulhu: (a, b) => upperHalf(a >>> 0, b >>> 0),
  div: (a, b) => (b === 0 ? -1 : a / b),
  divu: (a, b) => (b === 0 ? -1 : (a >>> 0) / (b >>> 0)),
  rem: (a, b) => (b === 0 ? a : a % b),
  remu: (a, b) => (b === 0 ? a : (a >>> 0) % (b >>> 0)),
};

const TESTS: Record<Test, (a: number, b: number) => boolean> = {
  eq: (a, b) => a === b,
  ne: (a, b) => a !== b,
  lt: (a, b) => a < b,
  ge: (a, b) => a >= b,
  ltu: (a, b) => a >>> 0 < b >>> 0,
  geu: (a, b) => a >>> 0 >= b >>> 0,
};

/** Moves the address's line to the front of its set. Gives 1 for a miss, which it charges. */
function probe(machine: Machine, cache: Cache | undefined, tags: number, address: number): number {
  if (!cache) return 0;
  const { words } = machine.memory;
  const line = Math.floor(address / cache.lineBytes);
  const set = tags / 4 + (line % cache.sets) * cache.ways;
  let way = 0;
  while (way < cache.ways - 1 && words[set + way] !== line + 1) way++;
  const isMiss = words[set + way] !== line + 1;
  for (; way > 0; way--) words[set + way] = words[set + way - 1];
  words[set] = line + 1;
  if (isMiss) machine.cycles += cache.missCycles;
  return Number(isMiss);
}

function predict(machine: Machine, site: Site, isTaken: boolean): void {
  const { timing, memory } = machine;
  const top = counterTop(timing);
  let isWrong = isMisjudged(timing, site, isTaken);
  if (top > 0) {
    const place = counterPlace(timing, site.address);
    const counter = memory.bytes[place];
    isWrong = isTaken !== counter > top / 2;
    memory.bytes[place] = isTaken ? Math.min(top, counter + 1) : Math.max(0, counter - 1);
  }
  site.taken += Number(isTaken);
  site.mispredictions += Number(isWrong);
  machine.cycles += (isTaken ? timing.takenCycles : 0) + (isWrong ? timing.mispredictionCycles : 0);
}

function issue(machine: Machine, site: Site): void {
  const cycles = machine.pipeline.issue(site.instruction);
  machine.cycles += cycles;
  machine.instructions++;
  site.executions++;
  site.pipelineCycles += cycles;
  site.stallCycles += machine.pipeline.stallCycles;
}

function wildAccess({ memory }: Machine, { form, bytes }: Access, address: number): Fault {
  const { bottom } = memory.stack;
  const reason =
    address % bytes !== 0
      ? `which is not a multiple of ${bytes}. Align the data.`
      : memory.locate(address)
        ? 'which is read-only. Check the pointer.'
        : address < bottom && address >= bottom - PAGE_BYTES
          ? "just beneath the stack. Raise the processor's stackSize."
          : "where there is no memory or device. Check the pointer, or cover it with the processor's ramStart and ramSize.";
  return new Fault(
    'wild-access',
    `${form === 'store' ? 'writes' : 'reads'} ${bytes} B at ${formatAddress(address)}, ${reason}`,
  );
}

/** Gives what a load reads. */
function access(machine: Machine, site: Site, instruction: Access): number {
  const { registers, memory, bus } = machine;
  const { bytes, rs1, rs2, immediate } = instruction;
  const [address, isWrite] = [(registers[rs1] + immediate) >>> 0, instruction.form === 'store'];
  const place = memory.locate(address, isWrite);
  const target = place ? undefined : bus.targetAt(address, bytes);
  if (address % bytes !== 0 || !(place || target)) throw wildAccess(machine, instruction, address);
  issue(machine, site);
  let value = 0;
  if (target) {
    value = bus.access(target, instruction, site.address, address, registers[rs2], machine.time);
    const cycles = Math.ceil((bus.endCycle - machine.time) / machine.processor.clockDivider);
    site.busCycles += cycles;
    machine.cycles += cycles;
  } else {
    site.dataMisses += probe(machine, machine.timing.dataCache, DATA_TAGS, address);
    for (let i = 0; i < bytes; i++) {
      if (isWrite) memory.bytes[place + i] = registers[rs2] >> (8 * i);
      else value |= memory.bytes[place + i] << (8 * i);
    }
  }
  const spare = 32 - 8 * bytes;
  return instruction.isSigned ? (value << spare) >> spare : value;
}

/** The only call that does not end the program. It reaches no file, but the report. */
function write({ registers, memory, output }: Machine): number {
  const [file, start, count] = [registers[A0], registers[A1] >>> 0, registers[A2] >>> 0];
  if (file !== 1 && file !== 2) return -EBADF;
  for (let at = start; at < start + count; at += PAGE_BYTES - (at % PAGE_BYTES)) if (!memory.locate(at)) return -EFAULT;
  for (let i = 0; i < count && output.length < MOST_OUTPUT_BYTES; i++)
    output.push(memory.bytes[memory.locate(start + i)]);
  return count;
}

/** By major opcode: what RV32IM lacks. */
const EXTENSIONS: Record<number, string | undefined> = {
  0x2f: 'atomic',
  ...Object.fromEntries([0x07, 0x27, 0x43, 0x47, 0x4b, 0x4f, 0x53].map((opcode) => [opcode, 'floating-point'])),
};

function whyIllegal(word: number): string {
  const [text, rebuild] = [formatAddress(word), 'Build the program and its libraries with -march=rv32im.'];
  if (word === 0) return 'is 0, as beyond the end of the code. End the program with an ecall.';
  if ((word & 3) !== 3) return `is the compressed instruction 0x${text.slice(-4)}. ${rebuild}`;
  if ((word & 127) !== 0x73) return `is the ${EXTENSIONS[word & 127] ?? 'illegal'} instruction ${text}. ${rebuild}`;
  const what = word & 0x3000 ? `uses control register 0x${(word >>> 20).toString(16)}` : `is privileged (${text})`;
  return `${what}, but there are no traps or interrupts, and only the counters can be read. Leave it out.`;
}

/** Gives what it writes to `rd`. */
function system(machine: Machine, instruction: Extract<Instruction, { form: 'system' }>): number {
  switch (instruction.action) {
    case 'illegal':
      throw new Fault('illegal-instruction', whyIllegal(instruction.word));
    case 'ebreak':
      throw new Fault('ebreak', 'is an ebreak. End the program with an ecall, or run it with "tilewright debug".');
    case 'ecall':
      return (machine.registers[A0] = write(machine));
    case 'fence.i':
      machine.refreshCode();
      return 0;
    case 'counter': {
      const count = [machine.cycles, machine.time, machine.instructions][instruction.immediate & 3];
      return instruction.immediate & 0x80 ? count / 2 ** 32 : count;
    }
  }
}

/** Ends the program if it stands at its end, which takes no time and is no instruction. */
export function finish(machine: Machine, site = machine.siteAt(machine.pc)): boolean {
  const { registers, pc } = machine;
  const isCall = site?.instruction.form === 'system' && site.instruction.action === 'ecall' && registers[A7] !== WRITE;
  if (!isCall && !(pc === RETURN_ADDRESS && machine.isCalled)) return false;
  machine.exit = { value: registers[A0] >>> 0, call: isCall ? registers[A7] >>> 0 : undefined };
  return true;
}

export function step(machine: Machine): void {
  const { registers, pc } = machine;
  const site = machine.siteAt(pc);
  if (finish(machine, site)) return;
  if (!site) {
    const remedy =
      pc === 0 && registers[RA] === 0
        ? 'If the entry point has returned, end it with an ecall, or link with "-e main".'
        : 'Check the jump or the return that leads there.';
    const reason =
      pc % 4 === 0
        ? `lies outside the code. ${remedy}`
        : 'is not at a multiple of 4. Build the program with -march=rv32im.';
    throw new Fault('wild-access', reason);
  }
  const { instruction } = site;
  const [a, b] = [registers[instruction.rs1], registers[instruction.rs2]];
  let next = pc + 4;
  let result = next;
  site.fetchMisses += probe(machine, machine.timing.instructionCache, INSTRUCTION_TAGS, pc);
  switch (instruction.form) {
    case 'compute':
      result = OPERATIONS[instruction.operation](a, instruction.isImmediate ? instruction.immediate : b);
      break;
    case 'load':
    case 'store':
      result = access(machine, site, instruction);
      break;
    case 'branch': {
      const isTaken = TESTS[instruction.test](a, b);
      predict(machine, site, isTaken);
      if (isTaken) next = instruction.immediate;
      break;
    }
    case 'jal':
      next = instruction.immediate;
      break;
    case 'jalr':
      next = (a + instruction.immediate) & ~1;
      break;
    case 'system':
      result = system(machine, instruction);
  }
  if (instruction.form !== 'load' && instruction.form !== 'store') issue(machine, site);
  if (instruction.rd) registers[instruction.rd] = result;
  machine.pc = next >>> 0;
}
