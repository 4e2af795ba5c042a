// Traffic of E[M, N] = (A[M, K] · B[K, L]) · D[L, N] through one buffer that the inner product never leaves.
// After Xu et al., Principle-based Dataflow Optimization for Communication Lower Bound in Operator-Fused Tensor
// Accelerator, §III-B. Sizes and traffic are in elements, and lists are in the order M, K, L, N.
import { tileSizes } from '../mapper/sizes.js';
import { leastMatmulTraffic, principleDataflow, type OutputCharge, type Triple } from './matmul.js';

export type Quad = [number, number, number, number];

export interface FusedDataflow {
  tiles: Quad;
  traffic: number;
}

/** Of the loops over M and L. Those over K and N follow, one for each product. */
export type Outermost = 'm' | 'l';

export function fusedFootprint([m, k, l, n]: Quad): number {
  return m * l + (m + l) * (k + n);
}

/** A tensor moves again on each trip of a loop that does not index it and lies outside one that does. */
export function fusedTraffic(sizes: Quad, tiles: Quad, outermost: Outermost, charge: OutputCharge): number {
  const [[M, K, L, N], [m, k, l, n]] = [sizes, sizes.map((size, rank) => Math.ceil(size / tiles[rank]))];
  const rowVisits = (own: number): number => (own > 1 || (outermost === 'l' && m > 1) ? l : 1);
  const columnVisits = (own: number): number => (own > 1 || (outermost === 'm' && l > 1) ? m : 1);
  const outputTransfers = charge === 'visits' ? rowVisits(n) : 2 * rowVisits(n) - 1;
  return M * K * rowVisits(k) + K * L * columnVisits(k) + L * N * columnVisits(n) + M * N * outputTransfers;
}

/** Fig. 4: the ranks that each pattern leaves whole, and how it lies on the PEs (§IV-A). M is outermost. */
const PATTERNS = [
  { name: 'a', whole: '', mapping: 'tile' },
  { name: 'b', whole: 'kn', mapping: 'column' },
  { name: 'c', whole: 'l', mapping: 'tile' },
  { name: 'd', whole: 'kln', mapping: 'column' },
  { name: 'e', whole: 'ml', mapping: 'tile' },
] as const;

/** K and N have tiles of 1 unless they are whole. For each tile of M, L takes the rest of the buffer. */
function dataflows(
  sizes: Quad,
  buffer: number,
  whole: string,
  outermost: Outermost,
  charge: OutputCharge,
): FusedDataflow[] {
  const [M, K, L, N] = sizes;
  const [k, n] = [whole.includes('k') ? K : 1, whole.includes('n') ? N : 1];
  return (whole.includes('m') ? [M] : tileSizes(M, false)).flatMap((m) => {
    const room = Math.floor((buffer - m * (k + n)) / (m + k + n));
    if (room < (whole.includes('l') ? L : 1)) return [];
    return [1, Math.ceil(L / Math.ceil(L / room))].flatMap((l) => {
      const tiles: Quad = [m, k, l, n];
      return l < L && whole.includes('l') ? [] : [{ tiles, traffic: fusedTraffic(sizes, tiles, outermost, charge) }];
    });
  });
}

function least<T extends FusedDataflow>(options: T[]): T | undefined {
  return options.sort((a, b) => a.traffic - b.traffic || fusedFootprint(a.tiles) - fusedFootprint(b.tiles))[0];
}

export interface FusionVerdict {
  unfused: number;
  /** The exact optimum, and the best of the five patterns. */
  fused: FusedDataflow;
  pattern: FusedDataflow & Omit<(typeof PATTERNS)[number], 'whole'>;
  /** Principle 4: fuse only products whose own dataflows move equally many tensors once. */
  principleFuses: boolean;
  principleGap: number;
}

/** Nothing if even tiles of 1 do not fit. */
export function fusionVerdict(sizes: Quad, buffer: number, charge: OutputCharge): FusionVerdict | undefined {
  const [M, K, L, N] = sizes;
  const products: Triple[] = [
    [M, K, L],
    [M, L, N],
  ];
  const fused = least(
    ['', 'k', 'n', 'kn'].flatMap((whole) =>
      (['m', 'l'] as const).flatMap((outer) => dataflows(sizes, buffer, whole, outer, charge)),
    ),
  );
  const pattern = least(
    PATTERNS.flatMap(({ name, whole, mapping }) =>
      dataflows(sizes, buffer, whole, 'm', charge).map((flow) => ({ ...flow, name, mapping })),
    ),
  );
  if (!fused || !pattern) return undefined;
  const unfused = products.reduce((total, own) => total + leastMatmulTraffic(own, buffer, charge)!.traffic, 0);
  const [first, second] = products.map((own) => principleDataflow(own, buffer, charge)?.principle);
  const principleFuses = first === second;
  const principleGap = (principleFuses ? pattern.traffic : unfused) / Math.min(unfused, fused.traffic) - 1;
  return { unfused, fused, pattern, principleFuses, principleGap };
}
