import { createLangiumParser, type AstNode, type LangiumCoreServices, type LangiumParser } from 'langium';
import type { ParseResult, ParserOptions } from 'langium';
import { formatCount } from '../model/figures.js';
import { LIMITS } from '../model/limits.js';
import { refusalOf, straysIn, tooDeep, type Fault } from './oversize.js';
import { syntaxRemedy } from './syntax-errors.js';

export interface SyntaxFault extends Fault {
  /** The offsets of the declaration that it spoils. */
  from: number;
  to: number;
}

const faultsByRoot = new WeakMap<AstNode, SyntaxFault[]>();

export function syntaxFaults(root: AstNode): SyntaxFault[] {
  return faultsByRoot.get(root) ?? [];
}

type Parse = (text: string) => ParseResult;

const COMMENT_OR_QUOTE = /\/\*[\s\S]*?\*\/|\/\/[^\r\n]*|"[^"\r\n]*"|`[^`\r\n]*`/g;
const DECLARATION =
  /^(?:class|kernel|system|[ \t]*(?:import|accelerator|workload|block|builtin|mapping|explore))[ \t]+[^\s=:<[-]/gm;
const HEADER = /^\s*(class|accelerator|workload|kernel|system|block)[ \t]+(?:[^\s({=`]+|`[^`\r\n]+`)/;
const MOST_REPAIRS = 4;
/** The share of a text that is worth parsing by itself first. */
const MOST_CHANGED = 0.1;

const blank = (text: string): string => text.replace(/[^\r\n]/g, ' ');
const isClean = (result: ParseResult): boolean => result.parserErrors.length + result.lexerErrors.length === 0;

/**
 * A parser in which one broken declaration never spoils the next. With soft keywords and optional commas, recovery
 * token by token runs on through the neighbours, so we blank out the broken lines and parse again.
 */
export function createRecoveringParser(services: LangiumCoreServices): LangiumParser {
  const parser = createLangiumParser(services);
  const plain = parser.parse.bind(parser);
  const parse: Parse = (text) => plain(text);
  /** The declarations that parsed by themselves in the last broken text. */
  let sound = new Set<string>();
  /** Whether a look at what has changed since then shows a fault, which saves parsing the whole text in vain. */
  const isSurelyBroken = (pieces: Piece[], length: number): boolean => {
    const changed = pieces.filter(({ code }) => !sound.has(code));
    if (changed.reduce((sum, { code }) => sum + code.length, 0) > length * MOST_CHANGED) return false;
    const first = changed.find(({ code }) => firstFault(code, parse));
    return first !== undefined && isClosed(first.code);
  };
  parser.parse = <T extends AstNode>(text: string, options?: ParserOptions): ParseResult<T> => {
    const oversize = refusalOf(text);
    const code = oversize ? '' : bare(text);
    const refusal = oversize ?? straysIn(code);
    const pieces = refusal ? [] : piecesOf(text);
    const excess = pieces.at(LIMITS.declarations);
    if (refusal ?? excess) {
      const message = `There are more than ${formatCount(LIMITS.declarations)} declarations. Split the file, and import the parts.`;
      const empty = plain<T>('');
      faultsByRoot.set(empty.value, [{ ...(refusal ?? { offset: excess!.from, length: 1, message }), from: 0, to: 0 }]);
      return empty;
    }
    const whole = !tooDeep(code) && !isSurelyBroken(pieces, text.length) ? plain<T>(text, options) : undefined;
    if (whole && isClean(whole)) return whole;
    const faults: SyntaxFault[] = [];
    const known = sound;
    sound = new Set();
    const mended = pieces.map(({ from, code }) => {
      const [found, to]: [Fault[], number] = [[], from + code.length];
      const repaired = known.has(code) ? code : repair(code, parse, found);
      faults.push(...found.map((fault) => ({ ...fault, offset: from + fault.offset, from, to })));
      if (found.length > 0) return repaired;
      sound.add(code);
      return text.slice(from, to);
    });
    const result = plain<T>(mended.join(''));
    faultsByRoot.set(result.value, faults);
    return result;
  };
  return parser;
}

/** What looks like one declaration, with its comments blanked out. */
interface Piece {
  from: number;
  code: string;
}

function piecesOf(text: string): Piece[] {
  const code = text.replace(COMMENT_OR_QUOTE, (match) => (match.startsWith('/') ? blank(match) : match));
  const starts = [0, ...[...code.matchAll(DECLARATION)].map((match) => match.index).filter((index) => index > 0)];
  return starts.map((from, i) => ({ from, code: code.slice(from, starts[i + 1]) }));
}

/** Nothing that follows can mend a piece that ends with its closing brace. */
function isClosed(code: string): boolean {
  const unquoted = code.replace(COMMENT_OR_QUOTE, '""').trimEnd();
  return unquoted.endsWith('}') && balance(unquoted) === 0;
}

const bare = (text: string): string => text.replace(COMMENT_OR_QUOTE, blank);

function firstFault(text: string, parse: Parse): Fault | undefined {
  const deep = tooDeep(bare(text));
  if (deep) return deep;
  const { lexerErrors, parserErrors } = parse(text);
  const faults: Fault[] = lexerErrors.slice(0, 1).map(({ offset, length }) => ({
    offset,
    length,
    message:
      text[offset] === '\uFFFD'
        ? 'This character is not UTF-8, as which the file must be saved.'
        : `Unexpected ${JSON.stringify(text.slice(offset, offset + Math.min(length, 20)))}.`,
  }));
  for (const { token, message } of parserErrors.slice(0, 1)) {
    const atEnd = Number.isNaN(token.startOffset);
    faults.push({
      offset: atEnd ? text.trimEnd().length - 1 : token.startOffset,
      length: token.image.length || 1,
      message,
    });
  }
  return faults.sort((a, b) => a.offset - b.offset)[0];
}

function lineAround(text: string, offset: number): [number, number] {
  const end = text.indexOf('\n', offset);
  return [text.lastIndexOf('\n', offset) + 1, end < 0 ? text.length : end];
}

/** The declaration with its faults blanked out: single lines if that is enough, else all but its name. */
function repair(piece: string, parse: Parse, found: Fault[]): string {
  let text = piece;
  let fault = firstFault(text, parse);
  for (let repairs = 0; fault && repairs < MOST_REPAIRS; repairs++) {
    const here = lineAround(text, fault.offset);
    const before = lineAround(text, text.slice(0, here[0]).trimEnd().length - 1);
    const trials = [here, before]
      .filter(([from, to]) => from > 0 && balance(text.slice(from, to)) === 0)
      .map(([from, to]) => {
        const mended = text.slice(0, from) + blank(text.slice(from, to)) + text.slice(to);
        return { from, to, mended, next: firstFault(mended, parse) };
      });
    const reach = (next?: Fault): number => next?.offset ?? text.length;
    const best = trials
      .sort((a, b) => reach(b.next) - reach(a.next))
      .find((trial) => reach(trial.next) > here[1] || !trial.next);
    const line = text.slice(best?.from ?? here[0], best?.to ?? here[1]);
    if (best && best.from !== here[0]) {
      const offset = best.from + line.search(/\S/);
      fault = { offset, length: line.trim().length, message: 'This line is incomplete.' };
    }
    const unclosed = !best && balance(text) > 0 && fault.offset >= text.trimEnd().length - fault.length;
    const remedy = unclosed ? 'Close it with "}".' : syntaxRemedy(line, piece);
    found.push({ ...fault, message: `${fault.message} ${remedy}` });
    if (!best) break;
    [text, fault] = [best.mended, best.next];
  }
  return fault ? stub(piece, parse) : text;
}

function balance(text: string): number {
  return text.split('{').length - text.split('}').length;
}

/** An empty declaration of the same name and length, so that its users do not report it missing. */
function stub(piece: string, parse: Parse): string {
  const header = HEADER.exec(piece);
  if (!header) return blank(piece);
  const body = [...(header[1] === 'block' ? '(){}' : '{}')];
  const text = header[0] + blank(piece.slice(header[0].length)).replace(/ /g, () => body.shift() ?? ' ');
  return isClean(parse(text)) ? text : blank(piece);
}
