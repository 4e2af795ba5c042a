import type { Instance } from '../../../language/elaborate/instance.js';
import { formatValue } from '../../../language/elaborate/values.js';
import { product } from '../../../language/model/arithmetic.js';
import { formatCount, formatSize } from '../../../language/model/figures.js';
import { einsumText } from '../../../language/model/text.js';
import { macCount, pointCount, type Layer, type Tensor, type Workload } from '../../../language/model/workload.js';
import { inspect } from '../../engine/report/inspection.js';
import { notCostedLines } from '../../engine/report/summary.js';
import { bold, bullets, paragraphs, plain, source, table } from './markdown.js';

export function workloadHover(workload: Workload): string {
  const { layers, macs, weightBits, largestActivationBits, notCosted } = inspect(workload);
  const facts =
    `${layers.length} ${layers.length === 1 ? 'layer' : 'layers'}, ${formatCount(macs)} MACs, ${formatSize(weightBits)} ` +
    `of weights, activations of up to ${formatSize(largestActivationBits)}`;
  return paragraphs(
    `${bold(workload.name)}: ${facts}`,
    notCosted.length > 0 && `Not costed:\n${bullets(notCostedLines(notCosted))}`,
  );
}

const MOST_LAYERS = 4;

/** The Einsums that one statement stands for. */
export function layersHover(layers: Layer[]): string {
  const macs = layers.reduce((sum, layer) => sum + macCount(layer), 0);
  const lines = layers.slice(0, MOST_LAYERS).map((layer) => {
    return `layer ${layer.name}(${layer.ranks.map(({ name, size }) => `${name} < ${size}`).join(', ')}):\n  ${einsumText(layer)}`;
  });
  const count =
    macs > 0
      ? `${formatCount(macs)} MACs`
      : `${formatCount(layers.reduce((sum, layer) => sum + pointCount(layer), 0))} operations`;
  return paragraphs(source(lines.join('\n')), layers.length > 1 ? `${layers.length} layers, ${count}` : count);
}

export function tensorHover({ name, shape, type, accumulate }: Tensor): string {
  const elements = product(shape);
  const sums = accumulate ? `; partial sums are ${accumulate.name}` : '';
  return `${bold(name)}: ${plain(`${shape.join(' × ') || 1} = ${formatCount(elements)} × ${type.name} = ${formatSize(elements * type.bits)}${sums}`)}`;
}

/** A part's attributes as they come out, in base units where no usual one fits. */
export function partHover(part: Instance): string {
  const axes = part.axes.map(({ name, size }) => `${name} < ${size}`).join(', ');
  const instances = axes && `, ${formatCount(product(part.axes.map(({ size }) => size)))} instances (${axes})`;
  const rows = [...part.attributes.keys()].flatMap((name) => {
    const value = part.value(name);
    return value ? [[name, formatValue(value) + (part.settings.has(name) ? '' : ' (default)')]] : [];
  });
  return paragraphs(
    `${bold(part.path)}: ${plain(part.lineage[0].name + instances)}`,
    rows.length > 0 && table('ll', [['Attribute', 'Value'], ...rows]),
  );
}
