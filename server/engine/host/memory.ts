// The memory of the processor's own, in pages: the program's segments, the declared RAM, and a stack.
import { formatBytes } from '../../../language/model/figures.js';
import { fail } from '../../../language/model/problem.js';
import { formatAddress, type Host, type Program, type Segment } from '../../../language/model/program.js';
import { GUEST_PAGES, PAGE_BITS, PAGE_BYTES, READABLE, WRITABLE } from './layout.js';

/** A part that answers to addresses on a bus. */
export interface Window {
  name: string;
  first: number;
  last: number;
  isMemory: boolean;
}

type Area = Omit<Segment, 'content'>;

const MOST_BYTES = 2 ** 30;
const WASM_PAGE_BYTES = 2 ** 16;
const USUAL_STACK_TOP = 2 ** 31;

const pageStart = (address: number): number => address - (address % PAGE_BYTES);
const pageEnd = (address: number): number => Math.ceil(address / PAGE_BYTES) * PAGE_BYTES;

export const contentOf = ({ content }: Segment): Uint8Array => Buffer.from(content, 'base64');

/** Whether it is data that lies wholly in a memory on a bus. */
export const liesIn = ({ address, sizeBytes, isExecutable }: Area, { first, last, isMemory }: Window): boolean =>
  isMemory && !isExecutable && address >= first && address + sizeBytes - 1 <= last;

/** The highest free place beneath 2 GiB, or else above, with an empty page on each side. */
function stackTop(bytes: number, taken: [number, number][]): number | undefined {
  const tops = [USUAL_STACK_TOP, 2 ** 32 - 2 * PAGE_BYTES, ...taken.map(([first]) => pageStart(first) - PAGE_BYTES)];
  const isFree = (top: number): boolean =>
    top > bytes && taken.every(([first, end]) => first >= top + PAGE_BYTES || pageEnd(end) < top - bytes);
  const free = tops.filter(isFree).sort((a, b) => b - a);
  return free.find((top) => top <= USUAL_STACK_TOP) ?? free.at(0);
}

export class LocalMemory {
  readonly shared: WebAssembly.Memory;
  readonly bytes: Uint8Array;
  readonly words: Int32Array;
  readonly view: DataView;
  readonly stack: { bottom: number; top: number };
  private readonly executable = new Set<number>();

  constructor({ segments, file, source }: Program, { ram, stackBytes }: Host, windows: Window[]) {
    const own = segments.filter((segment) => !windows.some((window) => liesIn(segment, window)));
    const areas: Area[] = [...own, ...(ram.sizeBytes > 0 ? [{ ...ram, isWritable: true, isExecutable: true }] : [])];
    const extentOf = ({ address, sizeBytes }: Area): [number, number] => [
      pageStart(address),
      pageEnd(address + sizeBytes),
    ];
    for (const [start, end] of areas.map(extentOf)) {
      const window = windows.find(({ first, last }) => first < end && last >= start);
      if (!window) continue;
      const message = `${window.name} answers to ${formatAddress(Math.max(start, window.first))}, where the processor has memory of its own for ${file}. Move one of them: only whole segments of data can lie on a bus.`;
      fail('address', message, source);
    }
    const stackSize = pageEnd(stackBytes);
    const total = areas.map(extentOf).reduce((sum, [start, end]) => sum + end - start, stackSize);
    const taken = [...areas.map(extentOf), ...windows.map(({ first, last }): [number, number] => [first, last + 1])];
    if (total > MOST_BYTES)
      fail(
        'too-large',
        `${file} needs ${formatBytes(8 * total)} of memory, but can have 1 GiB. Make it smaller.`,
        source,
      );
    const top =
      stackTop(stackSize, taken) ?? fail('address', 'No addresses are free for a stack. Lower stackSize.', source);
    this.stack = { bottom: top - stackSize, top };
    areas.push({ address: top - stackSize, sizeBytes: stackSize, isWritable: true, isExecutable: false });

    const pages = Math.ceil((GUEST_PAGES + total) / WASM_PAGE_BYTES);
    this.shared = new WebAssembly.Memory({ initial: pages, maximum: pages });
    const { buffer } = this.shared;
    [this.bytes, this.words, this.view] = [new Uint8Array(buffer), new Int32Array(buffer), new DataView(buffer)];
    let free = GUEST_PAGES;
    for (const area of areas) {
      const [start, end] = extentOf(area);
      for (let page = start / PAGE_BYTES; page < end / PAGE_BYTES; page++) {
        const place = (this.words[READABLE / 4 + page] ||= (free += PAGE_BYTES) - PAGE_BYTES);
        if (area.isWritable) this.words[WRITABLE / 4 + page] = place;
        if (area.isExecutable) this.executable.add(page);
      }
    }
    for (const segment of own)
      contentOf(segment).forEach((byte, i) => (this.bytes[this.locate(segment.address + i)] = byte));
  }

  /** Where a guest's address lies in `bytes`, or 0. */
  locate(address: number, isWrite = false): number {
    const place = this.words[(isWrite ? WRITABLE : READABLE) / 4 + (address >>> PAGE_BITS)];
    return place && place + (address & (PAGE_BYTES - 1));
  }

  /** The word at an address that code can run from. */
  codeAt(address: number): number | undefined {
    const isCode = address % 4 === 0 && this.executable.has(address >>> PAGE_BITS);
    return isCode ? this.view.getInt32(this.locate(address), true) : undefined;
  }
}
