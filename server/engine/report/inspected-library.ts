// What `inspect` reports of several workloads.

/** Of the layers that have MACs. Storage is in bits, and sizes are in elements. */
export interface LayerStatistics {
  name: string;
  /** `dense` is a matrix product, `grouped` has several channels in each of several groups. */
  kind: 'standard' | 'depthwise' | 'grouped' | 'dense';
  macs: number;
  /** Rows and columns. `padding` is that of both ends together. */
  kernel: [number, number];
  stride: [number, number];
  padding: [number, number];
  groups: number;
  /** Of all groups. */
  channels: number;
  filters: number;
  /** Of one channel. */
  pixels: number;
  inputBits: number;
  weightBits: number;
  outputBits: number;
  /** With the filters outermost: the whole input, and the partial sums of the filters under way. */
  asapBits: number;
  /** With the channels outermost: the channels under way, and all partial sums. */
  alapBits: number;
  /** The uses of one element are the product of its factors: in one step, over time, and by overlapping windows. */
  reuse: Record<'input' | 'weight' | 'output', { spatial: number; temporal: number; window: number }>;
  /** The elements of one channel between a window's first tap and its last, and those of them in line buffers. */
  chainElements: number;
  lineBufferElements: number;
}

export interface Frequency {
  value: string;
  layers: number;
  /** The networks in which it occurs. */
  networks: number;
  layerShare: number;
  macShare: number;
  /** The mean over the networks of its share of their MACs, so that a large one does not decide. */
  meanMacShare: number;
}

/** By nearest rank, so that each is some layer's value. */
export type Percentiles = Record<'least' | 'p25' | 'p50' | 'p75' | 'p95' | 'most', number>;

export interface NetworkStatistics {
  name: string;
  file: string;
  macs: number;
  weightBits: number;
  /** The operators that were left out. */
  notCosted: number;
  layers: LayerStatistics[];
}

export interface LibraryStatistics {
  schema: 1;
  /** The filters and channels that are taken to be under way at once. */
  unroll: { filters: number; channels: number };
  macs: number;
  networks: NetworkStatistics[];
  /** Kernels, strides and padding are those of convolutions. */
  frequencies: Record<'kind' | 'kernel' | 'stride' | 'padding' | 'groups', Frequency[]>;
  percentiles: Record<string, Percentiles>;
  unreadable: { file: string; reason: string }[];
}
