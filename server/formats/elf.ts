// Reads a statically linked, little-endian, 32-bit RISC-V executable, by the System V ABI's chapters 4 and 5.
import { basename } from 'node:path';
import { fail, type Span } from '../../language/model/problem.js';
import { formatAddress, type Executable, type ProgramSymbol, type Segment } from '../../language/model/program.js';
import { readBytes } from './files.js';

const MOST_FILE_BYTES = 256 * 2 ** 20;
const MOST_NAME_BYTES = 200;
const [HEADER_BYTES, SEGMENT_BYTES, SECTION_BYTES, SYMBOL_BYTES] = [52, 32, 40, 16];
const [ET_EXEC, EM_RISCV, PT_LOAD, PT_INTERP, SHT_SYMTAB, SHF_EXECINSTR] = [2, 243, 1, 3, 2, 4];
const [STT_NOTYPE, STT_FUNC, STB_LOCAL] = [0, 2, 0];
const MACHINES: Record<number, string> = {
  3: 'x86',
  8: 'MIPS',
  40: 'Arm',
  44: 'TriCore',
  62: 'x86-64',
  183: 'AArch64',
};
const REBUILD = 'Build it with -march=rv32im -mabi=ilp32.';

class ElfFile {
  constructor(
    private readonly bytes: Buffer,
    private readonly reject: (predicate: string) => never,
  ) {}

  private part(offset: number, length: number, what: string): Buffer {
    if (length === 0 || offset + length <= this.bytes.length) return this.bytes.subarray(offset, offset + length);
    const [needed, end] = [formatAddress(Math.min(offset + length, 2 ** 32 - 1)), formatAddress(this.bytes.length)];
    this.reject(`is truncated: it ends at offset ${end}, but needs ${needed} for ${what}. Copy or link it again.`);
  }

  /** The entries of the table whose offset, entry size and length stand at these places of the header. */
  private table(offsetAt: number, sizeAt: number, least: number, what: string): Buffer[] {
    const [size, count] = [this.bytes.readUInt16LE(sizeAt), this.bytes.readUInt16LE(sizeAt + 2)];
    if (count > 0 && size < least) this.reject(`is damaged: ${what} have ${size} bytes each. Link it again.`);
    const all = this.part(this.bytes.readUInt32LE(offsetAt), size * count, what);
    return Array.from({ length: count }, (_, i) => all.subarray(i * size, (i + 1) * size));
  }

  entry(): number {
    const { bytes } = this;
    if (!'\x7fELF'.startsWith(bytes.toString('latin1', 0, 4))) this.reject('is no ELF file. Give a linked program.');
    this.part(0, HEADER_BYTES, 'its header');
    const isBig = bytes[5] === 2;
    const machine = isBig ? bytes.readUInt16BE(18) : bytes.readUInt16LE(18);
    if (machine !== EM_RISCV) {
      const name = MACHINES[machine] ?? 'another architecture';
      this.reject(`is for ${name} (machine ${machine} at offset ${formatAddress(18)}), not RISC-V. ${REBUILD}`);
    }
    if (bytes[4] !== 1)
      this.reject(`is for 64-bit RISC-V (class ${bytes[4]} at offset ${formatAddress(4)}). ${REBUILD}`);
    if (isBig) this.reject(`is big-endian (at offset ${formatAddress(5)}). ${REBUILD}`);
    if (bytes.readUInt16LE(16) !== ET_EXEC) this.reject('is no executable at fixed addresses. Link it with -static.');
    return bytes.readUInt32LE(24);
  }

  segments(): Segment[] {
    let loadedBytes = 0;
    return this.table(28, 42, SEGMENT_BYTES, 'its program headers').flatMap((header): Segment[] => {
      const [type, offset, address, loadAddress, stored, sizeBytes, flags] = wordsOf(header, 7);
      if (type === PT_INTERP) this.reject('needs a dynamic linker. Link it with -static.');
      if (type !== PT_LOAD || sizeBytes === 0) return [];
      const what = `the segment at ${formatAddress(address)}`;
      const content = this.part(offset, stored, what);
      loadedBytes += stored;
      if (stored > sizeBytes || address + sizeBytes > 2 ** 32 || loadedBytes > MOST_FILE_BYTES)
        this.reject(`is damaged: ${what} has an impossible size. Link it again.`);
      const [isExecutable, isWritable] = [Boolean(flags & 1), Boolean(flags & 2)];
      const segment = { address, sizeBytes, content: content.toString('base64'), isWritable, isExecutable };
      // Start-up code may copy data from where it is stored, as from flash. Some linkers leave that address 0.
      if ([0, address].includes(loadAddress) || stored === 0 || loadAddress + stored > 2 ** 32) return [segment];
      return [{ ...segment, address: loadAddress, sizeBytes: stored, isWritable: false, isExecutable: false }, segment];
    });
  }

  /** A global label in code, such as `_start`, counts as a function. One without a size lasts until the next, or its section's end. */
  symbols(): ProgramSymbol[] {
    const sections = this.table(32, 46, SECTION_BYTES, 'its section headers').map((header) => {
      const [, type, flags, first, offset, size, link] = wordsOf(header, 7);
      return { type, flags, first, offset, size, link };
    });
    const own = sections.find(({ type }) => type === SHT_SYMTAB);
    if (!own) return [];
    const strings = sections.at(own.link) ?? this.reject('is damaged: its symbols have no names. Link it again.');
    const entries = this.part(own.offset, own.size, 'its symbols');
    const names = this.part(strings.offset, strings.size, "its symbols' names");
    const symbols: (ProgramSymbol & { end: number })[] = [];
    for (let at = 0; at + SYMBOL_BYTES <= entries.length; at += SYMBOL_BYTES) {
      const [start, address, sizeBytes] = wordsOf(entries.subarray(at), 3);
      const [type, binding, section] = [entries[at + 12] & 15, entries[at + 12] >> 4, entries.readUInt16LE(at + 14)];
      const [name] = names.toString('utf8', start, start + MOST_NAME_BYTES).split('\0');
      if (!name || section === 0 || type > STT_FUNC || (type === STT_NOTYPE && /^(\$|\.L)/.test(name))) continue;
      const { flags = 0, first = 0, size = 0 } = sections.at(section) ?? {};
      const isCode = Boolean(flags & SHF_EXECINSTR) && address >= first && address < first + size;
      const isFunction = type === STT_FUNC || (type === STT_NOTYPE && binding !== STB_LOCAL && isCode);
      symbols.push({ name: name.replace(/\p{C}/gu, '\uFFFD'), address, sizeBytes, isFunction, end: first + size });
    }
    symbols.sort((a, b) => a.address - b.address || b.sizeBytes - a.sizeBytes);
    let next = Infinity;
    for (const symbol of symbols.filter(({ isFunction }) => isFunction).reverse()) {
      const { address, end } = symbol;
      symbol.sizeBytes ||= Math.max(0, Math.min(end, next) - address);
      if (symbol.sizeBytes > 0) next = address;
    }
    return symbols.map(({ name, address, sizeBytes, isFunction }) => ({ name, address, sizeBytes, isFunction }));
  }
}

const wordsOf = (bytes: Buffer, count: number): number[] =>
  Array.from({ length: count }, (_, i) => bytes.readUInt32LE(4 * i));

export function readElf(bytes: Buffer, name: string, source?: Span): Executable {
  const file = new ElfFile(bytes, (predicate) => fail('foreign', `${name} ${predicate}`, source));
  return { entry: file.entry(), segments: file.segments(), symbols: file.symbols() };
}

export function readElfFile({ fsPath }: { fsPath: string }, source?: Span): Executable {
  let bytes: Buffer;
  try {
    bytes = readBytes(fsPath, MOST_FILE_BYTES);
  } catch (error) {
    fail('file', `Cannot read ${fsPath}: ${(error as Error).message}. Check the path.`, source);
  }
  return readElf(bytes, basename(fsPath), source);
}
