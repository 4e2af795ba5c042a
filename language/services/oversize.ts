// What the parser is never shown: text that would exhaust its stack or its time.
import { formatCount } from '../model/figures.js';
import { LIMITS } from '../model/limits.js';

export interface Fault {
  offset: number;
  length: number;
  message: string;
}

/** The search for the end of each such comment would read the rest of the text. */
const MOST_OPEN_COMMENTS = 100;

/** Why a whole text is refused, if it is. */
export function refusalOf(text: string): Fault | undefined {
  if (text.length > LIMITS.sourceCharacters) {
    const message = `The file has more than ${formatCount(LIMITS.sourceCharacters)} characters. Split it, and import the parts.`;
    return { offset: 0, length: 1, message };
  }
  const tail = text.lastIndexOf('*/') + 1;
  if (text.slice(tail).split('/*', MOST_OPEN_COMMENTS + 2).length <= MOST_OPEN_COMMENTS + 1) return undefined;
  return { offset: text.indexOf('/*', tail), length: 2, message: 'This comment never ends. Close it with "*/".' };
}

const MOST_STRAYS = 1000;

/** The lexer would report each character that no token has, as in a file of another kind. `code` is as below. */
export function straysIn(code: string): Fault | undefined {
  const strays = /[!#$&';@\\|~\uFFFD]|[^\s\P{Cc}]/gu;
  const first = strays.exec(code);
  for (let count = 0; count < MOST_STRAYS; count++) if (!first || !strays.exec(code)) return undefined;
  return {
    offset: first!.index,
    length: 1,
    message: 'Much of this file is not Tilewright source. Check that it is the right one.',
  };
}

/** Where brackets nest too deep, or an expression grows too long. `code` has no comments and no quoted text. */
export function tooDeep(code: string): Fault | undefined {
  /** The operators so far in the expression at each open bracket. */
  const open = [0];
  let operators = 0;
  for (const { 0: sign, index: offset } of code.matchAll(/[[\](){},=:+*/^]|-(?!>)/g)) {
    if ('[({'.includes(sign)) open.push(0);
    else if ('+-*/^'.includes(sign)) [open[open.length - 1], operators] = [open.at(-1)! + 1, operators + 1];
    else {
      operators -= open.pop()!;
      if (open.length === 0 || !'])}'.includes(sign)) open.push(0);
    }
    if (open.length > LIMITS.brackets + 1)
      return { offset, length: 1, message: `Brackets nest more than ${LIMITS.brackets} deep.` };
    if (operators > LIMITS.operators)
      return { offset, length: 1, message: `This expression has more than ${LIMITS.operators} operators.` };
  }
  return undefined;
}
