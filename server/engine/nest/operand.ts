import { fail } from '../../../language/model/problem.js';
import type { Access, Index, Layer, Tensor, Workload, ROLES } from '../../../language/model/workload.js';

/**
 * An independent factor of a tensor's tiles. A tile is the Cartesian product of one set for each component,
 * which is why counts over a whole loop nest come down to products of counts over one or two ranks.
 *
 * - `idle`: a rank that does not index the tensor.
 * - `plain`: a rank whose every value selects elements of its own.
 * - `window`: ranks that add up to one index, or a rank that runs into padding.
 */
export interface Component {
  kind: 'idle' | 'plain' | 'window';
  ranks: number[];
  sizes: number[];
  coefficients: number[];
  offset: number;
  extent: number;
}

export type Role = (typeof ROLES)[number];

/** A tensor as one layer uses it. */
export interface Operand {
  tensor: Tensor;
  role: Role;
  bits: number;
  /** Bits of a partial sum; `bits` for an input. */
  partialBits: number;
  components: Component[];
  /** The kind of the component that each of the layer's ranks belongs to. */
  rankKinds: Component['kind'][];
}

/** Whether a list of roles and tensor names, such as a memory's `holds`, covers the operand. */
export function selects(selectors: readonly string[] | undefined, operand: Operand): boolean {
  return !selectors || selectors.includes(operand.role) || selectors.includes(operand.tensor.name);
}

/** The layer's distinct inputs, then its output. A piece of a layer may lie wholly in an input's padding. */
export function operandsOf(workload: Pick<Workload, 'tensors'>, layer: Layer, isPiece = false): Operand[] {
  const inputs = [...new Map(layer.inputs.map((access) => [JSON.stringify(access), access])).values()];
  const accesses = [...inputs, layer.output];
  const tensors = accesses.map((access) => workload.tensors.find((tensor) => tensor.name === access.tensor)!);
  const twice = tensors.find((tensor, i) => tensors.indexOf(tensor) !== i);
  if (twice) {
    fail(
      'unsupported-index',
      `${layer.name} uses ${twice.name} in two different ways. Declare a second tensor for one of them.`,
      layer.source,
    );
  }
  // In a product of two activations the second takes the weights' path through the hardware.
  const standIn = layer.operations.includes('mac') && !tensors.some((tensor) => tensor.role === 'weight') ? 1 : -1;
  return accesses.map((access, i) => {
    const tensor = tensors[i];
    const role = i === inputs.length ? 'output' : tensor.role === 'weight' || i === standIn ? 'weight' : 'input';
    const components = componentsOf(layer, access, tensor, isPiece);
    return {
      tensor,
      role,
      bits: tensor.type.bits,
      partialBits: (role === 'output' ? tensor.accumulate?.bits : undefined) ?? tensor.type.bits,
      components,
      rankKinds: layer.ranks.map((_, rank) => components.find((component) => component.ranks.includes(rank))!.kind),
    };
  });
}

interface Term {
  rank: number;
  size: number;
  coefficient: number;
}

function componentsOf(layer: Layer, access: Access, tensor: Tensor, isPiece: boolean): Component[] {
  const windows: Component[] = [];
  /** For each rank that indexes a dimension by itself, its values that are not padding. */
  const valid = new Map<number, [number, number]>();
  const narrow = (term: Term, from: number, to: number): void => {
    const [low, high] = valid.get(term.rank) ?? [0, term.size];
    valid.set(term.rank, [Math.max(low, from), Math.min(high, to)]);
  };
  access.indices.forEach((index, dimension) => {
    const extent = tensor.shape[dimension];
    const terms = termsOf(layer, index);
    if (terms.length === 0 && (index.offset < 0 || index.offset >= extent)) {
      if (!isPiece)
        fail('index-range', `${layer.name} touches no element of ${tensor.name}. Check its indices.`, layer.source);
      const { rank } = index.terms.find(({ coefficient }) => coefficient !== 0)!;
      narrow({ rank: layer.ranks.findIndex(({ name }) => name === rank), size: 1, coefficient: 1 }, 0, 0);
    } else if (terms.length === 1) {
      const ends = [-index.offset, extent - 1 - index.offset].map((end) => end / terms[0].coefficient);
      narrow(terms[0], Math.ceil(Math.min(...ends)), Math.floor(Math.max(...ends)) + 1);
    } else if (isMixedRadix(terms, index.offset, extent)) {
      for (const term of terms) narrow(term, 0, term.size);
    } else {
      windows.push({
        kind: 'window',
        ranks: terms.map((term) => term.rank),
        sizes: terms.map((term) => term.size),
        coefficients: terms.map((term) => term.coefficient),
        offset: index.offset,
        extent,
      });
    }
  });
  const windowed = windows.flatMap((window) => window.ranks);
  const shared = windowed.find((rank, i) => valid.has(rank) || windowed.indexOf(rank) !== i);
  if (shared !== undefined) {
    fail(
      'unsupported-index',
      `${layer.ranks[shared].name} is part of a sliding window of ${tensor.name} and indexes another of its ` +
        'dimensions too, which cannot be counted. Use it in one dimension only.',
      layer.source,
    );
  }
  const singles = layer.ranks.flatMap(({ size }, rank): Component[] => {
    if (windowed.includes(rank)) return [];
    const [low, high] = valid.get(rank) ?? [0, size];
    const kind = !valid.has(rank) ? 'idle' : high - low === size ? 'plain' : 'window';
    return [{ kind, ranks: [rank], sizes: [size], coefficients: [1], offset: -low, extent: Math.max(0, high - low) }];
  });
  return [...singles, ...windows];
}

/** The terms that vary, by rising step. */
function termsOf(layer: Layer, index: Index): Term[] {
  return index.terms
    .map(({ rank: name, coefficient }) => {
      const rank = layer.ranks.findIndex((candidate) => candidate.name === name);
      return { rank, size: layer.ranks[rank].size, coefficient };
    })
    .filter((term) => term.size > 1 && term.coefficient !== 0)
    .sort((a, b) => Math.abs(a.coefficient) - Math.abs(b.coefficient));
}

/** Whether the terms act as digits, as in `4 * g + c`: no two points meet and none is padding. */
function isMixedRadix(terms: Term[], offset: number, extent: number): boolean {
  let reach = 0;
  for (const { coefficient, size } of terms) {
    if (coefficient <= reach) return false;
    reach += coefficient * (size - 1);
  }
  return offset >= 0 && offset + reach < extent;
}
