// What the layers of many networks have in common.
import { sum } from '../../../language/model/arithmetic.js';
import { macCount, type Workload } from '../../../language/model/workload.js';
import type { Frequency, LayerStatistics, LibraryStatistics } from '../report/inspected-library.js';
import type { NetworkStatistics, Percentiles } from '../report/inspected-library.js';
import { rounded } from '../report/layer-report.js';
import { weightBitsOf } from '../serial/storage.js';
import { layerStatistics, type Unroll } from './layers.js';

export function networkStatistics(workload: Workload, file: string, unroll: Unroll): NetworkStatistics {
  const layers = workload.layers.filter(macCount).map((layer) => layerStatistics(workload, layer, unroll));
  return {
    name: workload.name,
    file,
    macs: sum(layers.map(({ macs }) => macs)),
    weightBits: weightBitsOf(workload),
    notCosted: workload.notCosted.length,
    layers,
  };
}

/** The most frequent first. Layers without a value are left out, also of the shares. */
function frequencies(
  networks: NetworkStatistics[],
  valueOf: (layer: LayerStatistics) => string | undefined,
): Frequency[] {
  const counted = networks.map(({ layers }) => layers.filter(valueOf)).filter(({ length }) => length > 0);
  const macsOf = (layers: LayerStatistics[]): number => sum(layers.map(({ macs }) => macs));
  const [all, totals] = [counted.flat(), counted.map(macsOf)];
  const rows = [...new Set(all.map(valueOf))].map((value): Frequency => {
    const own = counted.map((layers) => layers.filter((layer) => valueOf(layer) === value));
    const layers = sum(own.map(({ length }) => length));
    return {
      value: value!,
      layers,
      networks: own.filter(({ length }) => length > 0).length,
      layerShare: rounded(layers / all.length),
      macShare: rounded(sum(own.map(macsOf)) / sum(totals)),
      meanMacShare: rounded(sum(own.map((some, i) => macsOf(some) / totals[i])) / counted.length),
    };
  });
  return rows.sort((a, b) => b.layers - a.layers || b.macShare - a.macShare);
}

export function percentilesOf(values: number[]): Percentiles {
  const sorted = values.toSorted((a, b) => a - b);
  const at = (percent: number): number => sorted[Math.max(0, Math.ceil((percent * sorted.length) / 100) - 1)];
  return { least: at(0), p25: at(25), p50: at(50), p75: at(75), p95: at(95), most: at(100) };
}

const SIZES = [
  'channels',
  'filters',
  'pixels',
  'macs',
  'inputBits',
  'weightBits',
  'outputBits',
  'asapBits',
  'alapBits',
] as const;

function spreadsOf(layers: LayerStatistics[]): LibraryStatistics['percentiles'] {
  const sliding = layers.filter(({ chainElements }) => chainElements > 0);
  const lists: [string, number[]][] = [
    ...SIZES.map((key): [string, number[]] => [key, layers.map((layer) => layer[key])]),
    ['leastStorageBits', layers.map(({ asapBits, alapBits }) => Math.min(asapBits, alapBits))],
    ['inputSpatialReuse', layers.map(({ reuse }) => reuse.input.spatial)],
    ['inputTemporalReuse', layers.map(({ reuse }) => reuse.input.temporal)],
    ['inputWindowReuse', layers.map(({ reuse }) => reuse.input.window)],
    ['weightTemporalReuse', layers.map(({ reuse }) => reuse.weight.temporal)],
    ['outputSpatialReuse', layers.map(({ reuse }) => reuse.output.spatial)],
    ['outputTemporalReuse', layers.map(({ reuse }) => reuse.output.temporal)],
    ['chainElements', sliding.map(({ chainElements }) => chainElements)],
    ['lineBufferElements', sliding.map(({ lineBufferElements }) => lineBufferElements)],
  ];
  return Object.fromEntries(
    lists.flatMap(([key, values]) => (values.length > 0 ? [[key, percentilesOf(values)]] : [])),
  );
}

export function libraryStatistics(
  networks: NetworkStatistics[],
  unroll: Unroll,
  unreadable: LibraryStatistics['unreadable'] = [],
): LibraryStatistics {
  const pairs = (key: 'kernel' | 'stride' | 'padding'): Frequency[] =>
    frequencies(networks, (layer) => (layer.kind === 'dense' ? undefined : layer[key].join('×')));
  return {
    schema: 1,
    unroll,
    macs: sum(networks.map(({ macs }) => macs)),
    networks,
    frequencies: {
      kind: frequencies(networks, ({ kind }) => kind),
      kernel: pairs('kernel'),
      stride: pairs('stride'),
      padding: pairs('padding'),
      groups: frequencies(networks, ({ kind, groups }) =>
        kind === 'dense' ? undefined : kind === 'depthwise' ? kind : `${groups}`,
      ),
    },
    percentiles: spreadsOf(networks.flatMap(({ layers }) => layers)),
    unreadable,
  };
}
