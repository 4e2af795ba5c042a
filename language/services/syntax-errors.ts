import type { IParserErrorMessageProvider, IToken, TokenType } from 'chevrotain';

const TERMINALS: Record<string, string> = {
  ID: 'a name',
  QUANTITY: 'a number',
  STRING: 'a quoted path',
  EOF: 'the end of the block',
};

const MOST_EXPECTED = 4;

function unexpected(actual: IToken, expected: TokenType[]): string {
  const names = [...new Set(expected.map((type) => TERMINALS[type.name] ?? `"${type.name}"`))];
  const found = actual.image ? `Unexpected "${actual.image.slice(0, 40)}"` : 'The block ends too soon';
  return names.length === 0 || names.length > MOST_EXPECTED ? `${found}.` : `${found}: expected ${names.join(' or ')}.`;
}

export const syntaxMessages: IParserErrorMessageProvider = {
  buildMismatchTokenMessage: ({ actual, expected }) => unexpected(actual, [expected]),
  buildNotAllInputParsedMessage: ({ firstRedundant }) => unexpected(firstRedundant, []),
  buildNoViableAltMessage: ({ actual }) => unexpected(actual[0], []),
  buildEarlyExitMessage: ({ actual }) => unexpected(actual[0], []),
};

/** How each kind of line is written, by its first word. */
const FORMS = new Map([
  ['import', 'import "./file.acc"'],
  ['class', 'class NAME(PARAMETER = VALUE) { … }'],
  ['accelerator', 'accelerator NAME(PARAMETER = VALUE) { … }'],
  ['attribute', 'attribute NAME: TYPE = DEFAULT'],
  ['workload', 'workload NAME { … } or workload NAME = onnx("file.onnx") or elf("file.elf")'],
  ['kernel', 'kernel NAME(PARAMETER = VALUE) { … }'],
  ['system', 'system NAME(PARAMETER = VALUE) { … }'],
  ['task', 'task NAME { time = 2 ms } or task NAME = WORKLOAD(…)'],
  ...['channel', 'event', 'request'].map((kind): [string, string] => [kind, `${kind} NAME: TASK -> TASK { … }`]),
  ...['read', 'write'].map((verb): [string, string] => [verb, `${verb} CHANNEL(TOKENS)`]),
  ...['notify', 'wait', 'notified'].map((verb): [string, string] => [verb, `${verb} EVENT(VALUE, …)`]),
  ['execute', 'execute(UNITS) or execute(2 ms)'],
  ['delay', 'delay(2 ms)'],
  ['set', 'set NAME = VALUE'],
  ['draw', 'draw NAME(LEAST, MOST)'],
  ['if', 'if VALUE < VALUE { … } else { … }'],
  ['while', 'while VALUE < VALUE { … }'],
  ['select', 'select { wait EVENT { … } … }'],
  ['place', 'place NAME, … on PART via PART, …'],
  ['slot', 'slot { TASK, … }'],
  ['block', 'block NAME(INPUT, PARAMETER = VALUE) { … }'],
  ['mapping', 'mapping NAME: WORKLOAD on ACCELERATOR { … }'],
  ['explore', 'explore NAME: WORKLOAD on ACCELERATOR { … }'],
  ...['input', 'weight', 'output', 'tensor'].map((role): [string, string] => [role, `${role} NAME[SIZE, …]: int8`]),
  ['layer', 'layer NAME(k < 8, c < 4): O[k] += I[c] * W[k, c] or layer NAME = conv(INPUT, …)'],
  ['keep', 'keep TENSOR, … in MEMORY'],
  ['for', 'for RANK by SIZE, for RANK in COUNT or for RANK'],
  ['parallel', 'parallel RANK in COUNT across AXIS'],
  ['compute', 'compute LAYER on UNIT'],
  ['load', 'load TENSOR[TILE] for LAYER from LAYER[TILE]'],
  ['store', 'store TENSOR[TILE] until LAYER[TILE]'],
  ['stage', 'stage(PARAMETER = VALUE) { LAYER, … }'],
  ['hierarchy', 'hierarchy from MEMORY to UNIT { CLASS(ARGUMENTS) across AXIS, … }'],
  ['minimize', 'minimize energy, latency'],
  ['require', 'require FIGURE <= LIMIT'],
  ['unroll', 'unroll RANK = COUNT across AXIS'],
  ['order', 'order RANK, RANK, …'],
  ['tile', 'tile RANK = SIZE in MEMORY'],
  ['stationary', 'stationary TENSOR'],
  ['bypass', 'bypass TENSOR in MEMORY'],
]);

const BODIES = new Map([
  ['class', 'A member is "name: Class", "name = value" or "a -> b".'],
  ['accelerator', 'A member is "name: Class", "name = value" or "a -> b".'],
  ['workload', 'A line starts with input, weight, output, tensor or layer.'],
  ['kernel', 'A line is "operation(operand, …) -> result" or "for i < COUNT {".'],
  ['system', 'A line starts with task, channel, event, request, input or output, or is "a -> b".'],
  ['block', 'A line starts with weight, tensor or layer.'],
  ['mapping', 'A line is "name = value", or starts with keep, for, parallel, compute or auto.'],
  [
    'explore',
    'A line is "name = value", or starts with minimize, require, unroll, order, tile, stationary, keep or bypass.',
  ],
]);

/** The remedy for a syntax error on `line` of the declaration `block`. */
export function syntaxRemedy(line: string, block: string): string {
  const firstWord = (text: string): string => /^\s*(\w+)/.exec(text)?.[1] ?? '';
  const isStep = firstWord(block) === 'kernel' && firstWord(line) !== 'kernel';
  if (firstWord(block) === 'system' && firstWord(line) === 'for') return 'Write: for NAME < COUNT { … }';
  const form = !isStep && FORMS.get(firstWord(line));
  if (form) return `Write: ${form}`;
  return (
    BODIES.get(firstWord(block)) ??
    'A .acc file holds imports, classes and accelerators; a .map file imports, workloads, mappings and explorations.'
  );
}
