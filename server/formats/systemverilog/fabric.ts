// All that lies between the components: every connection's module, the plain signals, and the registers on APB.
import type { Report } from '../../engine/report/report.js';
import type { StreamReport } from '../../engine/report/streams.js';
import { needsOf } from './buffer.js';
import { anyOf, clocked, comment, indented, listed, literal, moduleText, selectorBits, selectorsOf } from './text.js';
import { vector, type Naming, type Selector } from './text.js';

export interface Pin {
  name: string;
  bits: number;
  isInput: boolean;
  /** The stream or signal that it belongs to, and its ending in the component that has that. */
  end?: { path: string; ending: string };
}

export interface Register extends Selector {
  address: number;
  /** The connection's number, and the name of the register within its module. */
  stream: number;
  port: string;
}

const ADDRESS_BITS = 16;
const WORD_BYTES = 4;

export const CLOCKING = ['clock', 'reset'].map((name): Pin => ({ name, bits: 1, isInput: true }));

export function registersOf(streams: StreamReport[]): Register[] {
  const all = streams.flatMap((own, stream) =>
    selectorsOf(own).flatMap(({ name, choices }) =>
      choices.length > 1 ? { name: `stream${stream}_${name}`, choices, stream, port: name } : [],
    ),
  );
  return all.map((own, i) => ({ ...own, address: i * WORD_BYTES }));
}

export function fabricPins({ streams = [], signals = [] }: Report, { port }: Naming): Pin[] {
  const group = (isInput: boolean, widths: Record<string, number>): Pin[] =>
    Object.entries(widths).map(([name, bits]) => ({ name, bits, isInput }));
  const apb = [
    ...group(true, { psel: 1, penable: 1, pwrite: 1, paddr: ADDRESS_BITS, pwdata: 32 }),
    ...group(false, { prdata: 32, pready: 1, pslverr: 1 }),
  ];
  const hasRegisters = registersOf(streams).length > 0;
  const drivers = new Map(signals.map(({ from, widthBits }) => [from, widthBits]));
  const pin = (path: string, ending: string, bits: number, isInput: boolean, there = ending): Pin => ({
    name: `${port(path)}_${ending}`,
    bits,
    isInput,
    end: { path, ending: there },
  });
  return [
    ...(hasRegisters || streams.some((own) => needsOf(own).clock) ? CLOCKING : []),
    ...(hasRegisters ? apb : []),
    ...streams.flatMap(({ producers, consumers }) =>
      [...producers, ...consumers].flatMap(({ path, widthBits }, i) => [
        pin(path, 'valid', 1, i < producers.length),
        pin(path, 'ready', 1, i >= producers.length),
        pin(path, 'data', widthBits, i < producers.length),
      ]),
    ),
    ...[...drivers].map(([path, bits]) => pin(path, 'in', bits, true, 'out')),
    ...signals.map(({ to, widthBits }) => pin(to, 'out', widthBits, false, 'in')),
  ];
}

export const pinText = ({ name, bits, isInput }: Pin): string =>
  `${isInput ? 'input ' : 'output'} logic ${vector(bits)}${name}`;

function registerLines(registers: Register[]): string[] {
  const at = ({ address }: Register): string => `paddr == ${literal(ADDRESS_BITS, address)}`;
  return [
    '// A write takes effect at once, and starts its connection on a new frame. An unknown address or value is an error.',
    ...registers.flatMap((own) => [
      comment(`At ${own.address}: ${own.choices.map((name, i) => `${i} is ${name}`).join(', ')}.`),
      `logic ${vector(selectorBits(own))}${own.name};`,
      `wire ${own.name}_write = psel && penable && pwrite && ${at(own)} && pwdata < ${literal(32, own.choices.length)};`,
    ]),
    "assign pready = 1'b1;",
    `assign prdata = ${registers.map((own) => `${at(own)} ? 32'(${own.name}) : `).join('')}32'd0;`,
    `assign pslverr = psel && penable && !(pwrite ? ${anyOf(registers.map(({ name }) => `${name}_write`))} : ${anyOf(registers.map(at))});`,
    ...clocked([
      'if (reset) begin',
      ...indented(registers.map(({ name }) => `${name} <= '0;`)),
      'end else begin',
      ...indented(registers.map((own) => `if (${own.name}_write) ${own.name} <= ${selectorBits(own)}'(pwdata);`)),
      'end',
    ]),
  ];
}

export const bufferName = ({ design }: Naming, stream: number): string => `${design}_stream${stream}`;

function instanceLines(stream: StreamReport, index: number, registers: Register[], naming: Naming): string[] {
  const [{ clock, restart }, own] = [needsOf(stream), registers.filter((register) => register.stream === index)];
  const handshake = (side: string, path: string): string[] =>
    ['valid', 'ready', 'data'].map((wire) => `.${side}_${wire}(${naming.port(path)}_${wire})`);
  return [
    comment(`The connection ${stream.name}.`),
    ...listed(`${bufferName(naming, index)} stream${index}`, [
      ...(clock ? ['.clock(clock)', '.reset(reset)'] : []),
      ...(restart ? [`.restart(${anyOf(own.map(({ name }) => `${name}_write`))})`] : []),
      ...own.map(({ name, port }) => `.${port}(${name})`),
      ...stream.producers.flatMap(({ path }, i) => handshake(`in${i}`, path)),
      ...stream.consumers.flatMap(({ path }, i) => handshake(`out${i}`, path)),
    ]),
  ];
}

export function fabricText(report: Report, naming: Naming): string {
  const { streams = [], signals = [], accelerator, name } = report;
  const registers = registersOf(streams);
  const ports = fabricPins(report, naming).map(pinText);
  const notes = [
    `All that lies between the components of ${accelerator}, under ${name}. Written by Tilewright.`,
    'Each port of a component is a port of this module. An element passes in a cycle with valid and ready both high.',
    'The reset is synchronous and active high.',
  ];
  return moduleText(notes, listed(`module ${naming.fabric}`, ports), [
    registers.length > 0 ? registerLines(registers) : [],
    ...streams.map((stream, i) => instanceLines(stream, i, registers, naming)),
    signals.map(({ from, to }) => `assign ${naming.port(to)}_out = ${naming.port(from)}_in;`),
  ]);
}
