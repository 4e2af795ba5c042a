// One layer's shape, storage and reuse on a weight-stationary array, after CIGAR (Sultan, HERO, sections 3.1 and 3.2).
import { product } from '../../../language/model/arithmetic.js';
import { geometryOf, operandsOf, tensorOf, wholeSizes, type Geometry } from '../../../language/model/geometry.js';
import { macCount, tensorBits, type Layer, type Workload } from '../../../language/model/workload.js';
import type { LayerStatistics, LibraryStatistics } from '../report/inspected-library.js';
import { rounded } from '../report/layer-report.js';

export type Unroll = LibraryStatistics['unroll'];

function kindOf({ windows, groups, channels }: Geometry): LayerStatistics['kind'] {
  if (windows === 0) return 'dense';
  return groups === 1 ? 'standard' : channels === 1 ? 'depthwise' : 'grouped';
}

export function layerStatistics(workload: Workload, layer: Layer, unroll: Unroll): LayerStatistics {
  const geometry = geometryOf(workload, layer)(wholeSizes(layer));
  const { batch, groups, filters, channels, rows, columns } = geometry;
  const { data, filter } = operandsOf(workload, layer);
  const [input, output] = [tensorOf(workload, data!), tensorOf(workload, layer.output)];
  const [inputBits, sumBits] = [tensorBits(input), product(output.shape) * (output.accumulate ?? output.type).bits];
  const [filtersAtOnce, channelsAtOnce] = [Math.min(filters, unroll.filters), Math.min(channels, unroll.channels)];
  const [taps, pixels, results] = (['kernel', 'input', 'output'] as const).map((key) => rows[key] * columns[key]);
  const [tall, wide] = [rows, columns].map(({ kernel, dilation }) => (kernel - 1) * dilation);
  const line = columns.input + columns.padding;
  return {
    name: layer.name,
    kind: kindOf(geometry),
    macs: macCount(layer),
    kernel: [rows.kernel, columns.kernel],
    stride: [rows.stride, columns.stride],
    padding: [rows.padding, columns.padding],
    groups,
    channels: groups * channels,
    filters: groups * filters,
    pixels,
    inputBits,
    weightBits: filter ? tensorBits(tensorOf(workload, filter)) : 0,
    outputBits: tensorBits(output),
    asapBits: inputBits + Math.ceil((sumBits * filtersAtOnce) / (groups * filters)),
    alapBits: Math.ceil((inputBits * channelsAtOnce) / (groups * channels)) + sumBits,
    reuse: {
      input: {
        spatial: filtersAtOnce,
        temporal: rounded(filters / filtersAtOnce),
        window: rounded((taps * results) / pixels),
      },
      weight: { spatial: 1, temporal: batch * results, window: 1 },
      output: { spatial: channelsAtOnce * taps, temporal: rounded(channels / channelsAtOnce), window: 1 },
    },
    chainElements: tall * line + wide,
    lineBufferElements: tall * line - (rows.kernel - 1) * (wide + 1),
  };
}
