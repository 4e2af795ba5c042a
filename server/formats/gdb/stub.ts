// Answers GDB's packets for one run of a program. Between breakpoints it runs translated; a step is interpreted.
import { setImmediate as nextTurn } from 'node:timers/promises';
import { formatCount, formatCycles } from '../../../language/model/figures.js';
import { Fault } from '../../engine/host/fault.js';
import type { ProgramRun } from '../../engine/host/run.js';
import { PACKET_BYTES } from './packets.js';

const NAMES =
  'zero ra sp gp tp t0 t1 t2 fp s1 a0 a1 a2 a3 a4 a5 a6 a7 s2 s3 s4 s5 s6 s7 s8 s9 s10 s11 t3 t4 t5 t6 pc'.split(' ');
const PC = 32;
const TYPES: Record<string, string | undefined> = { ra: 'code_ptr', pc: 'code_ptr', sp: 'data_ptr', fp: 'data_ptr' };
const TARGET = [
  '<?xml version="1.0"?><target version="1.0"><architecture>riscv:rv32</architecture><osabi>none</osabi>',
  '<feature name="org.gnu.gdb.riscv.cpu">',
  ...NAMES.map((name) => `<reg name="${name}" bitsize="32" type="${TYPES[name] ?? 'int'}"/>`),
  '</feature></target>',
].join('');

/** GDB's own numbers of the signals. */
const STOPS = {
  interrupt: 'S02',
  'illegal-instruction': 'S04',
  trap: 'S05',
  ebreak: 'S05',
  'wild-access': 'S0b',
  limit: 'S18',
};
const [MALFORMED, NO_MEMORY] = ['E16', 'E0e'];

const hexOf = (data: string | number[]): string =>
  (typeof data === 'string' ? Buffer.from(data) : Buffer.from(data)).toString('hex');
const number = (hex: string): number => parseInt(hex, 16);

export class GdbStub {
  /** Whether the debugger has let go, or the program has ended. */
  isOver = false;
  private isInterrupted = false;
  private lastStop = STOPS.trap;
  private printed = 0;

  /** `send` takes the packets that precede an answer. */
  constructor(
    private readonly run: ProgramRun,
    private readonly send: (data: string) => void,
  ) {}

  interrupt(): void {
    this.isInterrupted = true;
  }

  /** An empty answer means that the packet is not supported, and none that it needs no answer. */
  async answer(packet: string): Promise<string | undefined> {
    const [command, rest] = [packet[0], packet.slice(1)];
    const { machine } = this.run;
    const fields = (pattern: RegExp, use: (...parts: string[]) => string): string => {
      const match = pattern.exec(rest);
      return match ? use(...match.slice(1)) : MALFORMED;
    };
    switch (command) {
      case '?':
        return this.lastStop;
      case 'g':
        return NAMES.map((_, i) => this.register(i)).join('');
      case 'G':
        return fields(
          /^([\da-f]{264})$/i,
          (all) => NAMES.map((_, i) => this.setRegister(i, all.slice(8 * i, 8 * i + 8)))[0],
        );
      case 'p':
        return fields(/^([\da-f]+)$/i, (index) => this.register(number(index)));
      case 'P':
        return fields(/^([\da-f]+)=([\da-f]{8})$/i, (index, value) => this.setRegister(number(index), value));
      case 'm':
        return fields(/^([\da-f]{1,8}),([\da-f]{1,8})$/i, (address, length) =>
          this.read(number(address), number(length)),
        );
      case 'M':
        return fields(/^([\da-f]{1,8}),[\da-f]+:((?:[\da-f]{2})*)$/i, (address, data) =>
          this.write(number(address), data),
        );
      case 'Z':
      case 'z':
        if (!/^[01]/.test(rest)) return '';
        return fields(/^[01],([\da-f]{1,8}),/i, (address) => {
          machine.breakpoints[command === 'Z' ? 'add' : 'delete'](number(address));
          return 'OK';
        });
      case 'c':
      case 'C':
      case 's':
      case 'S':
        if (/^[cs][\da-f]{1,8}$/.test(packet)) machine.pc = number(rest);
        return (this.lastStop = await this.resume(/s/i.test(command)));
      case 'H':
        return 'OK';
      case 'D':
      case 'k':
        this.isOver = true;
        return command === 'D' ? 'OK' : undefined;
      case 'q':
        return this.query(rest);
      default:
        return '';
    }
  }

  private query(text: string): string {
    if (text.startsWith('Supported')) return `PacketSize=${PACKET_BYTES.toString(16)};qXfer:features:read+`;
    const [, offset, length] = /^Xfer:features:read:target\.xml:([\da-f]+),([\da-f]+)$/i.exec(text)?.map(number) ?? [];
    if (length) return (offset + length < TARGET.length ? 'm' : 'l') + TARGET.slice(offset, offset + length);
    if (!text.startsWith('Rcmd,')) return '';
    const { time, instructions } = this.run.machine;
    const isKnown = Buffer.from(text.slice('Rcmd,'.length), 'hex').toString().trim() === 'cycles';
    return hexOf(
      isKnown ? `${formatCycles(time)}, ${formatCount(instructions)} instructions\n` : 'Try "monitor cycles".\n',
    );
  }

  private register(index: number): string {
    if (index > PC) return MALFORMED;
    const { pc, registers } = this.run.machine;
    return hexOf([0, 8, 16, 24].map((shift) => (index === PC ? pc : registers[index]) >> shift));
  }

  private setRegister(index: number, hex: string): string {
    const [{ machine }, value] = [this.run, Buffer.from(hex, 'hex').readUInt32LE()];
    if (index === PC) machine.pc = value;
    else if (index > 0 && index < PC) machine.registers[index] = value;
    return index > PC ? MALFORMED : 'OK';
  }

  /** A coprocessor's registers are left alone, as reading them takes time. */
  private isMemory(address: number): boolean {
    const { memory, bus } = this.run.machine;
    return address < 2 ** 32 && Boolean(memory.locate(address) || bus.targetAt(address)?.isMemory);
  }

  private read(address: number, length: number): string {
    const [{ memory, bus }, bytes] = [this.run.machine, [] as number[]];
    for (let at = address; bytes.length < Math.min(length, PACKET_BYTES / 2) && this.isMemory(at); at++)
      bytes.push(memory.locate(at) ? memory.bytes[memory.locate(at)] : bus.peek(at));
    return bytes.length > 0 ? hexOf(bytes) : NO_MEMORY;
  }

  private write(address: number, hex: string): string {
    const [{ machine }, bytes] = [this.run, Buffer.from(hex, 'hex')];
    if (!bytes.every((_, i) => this.isMemory(address + i))) return NO_MEMORY;
    bytes.forEach((byte, i) => {
      const place = machine.memory.locate(address + i);
      if (place) machine.memory.bytes[place] = byte;
      else machine.bus.poke(address + i, byte);
    });
    machine.refreshCode();
    return 'OK';
  }

  private print(bytes: Uint8Array): void {
    for (let at = 0; at < bytes.length; at += PACKET_BYTES / 4)
      this.send(`O${hexOf([...bytes.subarray(at, at + PACKET_BYTES / 4)])}`);
  }

  private async resume(isStep: boolean): Promise<string> {
    const { run } = this;
    const { machine } = run;
    let stop: keyof typeof STOPS = 'trap';
    let message = '';
    try {
      // A breakpoint where it stands has been reported already.
      run.step();
      while (!isStep) {
        const reason = run.advance();
        if (reason === 'limit' || (!reason && this.isInterrupted)) stop = reason ?? 'interrupt';
        if (reason || this.isInterrupted) break;
        await nextTurn();
      }
    } catch (error) {
      if (!(error instanceof Fault)) throw error;
      [stop, message] = [error.code, error.code === 'ebreak' ? '' : `${run.describe(error)}\n`];
      if (stop === 'ebreak') machine.pc += 4;
    }
    if (stop === 'limit') message = 'The budget of instructions is used up. Raise instructionLimit.\n';
    this.isInterrupted = false;
    this.print(Buffer.concat([Buffer.from(machine.output.slice(this.printed)), Buffer.from(message)]));
    this.printed = machine.output.length;
    this.isOver = Boolean(machine.exit);
    return machine.exit ? `W${hexOf([machine.exit.value & 255])}` : STOPS[stop];
  }
}
