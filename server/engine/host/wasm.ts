// Writes modules of one function in the binary format of the WebAssembly Core Specification, chapter 5. Code is made of
// numbers alone, so that no text of a program can reach it.

/** A branch names its label by any object, and the depth is found when the code is written. */
export type Label = object;
export type Code =
  number | readonly Code[] | { opens: number; label?: Label; body: Code } | { branch: number; label: Label };

const [I32, I64, NO_VALUE, ELSE, END] = [0x7f, 0x7e, 0x40, 0x05, 0x0b];

function unsigned(value: number): number[] {
  return value < 128 ? [value] : [(value & 127) | 128, ...unsigned(Math.floor(value / 128))];
}

function signed(value: number): number[] {
  return value >= -64 && value < 64 ? [value & 127] : [(value & 127) | 128, ...signed(Math.floor(value / 128))];
}

const operator =
  (opcode: number) =>
  (...operands: Code[]): Code => [operands, opcode];
const loading =
  (opcode: number) =>
  (offset: number, address: Code = i32.of(0)): Code => [address, opcode, 0, unsigned(offset)];
const storing =
  (opcode: number) =>
  (offset: number, value: Code, address: Code = i32.of(0)): Code => [address, value, opcode, 0, unsigned(offset)];
const operators = <Name extends string>(first: number, names: Name[]): Record<Name, (...operands: Code[]) => Code> =>
  Object.fromEntries(names.map((name, i) => [name, operator(first + i)])) as Record<Name, () => Code>;

export const i32 = {
  of: (value: number): Code => [0x41, signed(value | 0)],
  ...operators(0x45, ['eqz', 'eq', 'ne', 'lt', 'ltu', 'gt', 'gtu', 'le', 'leu', 'ge', 'geu']),
  ...operators(0x6a, ['add', 'sub', 'mul', 'div', 'divu', 'rem', 'remu', 'and', 'or', 'xor', 'sll', 'sra', 'srl']),
  wrap: operator(0xa7),
  load: loading(0x28),
  load8: loading(0x2c),
  load8u: loading(0x2d),
  load16: loading(0x2e),
  load16u: loading(0x2f),
  store: storing(0x36),
  store8: storing(0x3a),
  store16: storing(0x3b),
};

export const i64 = {
  of: (value: number): Code => [0x42, signed(value)],
  ...operators(0x7c, ['add', 'sub', 'mul']),
  ...operators(0xac, ['extend', 'extendu']),
  srl: operator(0x88),
  load: loading(0x29),
  store: storing(0x37),
};

export const get = (local: number): Code => [0x20, local];
export const set = (local: number, value: Code): Code => [value, 0x21, local];
export const block = (label: Label, ...body: Code[]): Code => ({ opens: 0x02, label, body: [NO_VALUE, body] });
export const loop = (label: Label, ...body: Code[]): Code => ({ opens: 0x03, label, body: [NO_VALUE, body] });
export const when = (test: Code, ...body: Code[]): Code => [test, { opens: 0x04, body: [NO_VALUE, body] }];
export const choose = (test: Code, yes: Code, no: Code): Code => [test, { opens: 0x04, body: [I32, yes, ELSE, no] }];
export const branch = (label: Label): Code => ({ branch: 0x0c, label });
export const branchIf = (label: Label, test: Code): Code => [test, { branch: 0x0d, label }];
export const callAt = (index: Code): Code => [index, 0x11, 0, 0];

function write(code: Code, bytes: number[], labels: (Label | undefined)[]): void {
  if (typeof code === 'number') bytes.push(code);
  else if (Array.isArray(code)) for (const part of code as Code[]) write(part, bytes, labels);
  else if ('branch' in code) bytes.push(code.branch, ...unsigned(labels.length - 1 - labels.lastIndexOf(code.label)));
  else if ('opens' in code) {
    bytes.push(code.opens);
    labels.push(code.label);
    write(code.body, bytes, labels);
    labels.pop();
    bytes.push(END);
  }
}

function sized(code: Code): number[] {
  const bytes: number[] = [];
  write(code, bytes, []);
  return unsigned(bytes.length).concat(bytes);
}

/** A function without parameters that gives an i32. Its first `words` locals are i32, and one more is an i64. */
export function compile(
  words: number,
  body: Code,
  memory: WebAssembly.Memory,
  table?: WebAssembly.Table,
): () => number {
  const [m, t] = [
    [1, 0x6d],
    [1, 0x74],
  ];
  const imports = [[m, m, 0x02, 0, 0], ...(table ? [[m, t, 0x01, 0x70, 0, 0]] : [])];
  const sections: [number, Code][] = [
    [1, [1, 0x60, 0, 1, I32]],
    [2, [imports.length, imports]],
    [3, [1, 0]],
    [7, [1, m, 0, 0]],
    [10, [1, sized([2, words, I32, 1, I64, body, END])]],
  ];
  const bytes = [0, 0x61, 0x73, 0x6d, 1, 0, 0, 0].concat(
    ...sections.map(([id, content]) => [id].concat(sized(content))),
  );
  const module = new WebAssembly.Module(new Uint8Array(bytes));
  return new WebAssembly.Instance(module, { m: { m: memory, ...(table && { t: table }) } }).exports.m as () => number;
}
