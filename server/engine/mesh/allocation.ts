// Sharing a spatial cut's cores among its branches: Cai et al., Inter-layer Scheduling Space Definition and
// Exploration for Tiled Accelerators, section 3.3.2.

export interface Claim {
  /** Its normalised processing time on each kind of core. */
  times: number[];
  /** The cores that it must get, if that is written. */
  cores?: number;
}

export interface Allocation {
  counts: number[];
  /** The share of the cores' time that is used, if each branch's time falls evenly with its cores. */
  balance: number;
}

/** Each open claim gets one core, and each core that is left goes to the slowest. */
function amongEqual(claims: Claim[], kind: number, spare: number): number[] {
  const counts = claims.map(({ cores }) => cores ?? 1);
  for (; spare > 0; spare--) {
    let [slowest, most] = [-1, -1];
    for (let i = 0; i < claims.length; i++) {
      const time = claims[i].times[kind] / counts[i];
      if (claims[i].cores === undefined && time > most) [slowest, most] = [i, time];
    }
    counts[slowest]++;
  }
  return counts;
}

/** Pieces are equal, so the slowest kind among a branch's cores sets its pace. */
function timeOn({ times }: Claim, kinds: number[], first: number, count: number): number {
  let most = 0;
  for (let core = first; core < first + count; core++) most = Math.max(most, times[kinds[core]]);
  return most / count;
}

/** By dynamic programming over the cores that the first branches take. */
function amongUnequal(claims: Claim[], kinds: number[]): number[] {
  let best: ({ time: number; counts: number[] } | undefined)[] = [{ time: 0, counts: [] }];
  for (const claim of claims) {
    const next: typeof best = [];
    best.forEach((before, first) => {
      for (let count = claim.cores ?? 1; count <= Math.min(claim.cores ?? Infinity, kinds.length - first); count++) {
        const time = Math.max(before!.time, timeOn(claim, kinds, first, count));
        const known = next[first + count];
        if (!known || time < known.time) next[first + count] = { time, counts: [...before!.counts, count] };
      }
    });
    best = next;
  }
  return best[kinds.length]!.counts;
}

/** Consecutive runs of the cores, whose `kinds` are given, with the least time of the slowest. Nothing if too few. */
export function allocate(claims: Claim[], kinds: number[]): Allocation | undefined {
  const spare = claims.reduce((left, { cores }) => left - (cores ?? 1), kinds.length);
  if (spare < 0) return undefined;
  let counts: number[];
  if (claims.every(({ cores }) => cores !== undefined)) counts = claims.map(({ cores }) => cores!);
  else if (kinds.every((kind) => kind === kinds[0])) counts = amongEqual(claims, kinds[0], spare);
  else counts = amongUnequal(claims, kinds);
  let [first, work, slowest] = [0, 0, 0];
  counts.forEach((count, i) => {
    const time = timeOn(claims[i], kinds, first, count);
    [first, work, slowest] = [first + count, work + time * count, Math.max(slowest, time)];
  });
  return { counts, balance: slowest > 0 && slowest < Infinity ? work / (kinds.length * slowest) : 1 };
}
