// CSV as spreadsheets save it: any of four delimiters, decimal commas, title lines, comments and empty rows.
import { CsvError, parse } from 'csv-parse/sync';

export interface Row {
  cells: string[];
  line: number;
}

type Reject = (line: number, message: string) => never;

/** A spreadsheet's errors start alike, but stand for a value. */
const COMMENT = /^#(?!N\/A$|[A-Z/0]+[!?]$)/;

/** The lines in which this delimiter stands between two numbers. Others also pad fields or mark decimals. */
function linesWith(text: string, delimiter: string): number {
  const between = new RegExp(`\\d"?[ \\t]*[${delimiter}][ \\t]*"?(?=[-+]?\\d)`, 'g');
  const isUnlikeDecimal = delimiter !== ',' && text.search(between) >= 0;
  return text.split('\n').filter((line) => line.search(between) >= 0).length + (isUnlikeDecimal ? 0.5 : 0);
}

/** The rows that hold anything, with their cells trimmed. */
export function csvRows(given: string, reject: Reject): Row[] {
  const text = given.replace(/\r\n?/g, '\n').replace(/[\u00a0\u202f]/g, ' ');
  const [delimiter] = [',', ';', '\t', '|'].sort((a, b) => linesWith(text, b) - linesWith(text, a));
  const rows: Row[] = [];
  try {
    parse(text, {
      delimiter,
      trim: delimiter !== '\t',
      relax_column_count: true,
      relax_quotes: true,
      on_record: (cells: string[], { lines }) => {
        const filled = cells.slice(0, cells.findLastIndex(Boolean) + 1).map((cell) => cell.trim());
        if (filled.length > 0 && !COMMENT.test(filled[0])) rows.push({ cells: filled, line: lines });
        return null;
      },
    });
  } catch (error) {
    if (!(error instanceof CsvError)) throw error;
    reject(Number(error.lines ?? 1), `This is not CSV: ${error.message}. Check its quotes.`);
  }
  return rows;
}

/** Without the marks of thousands that can be nothing else, as in `1 400`, `1'400`, `1,400.5` and `1.400.000`. */
export function ungrouped(text: string): string {
  const [, whole, mark, point = ''] =
    /^([-+]?[1-9]\d{0,2}([ '’,.])\d{3}(?:\2\d{3})*)([.,]\d+)?(?![\d.,])/.exec(text) ?? [];
  if (!whole || point[0] === mark) return text;
  const groups = whole.split(mark);
  if (/[.,]/.test(mark) && groups.length === 2 && !point) return text;
  return groups.join('') + text.slice(whole.length);
}

/** A cell's number, with a decimal point or comma. One comma before just three digits could be either, and is refused. */
export function numberIn({ cells, line }: Row, column: number, title: string, reject: Reject): number {
  const text = ungrouped(cells[column] ?? '');
  if (/^[-+]?[1-9]\d{0,2},\d{3}$/.test(text))
    reject(
      line,
      `The comma in ${text} may mark thousands or decimals. Write ${text.replace(',', '')} or ${text.replace(',', '.')}.`,
    );
  const number = /^[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?$/i.test(text) ? Number(text.replace(',', '.')) : NaN;
  return Number.isFinite(number)
    ? number
    : reject(line, `There is ${text ? `"${text}"` : 'nothing'} for ${title}. Give a number.`);
}
