// Seeded damage to a text, of the kinds that editing does.
import { seeded } from '../../server/engine/search/random.js';

const NUMBERS = ['0', '1', '2', '-1', '0.5', '7', '65537', '1e9', '9007199254740993', '1e308', '1e999', ''];
const ODD = ['__proto__', 'constructor', 'toString', '[]', '{}', '""', '?', 'é', '`a.b`', 'null', '*x', '-'];

/** `MUTATION_SEEDS` multiplies the number of mutants, and `MUTATION_FIRST` picks other ones. */
export function mutantsOf(text, count) {
  const tokens = text.match(/\d[\d_.]*|[\p{L}_][\p{L}\w]*|\s+|[^]/gu);
  const placesOf = (pattern) => tokens.flatMap((token, i) => (pattern.test(token) ? i : []));
  const [numbers, words, any] = [/^\d/, /^\p{L}/u, /\S/].map(placesOf);
  return Array.from({ length: count * Number(process.env.MUTATION_SEEDS ?? 1) }, (_, i) => {
    const seed = Number(process.env.MUTATION_FIRST ?? 0) + i;
    const [{ int, pick }, own] = [seeded(seed + text.length), [...tokens]];
    const byLines = (change) => {
      const lines = text.split('\n');
      change(lines, int(0, lines.length - 1), int(0, lines.length - 1));
      return lines.join('\n');
    };
    const replaced = (places, by) => own.with(pick(places.length > 0 ? places : any), by).join('');
    const damage = pick([
      () => replaced(numbers, pick(NUMBERS)),
      () => replaced(numbers, pick(NUMBERS)),
      () => replaced(words, tokens[pick(words)]),
      () => replaced(words, tokens[pick(words)]),
      () => replaced(any, pick(ODD)),
      () => replaced(any, ''),
      () => byLines((lines, at) => lines.splice(at, 1)),
      () => byLines((lines, at, from) => lines.splice(at, 0, lines[from])),
      () => text.slice(0, int(0, text.length)),
    ]);
    return { seed, text: damage() };
  });
}

/** Says which line changed. */
export function changeOf(before, after) {
  const [old, lines] = [before, after].map((text) => text.split('\n'));
  const at = old.findIndex((line, i) => line !== lines[i]);
  return `line ${at + 1}: ${old[at]?.trim()} → ${lines[at]?.trim()}`;
}
