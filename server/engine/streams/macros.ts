import type { MacroLibrary } from '../../../language/model/streams.js';
import { rounded } from '../report/layer-report.js';
import type { StreamMemory } from '../report/streams.js';

/** The best power of two of one kind of macro, for a ring that is written and read so often in a frame. */
export function chooseMacros(
  { macros, prefer, mostBanks }: MacroLibrary,
  ring: { words: number; widthBits: number; writes: number; reads: number },
): StreamMemory {
  const options = macros.map(({ name, words, wordBits, areaMm2, readPj, writePj }): StreamMemory => {
    let banks = 1;
    while (banks * words < ring.words) banks *= 2;
    const lanes = Math.ceil(ring.widthBits / wordBits);
    return {
      macro: name,
      macroWords: words,
      macroBits: wordBits,
      banks,
      lanes,
      words: banks * words,
      areaMm2: rounded(banks * lanes * areaMm2),
      energyPj: rounded(lanes * (ring.writes * writePj + ring.reads * readPj)),
    };
  });
  const most = Math.max(mostBanks, Math.min(...options.map(({ banks }) => banks)));
  const cost = ({ areaMm2, energyPj }: StreamMemory): number =>
    ({ area: areaMm2, energy: energyPj, product: areaMm2 * energyPj })[prefer];
  return options
    .filter(({ banks }) => banks <= most)
    .sort((a, b) => cost(a) - cost(b) || a.areaMm2 - b.areaMm2 || a.energyPj - b.energyPj || a.words - b.words)[0];
}
