import { formatAddress, type ProgramSymbol } from '../../../language/model/program.js';

/** Which function an address belongs to. */
export class Functions {
  private readonly symbols: ProgramSymbol[] = [];

  constructor(symbols: ProgramSymbol[]) {
    for (const symbol of symbols) {
      const last = this.symbols.at(-1);
      const isWithin = last && symbol.address < last.address + last.sizeBytes;
      if (symbol.isFunction && !isWithin) this.symbols.push(symbol);
    }
  }

  /** -1 if it belongs to none. */
  indexAt(address: number): number {
    const { symbols } = this;
    let [low, high] = [-1, symbols.length];
    while (high - low > 1) {
      const middle = (low + high) >> 1;
      if (symbols[middle].address <= address) low = middle;
      else high = middle;
    }
    return low >= 0 && address < symbols[low].address + symbols[low].sizeBytes ? low : -1;
  }

  nameOf(index: number): string {
    return this.symbols[index]?.name ?? '(no symbol)';
  }

  /** Such as `main+0x1c`, or else the address. */
  labelAt(address: number): string {
    const symbol = this.symbols[this.indexAt(address)] as ProgramSymbol | undefined;
    if (!symbol) return formatAddress(address);
    return symbol.name + (address > symbol.address ? `+0x${(address - symbol.address).toString(16)}` : '');
  }

  /** Such as `0x000100b0 (main+0x1c)`. */
  describe(address: number): string {
    return formatAddress(address) + (this.indexAt(address) < 0 ? '' : ` (${this.labelAt(address)})`);
  }
}
