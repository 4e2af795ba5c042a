import type { Memory } from '../../../language/model/hardware.js';
import type { KeepAccount } from '../cost/ledger.js';
import type { Keep } from '../nest/nest.js';

/** The bits that a second copy of a tile takes. A single element streams through and needs none. */
export function secondCopyBits(memory: Memory, tile: number, tileBits: number): number {
  if (memory.doubleBuffering === 'always') return 0;
  return memory.doubleBuffering === 'never' ? Infinity : tile <= 1 ? 0 : tileBits;
}

/** Every choice of moving tiles to double-buffer that fits and leaves no room for one more. */
export function bufferingChoices(
  accounts: readonly KeepAccount[],
  moving: ReadonlySet<Keep>,
  spareBits?: (memory: Memory) => number,
): Keep[][] {
  let choices: Keep[][] = [[]];
  for (const memory of new Set(accounts.map((account) => account.keep.memory))) {
    const here = accounts.filter((account) => account.keep.memory === memory);
    const room = Math.max(
      0,
      spareBits?.(memory) ?? memory.sizeBits - here.reduce((sum, { tileBits }) => sum + tileBits, 0),
    );
    const wanted = here
      .filter((account) => moving.has(account.keep))
      .map(({ keep, tile, tileBits }) => ({ keep, bits: secondCopyBits(memory, tile, tileBits) }))
      .filter(({ bits }) => bits < Infinity);
    let subsets = [{ keeps: [] as Keep[], bits: 0 }];
    for (const { keep, bits } of wanted) {
      const larger = subsets.map((subset) => ({ keeps: [...subset.keeps, keep], bits: subset.bits + bits }));
      subsets = [...larger.filter((subset) => subset.bits <= room), ...subsets];
    }
    const full = subsets.filter((subset) =>
      wanted.every(({ keep, bits }) => subset.keeps.includes(keep) || subset.bits + bits > room),
    );
    choices = choices.flatMap((choice) => full.map((subset) => [...choice, ...subset.keeps]));
  }
  return choices;
}
