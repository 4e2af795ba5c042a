import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { openStudy } from '../../server/cli/commands.js';
import { evaluateStudy } from '../../server/engine/explore/study.js';
import { startProgram } from '../../server/engine/host/study.js';
import { framed } from '../../server/formats/gdb/packets.js';
import { LOOPBACK, serveGdb } from '../../server/formats/gdb/server.js';
import { json } from '../support/cli.js';
import { folderWith } from '../support/folders.js';
import { assembled, running } from '../support/riscv.js';
import { project, reportOf, studyOf } from '../support/one-project.js';

const COUNTING = assembled(
  `li s0, 5\n1: call bump\naddi s0, s0, -1\nbnez s0, 1b\nlw a0, total\nli a7, 93\necall
  .globl bump\nbump: la t0, total\nlw t1, 0(t0)\nadd t1, t1, s0\nsw t1, 0(t0)\nret\n.data\ntotal: .word 0`,
  '-Wl,-Ttext=0x1000',
);
// Each round has auipc, jalr, auipc, addi, lw, add, sw, ret, addi and bnez.
const [INSTRUCTIONS, CYCLES] = [1 + 5 * 10 + 3, 3 + 5 * (6 * 3 + 2 * 6 + 2 * 5) + 4 * 2 + 11];

describe('--on', () => {
  const folder = folderWith({
    count: readFileSync(COUNTING),
    'own.acc': `import "tilewright/processors/riscv.acc"
      accelerator Slow(time = 7 cycles) { cpu: RiscV { alu = time } }
      accelerator Plain { cpu: RiscV }`,
  });
  const studyOn = (on, flags = {}) => openStudy(join(folder, 'count'), { set: [], on, ...flags }).study;

  it('runs an ELF file without a .map file, and saves one', () => {
    const report = json(folder, 'run', 'count', '--on', 'PicoRV32', '--out', 'saved.map');
    expect(report).toMatchObject({ instructions: INSTRUCTIONS, exitValue: 15, latencyCycles: CYCLES });
    expect(evaluateStudy(project.study(join(folder, 'saved.map'))).latencyCycles).toBe(CYCLES);
  });

  it("takes arguments, and a user's file", () => {
    const cycles = (...given) => evaluateStudy(studyOn(...given)).latencyCycles;
    expect(cycles(`${folder}/own.acc:Plain`)).toBe(INSTRUCTIONS);
    expect(cycles(`${folder}/own.acc:Slow(time = 2 cycles)`)).toBe(INSTRUCTIONS + 28);
    expect(cycles('FiveStage(width = 1)', { detail: 'static' })).toBe(INSTRUCTIONS + 4 + 5 * (2 * 2 + 1));
    expect(studyOn('FiveStage', { set: [['width', '[1, 2]']] }).space.axes).toHaveLength(1);
  });

  it.each([
    [undefined, 'A program needs a processor. Add --on PicoRV32'],
    ['Pico', 'The library has no accelerator Pico. Choose from FiveStage, PicoRV32.'],
    ['FiveStage(width =)', '--on takes a name or a .acc file'],
    ['Eyeriss', 'Eyeriss has no processor that runs programs'],
    [`${folder}/own.acc`, 'own.acc:NAME. Choose from Slow, Plain.'],
  ])('refuses %s', (on, message) => expect(() => studyOn(on)).toThrow(message));
});

describe('the gdb stub', () => {
  async function served(path, settings = '') {
    const run = startProgram(studyOf(running(path, 'PicoRV32', settings)));
    let ended;
    const port = await new Promise((resolve) => (ended = serveGdb(run, 0, resolve)));
    return { run, port, ended };
  }

  it('lets gdb-multiarch set a breakpoint, step, and read and write registers and memory', async () => {
    const { run, port, ended } = await served(COUNTING);
    const commands =
      `target remote ${LOOPBACK}:${port}; break *bump; continue; continue; print/d $s0; stepi 3; print $pc
      print $t1; monitor cycles; set $t1 = 100; delete; tbreak *0x1014; continue; print (int)total
      set var *(int *)&total = 64; x/x 0x700000; continue`.split(/[;\n]\s*/);
    const gdb = spawn('gdb-multiarch', ['-nx', '-batch', ...commands.flatMap((own) => ['-ex', own]), COUNTING], {
      env: { ...process.env, DEBUGINFOD_URLS: '' },
    });
    let text = '';
    for (const stream of [gdb.stdout, gdb.stderr]) stream.on('data', (own) => (text += own));
    await once(gdb, 'close');
    for (const expected of [
      /Breakpoint 1, 0x00001024 in bump/,
      /\$1 = 4\n/,
      /\$2 = .* 0x1030 <bump\+12>\n/,
      /\$3 = 5\n/,
      /65 cycles, 16 instructions/,
      /\$4 = 110\n/,
      /Cannot access memory at address 0x700000/,
      /exited with code 0100/,
    ])
      expect(text).toMatch(expected);
    await ended;
    expect([run.machine.time, run.machine.instructions]).toEqual([
      reportOf(running(COUNTING, 'PicoRV32')).latencyCycles,
      INSTRUCTIONS,
    ]);
  });

  it('is interrupted in an endless loop, stops at a fault, and survives bad packets', async () => {
    const { port, ended } = await served(assembled('1: beqz a0, 1b\nlw a0, 0(zero)'), 'instructionLimit = 1e15');
    const socket = connect(port, LOOPBACK).setEncoding('latin1');
    let text = '';
    socket.on('data', (own) => (text += own));
    const exchange = async (sent, answer) => {
      text = '';
      socket.write(sent);
      await expect.poll(() => text, { interval: 5, timeout: 30_000 }).toContain(answer);
    };
    await exchange('$g#00', '-');
    await exchange(framed('mzz'), framed('E16'));
    await exchange(framed('p99'), framed('E16'));
    await exchange(framed('vFile:open:61,0,0'), framed(''));
    await exchange(framed('c'), '+');
    await exchange('\x03', framed('S02'));
    await exchange(framed('Pa=01000000'), framed('OK'));
    await exchange(framed('c'), framed('S0b'));
    expect(Buffer.from(/\$O(\w+)#/.exec(text)[1], 'hex').toString()).toContain('reads 4 B at 0x00000000');
    socket.destroy();
    await ended;
  });
});
