import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { attempt } from '../../language/model/problem.js';
import { isBriefSearch } from '../../language/model/study.js';
import { programReportOf } from '../../server/engine/host/report.js';
import { ProgramRun } from '../../server/engine/host/run.js';
import { programScheduler, startProgram } from '../../server/engine/host/study.js';
import { readElf } from '../../server/formats/elf.js';
import { folderWith, ROOT } from '../support/folders.js';
import { randomProgram, randomTiming, SHARED } from '../support/random-programs.js';
import { seeded } from '../support/random.js';
import { assembled, built, KERNELS, running, tool } from '../support/riscv.js';
import { explore, problemsOf, reportOf, studyOf } from '../support/one-project.js';

const EXAMPLES = join(ROOT, 'examples', 'host');
const DRIVER = join(EXAMPLES, 'driver.elf');
const example = (name) =>
  readFileSync(join(EXAMPLES, name), 'utf8').replace(/"(\.\/)?(soc\.acc|driver\.elf)"/g, `"${EXAMPLES}/$2"`);

/** The report, which the interpreter must give too. */
function both(text) {
  const study = studyOf(text);
  const [fast, slow] = [false, true].map((simulate) => programScheduler.schedule(study, { simulate }));
  expect({ ...slow, simulated: false }).toEqual(fast);
  return fast;
}

it('translates random programs to what the interpreter does, in results and cycles', () => {
  const more = `accelerator A { cpu: RiscV { stackSize = 4 KiB }, bus: Bus, cpu <-> bus <-> far
    far: Memory { addressRanges = [[${SHARED}, ${SHARED + 4095}]], readLatency = 3 cycles } }`;
  const { platform } = studyOf(running(DRIVER, 'A', '', more)).designs[0].hardware;
  const [cpu, endings] = [platform.processors[0], { end: 0, limit: 0, fault: 0 }];
  for (let seed = 1; seed <= Number(process.env.PROGRAM_SEEDS ?? 40); seed++) {
    const random = seeded(seed);
    const program = randomProgram(random);
    const processor = { ...cpu, clockDivider: random.int(1, 3), host: { ...cpu.host, timing: randomTiming(random) } };
    const detail = random.pick(['static', 'branches', 'caches', 'caches', 'caches']);
    const options = { detail, instructionLimit: random.int(6000, 12_000), traceLength: random.pick([0, 5, 1000]) };
    const [fast, slow] = [false, true].map((simulate) => {
      const run = new ProgramRun(program, platform, processor, undefined, { ...options, simulate });
      let ending = 'fault';
      let message;
      try {
        message = run.complete()?.message;
        ending = message ? 'limit' : 'end';
      } catch (error) {
        if (!error.problems) throw error;
        message = error.message;
      }
      const { registers, pc, memory, instructions, exit } = run.machine;
      const start = memory.locate(program.segments[1].address);
      const data = Buffer.from(memory.bytes.subarray(start, start + 4096)).toString('base64');
      return { ending, message, registers: [...registers], pc, data, instructions, exit, ...programReportOf(run) };
    });
    expect(fast, `seed ${seed}`).toEqual(slow);
    if (fast.ending !== 'fault') expect(fast.fillCycles + fast.total.cycles).toBe(fast.endCycle);
    endings[fast.ending]++;
  }
  expect(Math.min(...Object.values(endings))).toBeGreaterThan(3);
});

it.each(['-O0', '-O2'])('prints what qemu-riscv32 does for kernels built with %s', (level) => {
  const path = built(KERNELS, level, '-DROUNDS=1');
  const { stdout, status } = tool('qemu-riscv32', [path]);
  const text = running(path, 'FiveStage(width = 2, prediction = twoBit, dcacheSize = 256 B)');
  const { method, exitValue } = level === '-O2' ? both(text) : reportOf(text);
  expect(stdout).toMatch(/^([\da-f]{8}\n){4}$/);
  expect([method.output, exitValue % 256]).toEqual([stdout, status]);
});

describe('cycles derived by hand', () => {
  const on = (code, attributes, ...flags) =>
    both(running(assembled(`${code}\necall`, ...flags), 'A', '', `accelerator A { cpu: RiscV { ${attributes} } }`));

  it.each([
    ['a load and its use across an edge', 'lw a1, 0(sp)\nj 1f\n1: add a2, a1, a1', 'loadUse = 3 cycles', 3 + 2],
    ['pairs', 'li a0, 1\nli a1, 2\nli a2, 3\nli a3, 4\nli a4, 5', 'issueWidth = 2', 3],
    ['a chain, which cannot pair', 'li a0, 1\naddi a0, a0, 1\naddi a0, a0, 1', 'issueWidth = 2', 3],
    ['one memory port', 'lw a0, 0(sp)\nsw a1, 4(sp)\nli a2, 1', 'issueWidth = 3', 2],
    ['no forwarding', 'li a0, 1\nli a1, 1\nadd a2, a0, a0', 'aluUse = 2 cycles, pipelineDepth = 5', 4 + 3 + 1],
    // The loop's branch is taken 9 times of 10. Counters start just short of "taken".
    ...[
      ['notTaken', 9],
      ['taken', 1],
      ['backward', 1],
      ['oneBit', 2],
      ['twoBit', 2],
    ].map(([name, wrong]) => [
      name,
      'li a0, 10\n1: addi a0, a0, -1\nbnez a0, 1b',
      `predictor = ${name}, mispredictionPenalty = 100 cycles, clockDivider = 2`,
      2 * (21 + 100 * wrong),
    ]),
    // Lines A B A C B in one set of two ways: only the second A hits.
    [
      'least recently used',
      'lw a0, 0(sp)\nsw a0, -16(sp)\nlw a0, 4(sp)\nlw a0, -32(sp)\nlw a0, -16(sp)',
      'd: DataCache { size = 32 B, ways = 2, line = 16 B }',
      5 + 4 * 10,
    ],
  ])('%s', (_, code, attributes, cycles) => expect(on(code, attributes).latencyCycles).toBe(cycles));

  it('lets a program read its counters', () =>
    expect(on('nop\nnop\nrdcycle a0\nrdinstret a1\nslli a1, a1, 8\nor a0, a0, a1', 'alu = 3 cycles').exitValue).toBe(
      0x306,
    ));

  it('runs code that a program has rewritten, after a fence.i', () => {
    const code = `li s0, 3\n1: addi a0, a0, 1\nla t0, 1b\nlw t1, 0(t0)\nli t2, 0x1000000\nadd t1, t1, t2\nsw t1, 0(t0)
      fence.i\naddi s0, s0, -1\nbnez s0, 1b`;
    expect(on(code, '', '-Wl,-N').exitValue).toBe(1 + 17 + 33);
  });

  it('has data at its load address too, for start-up code to copy', () => {
    const script = 'SECTIONS { .text 0x1000 : { *(.text) } .data 0x80000 : AT(0x3000) { *(.data) } }';
    const code = 'li t0, 0x3000\nlw a0, 0(t0)\nlw a1, value\nadd a0, a0, a1\necall\n.data\nvalue: .word 21\n.text';
    expect(on(code, '', '-T', join(folderWith({ 'flash.ld': script }), 'flash.ld')).exitValue).toBe(42);
  });

  it('finds its global pointer set, for which the linker shortens accesses', () => {
    const code =
      'lui a0, %hi(value)\nlw a0, %lo(value)(a0)\necall\n.section .sdata, "aw"\n.skip 64\nvalue: .word 21\n.text';
    expect(on(code, '', '-Wl,--relax')).toMatchObject({ exitValue: 21, instructions: 1 });
  });

  it('ends when main returns, if that is its entry point', () =>
    expect(on('ebreak\n.globl main\nmain: li a0, 7\nret', '', '-e', 'main')).toMatchObject({
      exitValue: 7,
      instructions: 2,
    }));

  it('has RAM where it is declared, and code at the top of the addresses', () => {
    const code = 'li t0, 0x40000ffc\nli t1, -5\nsw t1, 0(t0)\ncall 1f\necall\n1: lhu a0, 0(t0)\nret';
    expect(on(code, 'ramStart = 0x4000_0000, ramSize = 4 KiB', '-Wl,-Ttext=0xfff00000').exitValue).toBe(0xfffb);
  });
});

describe('on a bus', () => {
  const system = (path, npu = '') => `import "tilewright/processors/riscv.acc"
    accelerator A {
      cpu: RiscV, near: Bus, far: Bus { clockDivider = 2 }, bridge: Bridge { latency = 3 cycles }
      npu: Coprocessor { core: Core { layerCycles = layer.macs * 1 cycle, layerEnergy = 7 pJ } ${npu} }
      cpu <-> near <-> bridge <-> far <-> npu
    }
    workload N { input x[1, 10]: int8, layer a = dense(x, 10), layer b = dense(a, 5) }
    workload P = elf("${path}") drives N
    mapping M: P on A {}`;
  const START = 'lui t0, 0x40000\nsw zero, 0(t0)';

  // An access takes its instruction's cycle, and then 2 on the slower bus, 3 in the bridge and 1 in the register.
  it('polls until the layer ends', () => {
    const { method, ...report } = both(
      system(assembled(`${START}\n1: lw a0, 4(t0)\nbnez a0, 1b\nlw a0, 8(t0)\necall`)),
    );
    expect(method.layers).toMatchObject([{ name: 'a', part: 'npu', start: 8, end: 108 }]);
    // Polls end at 15, 23, …, and the 13th, at 111, is the first to find it done.
    expect(method.accesses).toMatchObject([
      { kind: 'write', buses: ['near', 'far'], start: 2, end: 8 },
      { kind: 'read', address: 0x40000004, count: 13, start: 9, end: 111, value: 0 },
      { start: 113, end: 119, value: 1 },
    ]);
    expect(report).toMatchObject({ latencyCycles: 119, exitValue: 1, macs: 100, energyPj: 7, bottleneck: 'npu' });
  });

  const slowly = (text, cycles) => text.replace('layer.macs *', `${cycles} * layer.macs *`);
  const POLLING = assembled(`${START}\n1: lw a0, 4(t0)\nbnez a0, 1b\necall`);

  it('passes over the polls of a long layer', () => {
    const text = slowly(system(POLLING), 8e9).replace('on A {}', 'on A { instructionLimit = 1e12 }');
    // The layer ends at 8 + 8e11, and poll n at 7 + 8n.
    expect(reportOf(text)).toMatchObject({ latencyCycles: 7 + 8 * (1e11 + 1) + 1, instructions: 2 + 2 * (1e11 + 1) });
    expect(problemsOf(slowly(system(POLLING), 8e9))).toEqual([
      expect.stringMatching(/budget of 10,000,000 .* Polls count too, and a layer runs until cycle 800,000,000,008/),
    ]);
  });

  it('passes over polls with calls, stores, caches and counters just as the interpreter runs them', () => {
    const path =
      assembled(`${START}\nli t1, 1\nsw t1, 0(t0)\n1: li a1, 8\ncall read\nsw a0, -64(sp)\nli a1, 4\ncall read
      bnez a0, 1b\nlw a0, -64(sp)\necall\n.globl read\nread: sw a1, 0(sp)\nadd a1, a1, t0\nlw a0, 0(a1)\nbgez a0, 2f\nnop\n2: ret`);
    const cpu = `cpu: RiscV { clockDivider = 3, issueWidth = 2, loadUse = 2 cycles, predictor = twoBit, predictorEntries = 1
      mispredictionPenalty = 3 cycles, i: InstructionCache { size = 32 B, ways = 2, line = 8 B }, d: DataCache { size = 16 B, line = 16 B } }`;
    const text = slowly(system(path, 'queueDepth = 2'), 4321)
      .replace('cpu: RiscV', cpu)
      .replace('near: Bus', 'near: Bus { energy = 0.1 pJ/bit }')
      .replace('on A {}', 'on A { trace = 50 }');
    const { method } = both(text);
    const run = startProgram(studyOf(text));
    run.complete();
    expect(run.machine.bus.reads).toBeLessThan(method.parts[0].reads / 2);
  });

  it("is never run on the editor's main thread", () => expect(isBriefSearch(studyOf(system(POLLING)))).toBe(true));

  it('holds the host while the queue is full, and warns of a layer that outlasts the program', () => {
    const path = assembled(`${START}\nli t1, 1\nsw t1, 0(t0)\necall`);
    const ends = ['', 'queueDepth = 2']
      .map((npu) => both(system(path, npu)))
      .map((own) => [own.method.endCycle, own.latencyCycles]);
    expect(ends).toEqual([
      [108, 158],
      [16, 158],
    ]);
    expect(problemsOf(system(path), 'early-exit')).toEqual([
      expect.stringContaining('50 cycles before its last layer'),
    ]);
  });

  it('refuses a layer that there is not, and parts at one address', () => {
    const path = assembled('lui t0, 0x40000\nli t1, 2\nsw t1, 0(t0)');
    expect(() => reportOf(system(path))).toThrow('starts layer 2 at 0x40000000, but those of N are numbered 0 to 1');
    expect(() => reportOf(system(path, 'address = 0x10000'))).toThrow(
      'npu answers to 0x00010000, where the processor has',
    );
  });

  it("runs the example's layers on Eyeriss, one timeline with the host", async () => {
    const { method, exitValue, macs, latencyCycles } = await explore(example('driver.map'));
    expect([exitValue, macs]).toEqual([2, 16 * 16 * 9 * (32 + 32 * 32)]);
    const [first, second] = method.layers;
    expect(second.end - second.start).toBeGreaterThan((16 * 16 * 9 * 32 * 32) / (12 * 14));
    expect(method.visits.some(({ name, start }) => name === 'sense' && start > first.start && start < first.end)).toBe(
      true,
    );
    expect(latencyCycles - second.end).toBeGreaterThan(0);
    expect(latencyCycles - second.end).toBeLessThan(60);
  });

  it('ships a driver that does what its source says', () => {
    const fresh = built(join(EXAMPLES, 'driver.c'), '-O2');
    const layers = 'npu: Coprocessor { core: Core { layerCycles = 9000 cycles } }';
    const more = `accelerator A { cpu: RiscV, bus: Bus, ${layers}, cpu <-> bus <-> npu, bus <-> shared
      shared: Memory { addressRanges = [[0x2000_0000, 0x2000_00FF]] } }
      workload N { input x[1, 4]: int8, layer a = dense(x, 4) }`;
    const [shipped, wanted] = [DRIVER, fresh].map((path) => {
      const { method } = reportOf(running(path, 'A', '', more).replace('.elf")', '.elf") drives N'));
      return method.accesses.map(({ kind, address, value }) => [kind, address, value]);
    });
    expect(shipped).toEqual(wanted);
    expect(shipped).toContainEqual(['write', 0x40000000, 0]);
  });
});

describe('a function', () => {
  const path = assembled(`ecall\n.globl total\ntotal: li t0, 0\n1: lw t1, 0(a0)\nadd t0, t0, t1\naddi a0, a0, 4
    addi a1, a1, -1\nbnez a1, 1b\nmv a0, t0\nret\n.data\nvalues: .word 5, 6, -20`);
  const text = (rest) => `import "tilewright/processors/picorv32.acc"
    workload F(n = 3) = elf("${path}", function = total, arguments = [values, n])\n${rest}`;
  // li, three rounds of a load, three additions and a branch, two of them taken, mv and ret.
  const CYCLES = 3 + 3 * (5 + 9 + 3) + 2 * 2 + 3 + 6;

  it('runs by itself, block by block', () => {
    const { exitValue, latencyCycles, method } = both(text('mapping M: F on PicoRV32 {}'));
    expect([exitValue, latencyCycles]).toEqual([2 ** 32 - 9, CYCLES]);
    expect(method.blocks.map(({ name, executions, cycles }) => [name, executions, cycles])).toEqual([
      ['total+0x4', 3, 55],
      ['total+0x18', 1, 9],
      ['total', 1, 3],
    ]);
  });

  it("is a task's cost, on a processor that can run it", async () => {
    const system = `accelerator A { other: Processor, cpu: PicoRV32Core { clockDivider = 2 } }
      system S { task t = F { for i < 4 { execute() } } }`;
    expect((await explore(text(`${system}\nmapping M: S on A {}`))).latencyCycles).toBe(4 * 2 * CYCLES);
    expect(problemsOf(text(`${system}\nmapping M: S on A { place t on other }`))).toEqual([
      expect.stringContaining('other is no RiscV'),
    ]);
  });

  it('is swept over caches and predictors, to mappings that give the same figures', async () => {
    const fewer = example('functions.map')
      .replace('64 B, 128 B, ', '')
      .replace('notTaken, ', '')
      .replace('[1, 2]', '1');
    const { front } = await explore(fewer, 'Caches');
    expect(new Set(front.map(({ parameters }) => parameters.icacheSize)).size).toBeGreaterThan(1);
    const again = reportOf(example('functions.map') + front[0].mapping.replace('Caches', 'Again'), 'Again');
    expect(again.latencyCycles).toBe(front[0].latencyCycles);
  });
});

describe('bad input', () => {
  const program = (code) => running(assembled(code, '-Wl,-n,-Ttext=0x1000'), 'PicoRV32');

  it.each([
    ['nop\n.word 0xffffffff', '0x00001004 (_start+0x4) is the illegal instruction 0xffffffff'],
    ['.half 0x4501, 0x4501', '0x00001000 (_start) is the compressed instruction 0x4501'],
    ['li t0, 0x700000\nlw a0, 8(t0)', '0x00001004 (_start+0x4) reads 4 B at 0x00700008, where there is no memory'],
    ['lui t0, 1\nsb a0, 0(t0)', 'writes 1 B at 0x00001000, which is read-only'],
    ['lh a0, 1(sp)', 'which is not a multiple of 2'],
    ['nop', '0x00001004 is 0, as beyond the end of the code'],
    ['.word 0x30529073', 'uses control register 0x305, but there are no traps'],
    ['.word 0x00b57553', 'is the floating-point instruction 0x00b57553'],
    ['ret', 'If the entry point has returned, end it with an ecall'],
    ['jr sp', '0x7fffffe0 lies outside the code'],
    ['1: addi sp, sp, -1024\nsw ra, 0(sp)\nj 1b', "just beneath the stack. Raise the processor's stackSize"],
  ])('%s names the address', (code, message) => {
    const text = program(code);
    for (const simulate of [false, true]) expect(() => reportOf(text, 'M', { simulate })).toThrow(message);
  });

  it('stops an endless program at its budget, or when told to', () => {
    const text = program('1: nop\nj 1b');
    expect(problemsOf(text)).toEqual([
      expect.stringContaining('budget of 10,000,000 instructions, and stands at 0x00001000'),
    ]);
    let asked = 0;
    const { violations, exitValue } = programScheduler.schedule(
      studyOf(text.replace('{  }', '{ instructionLimit = 1e15 }')),
      { shouldStop: () => ++asked > 1 },
    );
    expect([violations[0].message, exitValue]).toEqual([
      expect.stringContaining('was stopped at 0x0000100'),
      undefined,
    ]);
  });

  it('reaches no file: writing to another descriptor fails, and opening one ends the program', () => {
    const text = program('li a7, 64\nli a0, 3\nmv a1, sp\nli a2, 4\necall\nli a7, 56\necall');
    expect(reportOf(text)).toMatchObject({ exitValue: 2 ** 32 - 9, method: { output: '', exitCall: 56 } });
    expect(problemsOf(text, 'early-exit')).toHaveLength(1);
  });

  const bytes = readFileSync(DRIVER);
  const changed = (at, ...values) =>
    Buffer.concat([bytes.subarray(0, at), Buffer.from(values), bytes.subarray(at + values.length)]);

  it.each([
    [changed(18, 62, 0), 'is for x86-64 (machine 62 at offset 0x00000012), not RISC-V'],
    [changed(4, 2), 'is for 64-bit RISC-V'],
    [changed(16, 1), 'is no executable at fixed addresses'],
    [Buffer.from('int main;'), 'is no ELF file'],
    [bytes.subarray(0, 200), 'is truncated: it ends at offset 0x000000c8, but needs 0x00000'],
  ])('file %# is refused', (content, message) => {
    const path = join(folderWith({ 'bad.elf': content }), 'bad.elf');
    expect(problemsOf(running(path, 'PicoRV32'))).toEqual([expect.stringContaining(`bad.elf ${message}`)]);
  });

  it('meets any cut file with a message', () => {
    for (let length = 0; length < bytes.length; length += 7)
      expect(() => readElf(bytes.subarray(0, length), 'cut')).toThrow('cut is truncated');
  });

  it('refuses a damaged file with a message, or runs it as the interpreter does', () => {
    const text = running(DRIVER, 'FiveStage', 'instructionLimit = 500');
    const study = studyOf(text.replace('.elf"', '.elf", function = quantise, arguments = [20]'));
    const [{ program }, seen] = [study.workload, { refused: 0, run: 0 }];
    // The headers, the function, which lies as far into the file as into its page, and the symbols and sections.
    const code = program.call.address % 4096;
    const places = [
      [16, 150],
      [code, code + 90],
      [code + 90, bytes.length - 4],
    ];
    for (let seed = 1; seed <= 45 * Number(process.env.MUTATION_SEEDS ?? 1); seed++) {
      const { int, pick } = seeded(seed);
      const damaged = changed(int(...places[seed % 3]), ...pick([[int(0, 255)], [255, 255, 255, 255], [0, 0]]));
      const [fast, slow] = [false, true].map((simulate) => {
        const problems = [];
        const report = attempt(problems, () => {
          const workload = { ...study.workload, program: { ...program, ...readElf(damaged, 'damaged') } };
          return programScheduler.schedule({ ...study, workload }, { simulate });
        });
        return { problems, method: report?.method };
      });
      expect(fast, `seed ${seed}`).toEqual(slow);
      expect(fast.problems.map(({ message }) => message).join(), `seed ${seed}`).not.toMatch(/NaN|undefined/);
      seen[fast.method ? 'run' : 'refused']++;
    }
    expect(Math.min(seen.refused, seen.run)).toBeGreaterThan(8);
  });

  it("keeps a symbol's name as text", () => {
    const at = bytes.indexOf('quantise\0');
    const { symbols } = readElf(changed(at, ...Buffer.from('\x1b[2J"<b>')), 'named');
    expect(symbols.map(({ name }) => name)).toContain('\uFFFD[2J"<b>');
  });

  it.each([
    ['FiveStage(icacheSize = 100 B)', '', 'needs 2 ways of 16 B times a power of two. Give it 128 B.'],
    ['FiveStage(prediction = psychic)', '', 'This cannot be psychic'],
    ['Unbounded', '', 'Unbounded has no processor that runs programs'],
    ['PicoRV32', 'schedule = layers', '"schedule = layers" runs no program'],
    ['PicoRV32', 'host = gpu', 'gpu is no RiscV of PicoRV32. Choose from cpu.'],
  ])('%s { %s } is refused', (on, settings, message) =>
    expect(problemsOf(running(DRIVER, on, settings))).toEqual([expect.stringContaining(message)]),
  );
});
