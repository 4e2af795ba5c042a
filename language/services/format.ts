import { CstUtils, GrammarAST, type CstNode } from 'langium';
import type { SourceFile } from './imports.js';

interface Token {
  text: string;
  /** Line ends between the token before and this one. */
  breaks: number;
  /** Absent on a comment. */
  leaf?: CstNode;
}

interface Line {
  depth: number;
  code: string;
  comment?: string;
}

const GAP = /\r\n?|\n|\/\/[^\r\n]*|\/\*[\s\S]*?\*\//g;
const CONTINUING = new Set(['=', '+=', 'max=', '+', '-', '*', '/', '^', '->', '<->', ':']);
/** What takes arguments after a keyword. */
const CALLED = new Set(['Onnx', 'Elf', 'Auto', 'Branch', 'Stage', 'Spend']);

function tokensOf(file: SourceFile, text: string): Token[] {
  const leaves = file.$cstNode
    ? CstUtils.flattenCst(file.$cstNode)
        .filter(({ hidden }) => !hidden)
        .toArray()
    : [];
  const tokens: Token[] = [];
  let [from, breaks] = [0, 0];
  const add = (own: string, leaf?: CstNode): void => {
    tokens.push({ text: own, breaks, leaf });
    breaks = 0;
  };
  for (const leaf of [...leaves, undefined]) {
    for (const [piece] of text.slice(from, leaf?.offset).matchAll(GAP)) {
      if (!piece.startsWith('/')) breaks++;
      else add(piece.replace(/\r\n?/g, '\n').trimEnd());
    }
    if (!leaf) break;
    add(
      leaf.astNode.$type === 'Quantity' && /^(?!0x)\d/.test(leaf.text)
        ? leaf.text.replace(/^([\d_.]+(?:[eE][+-]?\d+)?)\s*(?:(%)|(.+))?$/, '$1$2 $3').trim()
        : leaf.text,
      leaf,
    );
    from = leaf.end;
  }
  return tokens;
}

function isTight(before: Token, token: Token): boolean {
  if (!before.leaf || !token.leaf) return false;
  if ([',', ')', ']', '.', ':'].includes(token.text) || ['(', '[', '.'].includes(before.text)) return true;
  if (token.text === '}') return before.text === '{';
  if (before.text === '-' && before.leaf.astNode.$type === 'Negation') return true;
  // A bracket hugs the name that it belongs to.
  const isName = !GrammarAST.isKeyword(before.leaf.grammarSource) || CALLED.has(before.leaf.astNode.$type);
  return (token.text === '(' || token.text === '[') && isName;
}

/** The trailing comments of a paragraph line up. */
function render(lines: Line[]): string[] {
  const codes = lines.map(({ depth, code }) => {
    const indent = '  '.repeat(depth);
    // A comment's column of stars moves with it. Any other layout within it is the writer's.
    const margins = new Set(code.match(/\n[ \t]*.?/g));
    return code && indent + (margins.size === 1 ? code.replace(/\n[ \t]*\*/g, `\n${indent} *`) : code);
  });
  return lines.map(({ comment, depth }, i) => {
    if (!comment) return codes[i];
    let [first, last] = [i, i];
    const isBeside = (line?: Line): boolean => line?.depth === depth && line.code !== '';
    while (isBeside(lines[first - 1])) first--;
    while (isBeside(lines[last + 1])) last++;
    const widths = codes.slice(first, last + 1).map(({ length }, j) => (lines[first + j].comment ? length : 0));
    return `${codes[i].padEnd(Math.max(...widths))} ${comment}`;
  });
}

/** The file with regular spacing and indentation. Its line breaks, comments and line ends stay. It must have no syntax error. */
export function formatFile(file: SourceFile): string {
  const text = file.$document!.textDocument.getText();
  const lines: Line[] = [];
  /** For each open bracket, the depth of the line that opened it. */
  const open: number[] = [];
  let before: Token | undefined;
  let isOpenEnded = false;
  for (const token of tokensOf(file, text)) {
    const closes = token.leaf !== undefined && [')', ']', '}'].includes(token.text);
    if (!before || token.breaks > 0) {
      if (token.breaks > 1 && before && !closes && before.text !== '{') lines.push({ depth: 0, code: '' });
      const continues = isOpenEnded || (CONTINUING.has(token.text) && token.leaf?.astNode.$type !== 'Negation');
      const inner = open.length > 0 ? open.at(-1)! + 1 : 0;
      lines.push({ depth: closes ? inner - 1 : inner + Number(continues), code: token.text });
    } else if (token.text.startsWith('//')) lines.at(-1)!.comment = token.text;
    else lines.at(-1)!.code += (isTight(before, token) ? '' : ' ') + token.text;
    if (closes) open.pop();
    else if (token.leaf && ['(', '[', '{'].includes(token.text))
      open.push(token.leaf.astNode.$type === 'Study' && token.text === '{' ? 0 : lines.at(-1)!.depth);
    before = token;
    if (token.leaf)
      isOpenEnded = CONTINUING.has(token.text) || (token.text === ',' && token.leaf.astNode.$type === 'Study');
  }
  return render(lines)
    .map((line) => `${line}\n`)
    .join('')
    .replaceAll('\n', text.includes('\r\n') ? '\r\n' : '\n');
}
