// From a word to the intermediate form, by The RISC-V Instruction Set Manual, volume I: RV32I, M, Zifencei and Zicntr.
import type { InstructionKind } from '../../../language/model/program.js';

const PLAIN = ['add', 'sll', 'slt', 'sltu', 'xor', 'srl', 'or', 'and'] as const;
const MULTIPLYING = ['mul', 'mulh', 'mulhsu', 'mulhu', 'div', 'divu', 'rem', 'remu'] as const;
const TESTS = ['eq', 'ne', undefined, undefined, 'lt', 'ge', 'ltu', 'geu'] as const;

export type Operation = (typeof PLAIN)[number] | (typeof MULTIPLYING)[number] | 'sub' | 'sra';
export type Test = NonNullable<(typeof TESTS)[number]>;

/** A register that an instruction does not use is x0. For a branch and a `jal`, `immediate` is the target. */
export type Instruction = {
  word: number;
  kind: InstructionKind;
  rd: number;
  rs1: number;
  rs2: number;
  immediate: number;
} & (
  | { form: 'compute'; operation: Operation; isImmediate: boolean }
  | { form: 'load' | 'store'; bytes: number; isSigned: boolean }
  | { form: 'branch'; test: Test }
  | { form: 'jal' | 'jalr' }
  | { form: 'system'; action: 'ecall' | 'ebreak' | 'fence.i' | 'counter' | 'illegal' }
);

export type Access = Extract<Instruction, { form: 'load' | 'store' }>;

/** `cycle`, `time` and `instret`, and their upper halves. */
const COUNTERS = [0xc00, 0xc01, 0xc02, 0xc80, 0xc81, 0xc82];

function kindOf(operation: Operation): InstructionKind {
  if (/^(sll|srl|sra)$/.test(operation)) return 'shift';
  if (operation.startsWith('mul')) return operation === 'mul' ? 'multiply' : 'multiplyHigh';
  return /^(div|rem)/.test(operation) ? 'divide' : 'alu';
}

/** `lui`, `auipc` and `fence` become additions to x0. */
function fieldsOf(word: number, address: number): Instruction {
  const [rd, rs1, rs2] = [(word >> 7) & 31, (word >> 15) & 31, (word >> 20) & 31];
  const [funct3, funct7, immediate] = [(word >> 12) & 7, word >>> 25, word >> 20];
  const none = { word, kind: 'alu', rd: 0, rs1: 0, rs2: 0, immediate: 0 } as const;
  const illegal: Instruction = { ...none, form: 'system', action: 'illegal' };
  const compute = (
    operation: Operation | undefined,
    fields: Partial<Record<'rd' | 'rs1' | 'rs2' | 'immediate', number>>,
  ): Instruction =>
    operation
      ? { ...none, ...fields, form: 'compute', kind: kindOf(operation), operation, isImmediate: !('rs2' in fields) }
      : illegal;
  const plain = funct7 === 0 ? PLAIN[funct3] : funct7 === 32 ? ({ 0: 'sub', 5: 'sra' } as const)[funct3] : undefined;
  const access = { bytes: 1 << (funct3 & 3), isSigned: funct3 < 4 };
  switch (word & 127) {
    case 0x37:
      return compute('add', { rd, immediate: word & ~0xfff });
    case 0x17:
      return compute('add', { rd, immediate: (address + (word & ~0xfff)) | 0 });
    case 0x13:
      return (funct3 & 3) === 1
        ? compute(plain, { rd, rs1, immediate: rs2 })
        : compute(PLAIN[funct3], { rd, rs1, immediate });
    case 0x33:
      return compute(funct7 === 1 ? MULTIPLYING[funct3] : plain, { rd, rs1, rs2 });
    case 0x03:
      if (funct3 === 3 || funct3 > 5) return illegal;
      return { ...none, form: 'load', kind: 'load', rd, rs1, immediate, ...access };
    case 0x23:
      if (funct3 > 2) return illegal;
      return { ...none, form: 'store', kind: 'store', rs1, rs2, immediate: (immediate & ~31) | rd, ...access };
    case 0x63: {
      const offset = ((word >> 31) << 12) | ((rd & 1) << 11) | ((funct7 & 63) << 5) | (rd & 30);
      const test = TESTS[funct3];
      return test
        ? { ...none, form: 'branch', kind: 'branch', rs1, rs2, immediate: (address + offset) >>> 0, test }
        : illegal;
    }
    case 0x6f: {
      const offset = ((word >> 31) << 20) | (word & 0xff000) | ((immediate & 1) << 11) | (immediate & 0x7fe);
      return { ...none, form: 'jal', kind: 'jump', rd, immediate: (address + offset) >>> 0 };
    }
    case 0x67:
      return funct3 === 0 ? { ...none, form: 'jalr', kind: 'jumpRegister', rd, rs1, immediate } : illegal;
    case 0x0f:
      return funct3 === 0 ? compute('add', {}) : funct3 === 1 ? { ...illegal, action: 'fence.i' } : illegal;
    case 0x73:
      if (word === 0x73 || word === 0x100073) return { ...illegal, action: word === 0x73 ? 'ecall' : 'ebreak' };
      if (!(funct3 & 2) || rs1 !== 0 || !COUNTERS.includes(word >>> 20)) return illegal;
      return { ...illegal, action: 'counter', rd, immediate: word >>> 20 };
    default:
      return illegal;
  }
}

/** All instructions are given one shape, without which reading their fields takes most of the interpreter's time. */
export function decode(word: number, address: number): Instruction {
  const own: Record<string, unknown> = fieldsOf(word, address);
  const { form, kind, rd, rs1, rs2, immediate, operation, isImmediate, bytes, isSigned, test, action } = own;
  return {
    word,
    form,
    kind,
    rd,
    rs1,
    rs2,
    immediate,
    operation,
    isImmediate,
    bytes,
    isSigned,
    test,
    action,
  } as Instruction;
}
