// How figures of systolic arrays are worded, in the terminal, the hovers and the panel alike.
import { formatCount, formatPercent, formatSize } from '../../../language/model/figures.js';
import type { Dataflow } from '../../../language/model/systolic.js';
import type { StorageBits, SystolicLayerReport, SystolicReport, WeightsReport } from './systolic.js';

export const DATAFLOW_NAMES: Record<Dataflow, string> = {
  dOS: 'dense, output-stationary',
  dWS: 'dense, weight-stationary',
  dIS: 'dense, input-stationary',
  sOS: 'sparse, output-stationary',
  sWS: 'sparse, weight-stationary',
  sIS: 'sparse, input-stationary',
  csOS: 'output-stationary on merged columns',
};

const FORMAT_NAMES: Record<keyof StorageBits, string> = {
  dense: 'dense',
  csr: 'CSR',
  csc: 'CSC',
  coo: 'COO',
  rle4: 'RLE-4',
  bitmap: 'bitmap',
  twoStageBitmap: 'two-stage bitmap',
  csb: 'CSB',
};

export function formatsOf(storage: StorageBits): [name: string, bits: number][] {
  return Object.entries(FORMAT_NAMES).map(([key, name]) => [name, storage[key as keyof StorageBits]]);
}

export const timesText = (ratio: number): string => `${formatCount(ratio, 2)}×`;

export function gemmText({ groups, filters, depth, pixels }: SystolicLayerReport): string {
  const [n, k, m] = [filters, depth, pixels].map((size) => formatCount(size));
  return `${groups > 1 ? `${formatCount(groups)} × ` : ''}(${n} × ${k})(${k} × ${m})`;
}

export function foldsText({ folds }: SystolicLayerReport): string {
  return `${formatCount(folds)} ${folds === 1 ? 'fold' : 'folds'}`;
}

export function densityText({ nonZeros, elements, from }: WeightsReport): string {
  return (
    formatPercent(nonZeros / elements) + (from === 'file' ? ', from the file' : nonZeros < elements ? ', seeded' : '')
  );
}

export function mergingText({ usedColumns, mergedColumns, leastMergedColumns }: WeightsReport): string {
  const verdict =
    mergedColumns === leastMergedColumns ? 'proven fewest' : `at least ${formatCount(leastMergedColumns)}`;
  return `${formatCount(usedColumns)} to ${formatCount(mergedColumns)} (${verdict})`;
}

/** Labels and texts about all the layers on arrays. */
export function systolicFacts({ choices, speedup, pruning, storageBits }: SystolicReport): [string, string][] {
  const counts = Object.entries(choices).map(([dataflow, layers]) => `${layers} × ${dataflow}`);
  const facts: [string, string][] = [
    ['Dataflows', `${counts.join(', ')}; ${timesText(speedup)} the best speed with dense weights`],
  ];
  if (pruning) {
    const { sparsity, vectorLength, orientation, accuracy } = pruning;
    const what = vectorLength === 1 ? 'weights' : `${orientation} vectors of ${vectorLength}`;
    const cost = accuracy === undefined ? '' : `, at an accuracy of ${formatCount(100 * accuracy, 2)}%`;
    facts.push(['Pruning', `${formatPercent(sparsity)} of the ${what}${cost}`]);
  }
  if (storageBits)
    facts.push([
      'Weights',
      formatsOf(storageBits)
        .map(([name, bits]) => `${name} ${formatSize(bits)}`)
        .join(', '),
    ]);
  return facts;
}
