// A table of measurements: what each column is, its unit, and its cells as values.
import { parseQuantity, PLAIN, UNITS, type Quantity } from '../../../language/elaborate/units.js';
import { significant } from '../../../language/model/figures.js';
import { attempt, choices, fail, type Problem, type Span } from '../../../language/model/problem.js';
import { csvRows, numberIn, ungrouped, type Row } from '../../../language/services/csv.js';

export interface Column {
  index: number;
  title: string;
  name: string;
  /** As written in the title. */
  unit?: string;
}

const squeezed = (text: string): string => text.replace(/[\s_-]/g, '').toLowerCase();

/** In any case of letters, except for sizes, where Mb is not MB. */
function plainUnit(text: string): string {
  const spelt = (unit: string): string =>
    [...UNITS].find(([name, { dimension }]) => dimension[0] === 0 && name.toLowerCase() === unit.toLowerCase())?.[0] ??
    unit;
  return text.replace(/[\s^]/g, '').replace(/[µμΜ]/g, 'u').split('/').map(spelt).join('/');
}

const isUnit = (text: string): boolean => UNITS.has(plainUnit(text).split('/')[0]);

/** Units as they end the names in Tilewright's own exports, such as `energyPj`. */
const SUFFIXES = new Map([
  ['Pj', 'pJ'],
  ['Mm2', 'mm2'],
  ['Cycles', 'cycles'],
  ['Seconds', 's'],
  ['Watts', 'W'],
  ['Bits', 'bit'],
]);

/** Reads `area`, `Area (um2)`, `area [µm²]`, `area / um2`, `area_um2` and `areaMm2`. */
function columnOf(title: string, index: number, names: string[]): Column | undefined {
  const named = (text: string): string | undefined =>
    names.find((name) => name === text) ?? names.find((name) => squeezed(name) === squeezed(text));
  const bracketed = /^(.+?)\s*[([](.*)[)\]]$/.exec(title);
  const [joined, camel] = [/^(.+?)[\s_/]+([^\s_/]+(?:\/\w+)?)$/.exec(title), /^(.+[a-z])([A-Z][a-z]+2?)$/.exec(title)];
  const readings: (readonly [string, string?] | null | false)[] = [
    [title],
    bracketed && [bracketed[1], plainUnit(bracketed[2]).replace(/^-$/, '')],
    joined && isUnit(joined[2]) && [joined[1], plainUnit(joined[2])],
    camel && SUFFIXES.has(camel[2]) && [camel[1], SUFFIXES.get(camel[2])],
  ];
  const reading = readings.find((own) => own && named(own[0]));
  return reading ? { index, title, name: named(reading[0])!, unit: reading[1] || undefined } : undefined;
}

export class Measurements {
  readonly columns: Column[];
  readonly rows: Row[];
  readonly warnings: Problem[];
  private readonly head: Row;
  private readonly hasDecimalCommas: boolean;

  /** `inputs` name what tells rows apart, and `figures` what can be measured. */
  constructor(
    private readonly uri: string,
    text: string,
    inputs: string[],
    figures: string[],
  ) {
    const [rows, names] = [csvRows(text.normalize('NFKC'), this.reject), [...inputs, ...figures]];
    const columnsOf = ({ cells }: Row): Column[] => cells.flatMap((title, i) => columnOf(title, i, names) ?? []);
    const isFigure = ({ name }: Column): boolean => !inputs.includes(name);
    const heads = rows.slice(0, 20).filter((row) => columnsOf(row).some(isFigure));
    this.head =
      heads.find(({ cells }) => cells.length > 1) ??
      heads.at(0) ??
      this.reject(
        rows.at(0)?.line ?? 1,
        `No column is a measured figure. Title one as in "area (um2)". ${choices('', figures.slice(0, 12))}`,
      );
    const { cells: titles, line } = this.head;
    this.columns = columnsOf(this.head);
    const twice = this.columns.find(({ name }, i) => this.columns.findIndex((own) => own.name === name) < i);
    if (twice) this.reject(line, `There are two columns for ${twice.name}. Remove one.`);
    this.rows = rows.slice(rows.indexOf(this.head) + 1).filter(({ cells }) => cells.join() !== titles.join());
    // Units may have a row of their own.
    const units = this.rows.at(0)?.cells.map((cell) => cell.replace(/^[([]|[)\]]$/g, '')) ?? [];
    if (units.some(isUnit) && !units.some((cell) => /^[-+]?[\d.,]/.test(cell))) {
      for (const column of this.columns)
        if (isUnit(units[column.index] ?? '')) column.unit ??= plainUnit(units[column.index]);
      this.rows.shift();
    }
    this.hasDecimalCommas = this.rows.some(({ cells }) =>
      this.columns.some(({ index }) => /^-?\d+,\d/.test(ungrouped(cells[index] ?? ''))),
    );
    const long = this.rows.find(({ cells }) => cells.length > titles.length);
    if (long) this.reject(long.line, 'This row has more cells than there are titles. Remove the others.');
    if (this.rows.length === 0) this.reject(line, 'There is no row beneath the titles. Add one for each measurement.');
    this.warnings = titles
      .filter((title, i) => title && !this.columns.some(({ index }) => index === i))
      .map((title) => ({
        severity: 'warning',
        code: 'no-effect',
        message: `The column "${title}" is neither a parameter nor a figure, and is passed over. ${choices(title, names)}`,
        source: this.spanAt(line),
      }));
  }

  spanAt(line: number): Span {
    return { uri: this.uri, line, column: 1, endLine: line, endColumn: 1 };
  }

  readonly reject = (line: number, message: string): never => fail('foreign', message, this.spanAt(line));

  /** The unit of a cell: its own, as in `16 KiB`, or else its column's. */
  unitIn({ cells }: Row, { index, unit }: Column): string | undefined {
    const own = /^[\d.,]+(?:e[-+]?\d+)?\s*([a-df-zµμ%].*)$/i.exec(ungrouped(cells[index] ?? ''))?.[1];
    return own ? plainUnit(own) : unit;
  }

  /** In base units. Nothing for an empty cell. */
  quantity(row: Row, column: Column): Quantity | undefined {
    const [text, unit] = [ungrouped(row.cells[column.index] ?? ''), this.unitIn(row, column)];
    if (!text || /^(#?n\/?a|nan|-+)$/i.test(text)) return undefined;
    const digits = text.replace(/^([\d.,]+(?:e[-+]?\d+)?)\s*[a-df-zµμ%].*$/i, '$1');
    if (this.hasDecimalCommas && /^[1-9]\d{0,2}\.\d{3}$/.test(digits))
      this.reject(
        row.line,
        `Beside decimal commas, the point in ${digits} may mark thousands. Write ${digits.replace('.', '')}, or ${digits}0.`,
      );
    const number = numberIn({ ...row, cells: [digits] }, 0, column.name, this.reject);
    if (!unit) return { value: number, dimension: PLAIN };
    const problems: Problem[] = [];
    const one =
      attempt(problems, () => parseQuantity(`1 ${unit}`)) ??
      this.reject(digits === text ? this.head.line : row.line, problems[0].message.replace(/ To multiply.*/, ''));
    return { ...one, value: significant(number * one.value, 15) };
  }
}
