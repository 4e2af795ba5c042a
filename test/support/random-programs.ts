// Random RV32IM programs as words, with loops that overlap, calls, computed jumps and accesses of every width.
export const [CODE, DATA, SHARED] = [0x10000, 0x20000, 0x30000];
/** No random instruction writes these: the bases of the data and of the memory on the bus, and a jump's target. */
const [BASE, FAR, TARGET] = [29, 30, 31];

const r = (opcode, rd, funct3, rs1, rs2, funct7 = 0) =>
  opcode | (rd << 7) | (funct3 << 12) | (rs1 << 15) | (rs2 << 20) | (funct7 << 25);
const i = (opcode, rd, funct3, rs1, immediate) => r(opcode, rd, funct3, rs1, immediate & 31, (immediate >> 5) & 127);
const s = (funct3, rs1, rs2, immediate) => r(0x23, immediate & 31, funct3, rs1, rs2, (immediate >> 5) & 127);
const b = (funct3, rs1, rs2, by) =>
  r(0x63, (by & 30) | ((by >> 11) & 1), funct3, rs1, rs2, ((by >> 5) & 63) | (((by >> 12) & 1) << 6));
const j = (rd, by) =>
  0x6f | (rd << 7) | (by & 0xff000) | (((by >> 11) & 1) << 20) | ((by & 0x7fe) << 20) | (((by >> 20) & 1) << 31);
const lui = (rd, value) => 0x37 | (rd << 7) | (value & ~0xfff);

/** It may end, fault or go on for ever. */
export function randomProgram(random) {
  const length = random.int(20, 200);
  const registers = random
    .shuffle(Array.from({ length: 29 }, (_, n) => n).filter((n) => n !== 17))
    .slice(0, random.int(3, 12));
  const any = () => random.pick(registers);
  const corner = () => random.pick([0, 1, -1, 31, -2048, 2047, random.int(-2048, 2047)]);
  const words = [lui(BASE, DATA), lui(FAR, SHARED), lui(TARGET, CODE)];
  for (const register of registers) words.push(lui(register, random.pick([0, 2 ** 31, random.int(0, 2 ** 32 - 1)])));
  const first = words.length;
  const place = () => 4 * random.int(first, first + length - 1);
  // One that only jumps forward comes to its end.
  const isForward = random.chance(0.35);
  const jump = () =>
    isForward
      ? 4 * random.int(1, 8)
      : random.chance(0.7)
        ? 4 * Math.max(first - words.length, random.int(-12, 12) || 2)
        : place() - 4 * words.length;
  const wildness = random.pick([0, 0, 0, 0.2]);
  const access = (funct3) => {
    const [base, offset] = [random.chance(0.05) ? FAR : BASE, random.int(0, random.pick([15, 255])) << (funct3 & 3)];
    if (random.chance(0.2)) words.push(lui(BASE, DATA));
    return random.chance(wildness) ? [any(), offset + 1] : [base, offset];
  };
  const makers = [
    () => r(0x33, any(), random.int(0, 7), any(), any(), random.int(0, 1)),
    () => r(0x33, any(), random.int(0, 7), any(), any(), random.int(0, 1)),
    () => r(0x33, any(), random.pick([0, 5]), any(), any(), 32),
    () => i(0x13, any(), random.pick([0, 0, 0, 2, 3, 4, 6, 7]), any(), corner()),
    () => i(0x13, any(), 0, any(), corner()),
    () =>
      r(
        0x13,
        any(),
        ...random.pick([
          [1, any(), random.int(0, 31)],
          [5, any(), random.int(0, 31), random.pick([0, 32])],
        ]),
      ),
    () => lui(any(), random.int(0, 2 ** 32 - 1)) ^ random.pick([0, 0x20]),
    (funct3 = random.pick([0, 1, 2, 4, 5])) => i(0x03, any(), funct3, ...access(funct3)),
    (funct3 = random.int(0, 2), [base, offset] = access(funct3)) => s(funct3, base, any(), offset),
    () => b(random.pick([0, 1, 4, 5, 6, 7]), any(), any(), jump()),
    () => b(random.pick([4, 5, 6, 7]), any(), any(), jump()),
    () =>
      random.pick([
        () => j(any(), 4 * random.int(1, 6)),
        () => i(0x67, any(), 0, TARGET, Math.min(2040, 4 * (words.length + random.int(1, 9))) + random.int(0, 1)),
        () => i(0x73, any(), 2, 0, random.pick([0xc00, 0xc01, 0xc02, 0xc80])),
        () => 0x0f,
      ])(),
  ];
  while (words.length < first + length) words.push(random.pick(makers)());
  // It goes round a few times, counted in a7, before it ends.
  words.push(...Array(12).fill(0x13), i(0x13, 17, 0, 17, 1), i(0x13, 1, 2, 17, random.int(2, 60)));
  words.push(b(1, 1, 0, 4 * (first - words.length)), 0x73);
  const content = (values) => Buffer.from(new Int32Array(values).buffer).toString('base64');
  const data = Array.from({ length: 256 }, () => random.int(0, 2 ** 32 - 1));
  const symbols = Array.from({ length: random.int(0, 3) }, (_, n) => ({
    name: `f${n}`,
    address: CODE + place(),
    sizeBytes: 4 * random.int(1, 60),
    isFunction: true,
  }));
  return {
    file: 'random.elf',
    entry: CODE,
    segments: [
      { address: CODE, sizeBytes: 4 * words.length, content: content(words), isWritable: false, isExecutable: true },
      { address: DATA, sizeBytes: 1024, content: content(data), isWritable: true, isExecutable: false },
    ],
    symbols: symbols.sort((x, y) => x.address - y.address),
  };
}

export function randomTiming(random) {
  const each = (kinds, low, high) =>
    Object.fromEntries(kinds.split(' ').map((kind) => [kind, random.chance(0.5) ? low : random.int(low, high)]));
  const cache = () =>
    random.chance(0.7)
      ? {
          sets: 2 ** random.int(0, 3),
          ways: random.int(1, 6),
          lineBytes: 2 ** random.int(2, 5),
          missCycles: random.int(1, 20),
        }
      : undefined;
  return {
    cycles: each('alu shift multiply multiplyHigh divide load store branch jump jumpRegister', 1, 5),
    resultDelays: each('alu shift multiply multiplyHigh divide load jump jumpRegister', 0, 4),
    issueWidth: random.int(1, 4),
    fillCycles: random.int(0, 4),
    takenCycles: random.int(0, 2),
    predictor: random.pick(['none', 'notTaken', 'taken', 'backward', 'oneBit', 'twoBit', 'twoBit']),
    predictorEntries: 2 ** random.int(0, 6),
    mispredictionCycles: random.int(1, 5),
    instructionCache: cache(),
    dataCache: cache(),
  };
}
