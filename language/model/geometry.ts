// Any layer seen as a grouped convolution, whatever its ranks are called.
import { product } from './arithmetic.js';
import type { Access, Index, Layer, Tensor, Workload } from './workload.js';

/** The sizes of a piece, in the order of its layer's ranks. */
export type Sizes = readonly number[];

/** A window along one dimension. `padding` is that of both ends together. */
export interface Slide {
  input: number;
  kernel: number;
  output: number;
  stride: number;
  dilation: number;
  padding: number;
}

/** `filters` and `channels` are those of one group. A third window adds to `batch` and `channels`. */
export interface Geometry {
  batch: number;
  groups: number;
  filters: number;
  channels: number;
  /** The dimensions that a window slides over: 0 in a matrix product. */
  windows: number;
  rows: Slide;
  columns: Slide;
}

type Kind = 'batch' | 'groups' | 'filters' | 'channels';
type Quantity = (sizes: Sizes) => number;

const STILL: Slide = { input: 1, kernel: 1, output: 1, stride: 1, dilation: 1, padding: 0 };

const uses = (access: Access | undefined, name: string): boolean =>
  access?.indices.some(({ terms }) => terms.some(({ rank }) => rank === name)) ?? false;

const indexes = new WeakMap<Tensor[], Map<string, Tensor>>();

export function tensorOf({ tensors }: Workload, { tensor }: Access): Tensor {
  if (!indexes.has(tensors)) indexes.set(tensors, new Map(tensors.map((own) => [own.name, own])));
  return indexes.get(tensors)!.get(tensor)!;
}

/** What a window slides over or a product streams, and in a product what it is multiplied by. */
export function operandsOf(workload: Workload, { inputs, operations }: Layer): { data?: Access; filter?: Access } {
  const data = inputs.find((access) => tensorOf(workload, access).role !== 'weight') ?? inputs.at(0);
  return { data, filter: operations.includes('mac') ? inputs.find((access) => access !== data) : undefined };
}

interface Sliding {
  position: Index['terms'][number];
  tap?: Index['terms'][number];
  offset: number;
  extent: number;
}

function slideOf(layer: Layer, { position, tap, offset, extent }: Sliding): (sizes: Sizes) => Slide {
  const [p, r] = [position, tap].map((term) => layer.ranks.findIndex(({ name }) => name === term?.rank));
  const [stride, dilation] = [Math.abs(position.coefficient), Math.abs(tap?.coefficient ?? 1)];
  const before = Math.max(0, -offset);
  return (sizes) => {
    const [output, kernel] = [sizes[p], sizes[r] ?? 1];
    const reach = stride * (output - 1) + dilation * (kernel - 1) + 1;
    if (output < layer.ranks[p].size || kernel < (layer.ranks[r]?.size ?? 1)) {
      const input = Math.min(extent, reach);
      return { input, kernel, output, stride, dilation, padding: reach - input };
    }
    // A stride can hide padding at the end. It is taken to be as at the start, if that gives the same outputs.
    const spare = extent + 2 * before - reach;
    const padding = spare >= 0 && spare < stride ? 2 * before : Math.max(before, reach - extent);
    return { input: extent, kernel, output, stride, dilation, padding };
  };
}

/** The geometry of the layer's pieces. A transposed convolution is a 1×1 one with a filter for each tap. */
export function geometryOf(workload: Workload, layer: Layer): (sizes: Sizes) => Geometry {
  const { data, filter } = operandsOf(workload, layer);
  const slidings = (data?.indices ?? []).flatMap(({ terms, offset }, i): Sliding[] => {
    const position = terms.find(({ rank }) => uses(layer.output, rank)) ?? terms.at(0);
    const tap = terms.find((term) => term !== position && !uses(layer.output, term.rank));
    if (!position || uses(filter, position.rank) || !(tap ?? ['p', 'q'].includes(position.rank))) return [];
    return [{ position, tap, offset, extent: tensorOf(workload, data!).shape[i] }];
  });
  const planar = slidings.slice(-2);
  const kinds = layer.ranks.map(({ name }): Kind | undefined => {
    if (planar.some(({ position, tap }) => name === position.rank || name === tap?.rank)) return undefined;
    if (!uses(layer.output, name)) return 'channels';
    if (uses(filter, name)) return uses(data, name) ? 'groups' : 'filters';
    return filter || name === 'n' || slidings.some(({ position }) => position.rank === name) ? 'batch' : 'groups';
  });
  const slides = planar.map((sliding) => slideOf(layer, sliding));
  return (sizes) => {
    const all = (kind: Kind): number => product(sizes.filter((_, i) => kinds[i] === kind));
    return {
      batch: all('batch'),
      groups: all('groups'),
      filters: all('filters'),
      channels: all('channels'),
      windows: slidings.length,
      rows: slides.at(-2)?.(sizes) ?? STILL,
      columns: slides.at(-1)?.(sizes) ?? STILL,
    };
  };
}

export const wholeSizes = ({ ranks }: Layer): Sizes => ranks.map(({ size }) => size);

/** The box around what a piece touches of a tensor, away from the tensor's edges. */
function extentOf(layer: Layer, { indices }: Access, shape: readonly number[]): Quantity {
  const axes = indices.map(({ terms }) =>
    terms.map(({ rank, coefficient }) => [layer.ranks.findIndex(({ name }) => name === rank), Math.abs(coefficient)]),
  );
  return (sizes) =>
    product(
      axes.map((terms, i) =>
        Math.min(
          shape[i],
          terms.reduce((sum, [rank, step]) => sum + step * (sizes[rank] - 1), 1),
        ),
      ),
    );
}

const OF_GEOMETRY = new Map<string, (geometry: Geometry) => number>([
  ...(['batch', 'groups', 'filters', 'channels', 'windows'] as const).map(
    (name) => [name, (geometry: Geometry) => geometry[name]] as const,
  ),
  ['inputRows', ({ rows }) => rows.input],
  ['inputColumns', ({ columns }) => columns.input],
  ['kernelRows', ({ rows }) => rows.kernel],
  ['kernelColumns', ({ columns }) => columns.kernel],
  ['outputRows', ({ rows }) => rows.output],
  ['outputColumns', ({ columns }) => columns.output],
  ['rowPadding', ({ rows }) => rows.padding],
  ['columnPadding', ({ columns }) => columns.padding],
  ['stride', ({ columns }) => columns.stride],
  ['rowStride', ({ rows }) => rows.stride],
  ['dilation', ({ columns }) => columns.dilation],
  ['rowDilation', ({ rows }) => rows.dilation],
]);

/** What may follow `layer.`, besides a rank's name. */
export const LAYER_QUANTITIES = ['macs', 'operations', 'inputs', 'weights', 'outputs', ...OF_GEOMETRY.keys()];

/** The values of variables such as `layer.macs` and `is.mac` for the layer's pieces. */
export function quantitiesOf(workload: Workload, layer: Layer, variables: string[]): (sizes: Sizes) => number[] {
  let geometryFor: ReturnType<typeof geometryOf> | undefined;
  const elements = (accesses: Access[]): Quantity => {
    const extents = accesses.map((access) => extentOf(layer, access, tensorOf(workload, access).shape));
    return (sizes) => extents.reduce((sum, extent) => sum + extent(sizes), 0);
  };
  const quantities = variables.map((variable): ((sizes: Sizes, geometry?: Geometry) => number) => {
    const [owner, name] = variable.split('.');
    if (owner === 'is') return () => Number(layer.operations.includes(name));
    switch (name) {
      case 'macs':
        return layer.operations.includes('mac') ? product : () => 0;
      case 'operations':
        return (sizes) => product(sizes) * layer.operations.length;
      case 'inputs':
      case 'weights':
        return elements(
          layer.inputs.filter((access) => (tensorOf(workload, access).role === 'weight') === (name === 'weights')),
        );
      case 'outputs':
        return elements([layer.output]);
    }
    const [rank, read] = [layer.ranks.findIndex((own) => own.name === name), OF_GEOMETRY.get(name)];
    if (rank >= 0 || !read) return (sizes) => sizes[rank] ?? 1;
    geometryFor ??= geometryOf(workload, layer);
    return (_, geometry) => read(geometry!);
  });
  return (sizes) => {
    const geometry = geometryFor?.(sizes);
    return quantities.map((quantity) => quantity(sizes, geometry));
  };
}

/** By name, the same for the whole layer. */
export function layerValues(workload: Workload, layer: Layer, variables: string[]): Map<string, number> {
  const values = quantitiesOf(workload, layer, variables)(wholeSizes(layer));
  return new Map(variables.map((variable, i) => [variable, values[i]]));
}

export const isOfLayer = (variable: string): boolean => /^(layer|is)\./.test(variable);
