import { csvRows, type Row } from '../../../language/services/csv.js';
import { reject, wholeNumber, type TextFile } from '../text-file.js';

export type TopologyLayer = { name: string; isSparse: boolean } & (
  | { kind: 'gemm'; m: number; n: number; k: number }
  | { kind: 'conv'; ifmap: number[]; kernel: number[]; channels: number; filters: number; strides: number[] }
);

/** The columns after the name, each with what its title may look like. */
const COLUMNS = {
  gemm: { M: /^m$/, N: /^n$/, K: /^k$/ },
  conv: {
    'ifmap height': /^ifmaph/,
    'ifmap width': /^ifmapw/,
    'filter height': /^filterh/,
    'filter width': /^filterw/,
    channels: /^channel/,
    filters: /^(numfilter|filters)/,
    stride: /^strides?$/,
  },
};

/** SCALE-Sim goes by position, so titles in another order leave open what was meant. */
function checkTitles(file: TextFile, { cells, line }: Row): void {
  const titles = cells.map((cell) => cell.toLowerCase().replace(/[^a-z]/g, ''));
  for (const columns of Object.values(COLUMNS)) {
    const places = Object.values(columns).map((pattern) => titles.findIndex((title) => pattern.test(title)));
    if (!places.includes(-1) && places.some((place, i) => place !== i + 1))
      reject(
        file,
        line,
        `The columns are missing or out of order. Put the name first, then ${Object.keys(columns).join(', ')}.`,
      );
  }
}

function layerOf(file: TextFile, { cells: [name, ...cells], line }: Row, kind: keyof typeof COLUMNS): TopologyLayer {
  if (name.includes('\uFFFD')) reject(file, line, 'This name is neither UTF-8 nor UTF-16. Save the file as UTF-8.');
  if (/^(grand )?total:?$/i.test(name))
    reject(file, line, `${name} looks like a sum of the rows. Remove it, or rename the layer.`);
  const titles = Object.keys(COLUMNS[kind]);
  const numbers = titles.map(
    (title, i) =>
      wholeNumber(cells[i] ?? '') ??
      reject(
        file,
        line,
        `${name} has ${cells[i] ? `"${cells[i]}"` : 'nothing'} for ${title}. Give a whole number from 1.`,
      ),
  );
  const ratio = cells.map((cell) => /^(\d+):(\d+)$/.exec(cell)).find(Boolean);
  const common = { name, isSparse: Boolean(ratio && ratio[1] !== ratio[2]) };
  if (kind === 'gemm') return { ...common, kind, m: numbers[0], n: numbers[1], k: numbers[2] };
  const [ifmap, kernel, [channels, filters, stride]] = [numbers.slice(0, 2), numbers.slice(2, 4), numbers.slice(4)];
  if (kernel.some((size, i) => size > ifmap[i]))
    reject(file, line, `The filter of ${name} is larger than its ifmap. Add the padding to the ifmap's size.`);
  return {
    ...common,
    kind,
    ifmap,
    kernel,
    channels,
    filters,
    strides: [stride, wholeNumber(cells[7] ?? '') ?? stride],
  };
}

export function readTopology(file: TextFile): TopologyLayer[] {
  const rows = csvRows(file.text, (line, message) => reject(file, line, message));
  const numbersIn = ({ cells }: Row): number => cells.slice(1).filter((cell) => /^[-+]?\d[\d.,]*$/.test(cell)).length;
  const first = rows.findIndex((row) => numbersIn(row) >= 2);
  if (first < 0) reject(file, 1, "There is no layer. Give a row for each, as in SCALE-Sim's topologies.");
  rows.slice(0, first).forEach((row) => checkTitles(file, row));
  const isGemm = /^m,n,k\b/i.test(rows[first - 1]?.cells.slice(1).join() ?? '') || numbersIn(rows[first]) <= 3;
  return rows.slice(first).map((row) => layerOf(file, row, isGemm ? 'gemm' : 'conv'));
}
