// Workloads that name an ELF file, and the studies that run them.
import type { AstNode } from 'langium';
import * as ast from '../generated/ast.js';
import type { Method } from '../model/methods.js';
import { choices, fail, type Span } from '../model/problem.js';
import { DETAILS, QUICK_INSTRUCTIONS, type Executable, type Program, type ProgramSymbol } from '../model/program.js';
import { hasMappedCores } from '../model/transactions.js';
import type { Workload } from '../model/workload.js';
import { nameArguments, rejectUnknown, type Given } from './arguments.js';
import type { MethodSource } from './methods.js';
import { word } from './settings.js';
import { spanOf } from './source.js';
import { MEASURES } from './units.js';
import { asMeasure, asWhole, formatValue, type Scope, type Value } from './values.js';

const ARGUMENT_REGISTERS = 8;
const USUAL_TRACE = 1000;
const LONGEST_TRACE = 1_000_000;

const textOf = (value: Value): string => ('text' in value ? value.text : formatValue(value));

function addressOf(value: Value, at: AstNode, what: string, file: string, symbols: ProgramSymbol[]): number {
  const [name, names] = [textOf(value), symbols.map((symbol) => symbol.name)];
  if (names.includes(name)) return symbols[names.indexOf(name)].address;
  const remedy = names.length > 0 ? choices(name, names) : 'It has no symbols: link it without stripping them.';
  fail('unknown-name', `${file} has no ${what} ${name}. ${remedy}`, spanOf(at));
}

function callOf(given: Map<string, Given>, file: string, { symbols }: Executable, scope: Scope): Program['call'] {
  const [called, passed] = [given.get('function'), given.get('arguments')];
  if (!called)
    return passed && fail('arguments', 'Only a function takes arguments. Add "function = …".', spanOf(passed.at));
  const values = !passed ? [] : passed.value.kind === 'list' ? passed.value.items : [passed.value];
  if (values.length > ARGUMENT_REGISTERS)
    fail('arguments', `At most ${ARGUMENT_REGISTERS} arguments fit in registers. Pass fewer.`, spanOf(passed!.at));
  const wordOf = (value: Value): number => {
    if ('text' in value) return addressOf(value, passed!.at, 'symbol', file, symbols);
    const number = asMeasure(value, MEASURES.number, 'An argument', passed!.at, scope);
    if (Number.isInteger(number) && number >= -(2 ** 31) && number < 2 ** 32) return number;
    fail('range', `An argument must be a whole number of 32 bits, but is ${number}.`, spanOf(passed!.at));
  };
  const functions = symbols.filter(({ isFunction }) => isFunction);
  return { address: addressOf(called.value, called.at, 'function', file, functions), arguments: values.map(wordOf) };
}

/** `read` gives the file at a written path, and `network` is what the program drives. */
export function programOf(
  node: ast.Workload,
  scope: Scope,
  read: (path: string, source: Span) => Executable,
  network?: Workload,
): Workload {
  const elf = node.elf!;
  const [first, ...rest] = elf.arguments;
  if (first?.value.$type !== 'Text') fail('arguments', 'elf needs a file. Write elf("program.elf").', spanOf(elf));
  if (network?.layers.length === 0)
    fail('type', `${network.name} has no layers to start. Name a network.`, spanOf(elf.network!));
  const [file, given] = [first.value.text, nameArguments([], rest, scope)];
  rejectUnknown('elf', ['function', 'arguments'], given);
  const executable = read(file, spanOf(first));
  const program = { ...executable, file, call: callOf(given, file, executable, scope), network, source: spanOf(first) };
  return { name: node.name, tensors: [], layers: [], notCosted: [], program, source: spanOf(node, 'name') };
}

export function programMethodOf({ node, settings, scope, hardware, workload }: MethodSource): Method {
  if (!workload.program)
    fail('type', `${workload.name} is no program. Write: workload NAME = elf("file.elf")`, spanOf(node.workload));
  const hosts = hardware.platform?.processors.filter(({ host }) => host) ?? [];
  if (hosts.length === 0) {
    const message = `${hardware.name} has no processor that runs programs. Use PicoRV32 or FiveStage, or declare a RiscV of "tilewright/processors/riscv.acc".`;
    fail('incomplete', message, spanOf(node.accelerator ?? node.workload));
  }
  const stray = node.items.find((item) => (ast.isStatement(item) && !ast.isAuto(item)) || ast.isConstraint(item));
  if (stray) fail('type', 'A program has its own loops. Remove this line.', spanOf(stray));
  const named = settings.node('host')?.value;
  const [path, paths] = [named?.$cstNode!.text.replaceAll('`', ''), hosts.map((own) => own.path)];
  const host = path === undefined ? hosts[0] : hosts[paths.indexOf(path)];
  if (!host) fail('unknown-name', `${path} is no RiscV of ${hardware.name}. ${choices(path!, paths)}`, spanOf(named!));
  const whole = (name: string, least: number): number | undefined =>
    settings.one(name, (value, at) => asWhole(value, least, name, at, scope));
  const instructionLimit = whole('instructionLimit', 1) ?? QUICK_INSTRUCTIONS;
  const traceLength = whole('trace', 0) ?? USUAL_TRACE;
  if (traceLength > LONGEST_TRACE)
    fail('too-large', `A trace has at most ${LONGEST_TRACE} entries. Lower it.`, spanOf(settings.node('trace')!));
  return {
    kind: 'program',
    isLong: instructionLimit > QUICK_INSTRUCTIONS || (Boolean(workload.program.network) && hasMappedCores(hardware)),
    searches: true,
    host: host.name,
    detail: settings.one('detail', word(DETAILS)) ?? 'caches',
    instructionLimit,
    traceLength,
  };
}
