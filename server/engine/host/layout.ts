// Where a machine's state lies in the one memory that the interpreter and the translated code share. In bytes.
import { MOST_CACHE_LINES, MOST_PREDICTOR_ENTRIES } from '../../../language/model/program.js';

export const PAGE_BITS = 12;
export const PAGE_BYTES = 2 ** PAGE_BITS;
export const PAGES = 2 ** 32 / PAGE_BYTES;
export const MOST_COUNTERS = 2 ** 17;
export const DIRECTORY_SLOTS = 2 ** 16;

/** After the 32 registers: what a region is entered with and leaves. `cycles` has 64 bits. */
export const CELLS = { pc: 128, state: 132, fuel: 136, function: 140, cycles: 144, watchMask: 152 };

/** For each page of the guest: where it lies here, or 0 if it cannot be read, or written. */
export const READABLE = PAGE_BYTES;
export const WRITABLE = READABLE + 4 * PAGES;
/** Slots of four words: an address, a state of the pipeline, their region and their function. */
export const DIRECTORY = WRITABLE + 4 * PAGES;
export const COUNTERS = DIRECTORY + 16 * DIRECTORY_SLOTS;
export const PREDICTOR = COUNTERS + 8 * MOST_COUNTERS;
/** Each set lists its lines, the last used first. A word is a line's number plus 1, and 0 is invalid. */
export const INSTRUCTION_TAGS = PREDICTOR + MOST_PREDICTOR_ENTRIES;
export const DATA_TAGS = INSTRUCTION_TAGS + 4 * MOST_CACHE_LINES;
export const GUEST_PAGES = DATA_TAGS + 4 * MOST_CACHE_LINES;
