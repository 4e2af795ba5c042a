// The ways to split one loop. Cycles and room never fall as a factor grows, so only those in which no factor could be
// smaller are listed.

/** `U` is P·Q. */
export interface Split {
  T: number;
  S: number;
  U: number;
  F: number;
}

/** One direction of the output together with the kernel along it. */
export interface AxisSplit extends Split {
  kernelU: number;
  kernelF: number;
  /** The inputs that one PE's tile spans. */
  extent: number;
  /** How P·Q may be divided: the span in a register file, and the words refilled over a tile. None beats another. */
  divisions: { span: number; refill: number; Q: number; kernelQ: number }[];
}

export interface SplitLimits {
  length: number;
  mostS: number;
  mostU: number;
  mostF: number;
  /** Whether T·P·Q must be just ⌈length / (S·F)⌉. */
  divides: boolean;
}

/** P·Q itself may still be larger than it need be. */
function* coverings({ length, mostS, mostU, mostF, divides }: SplitLimits): Generator<Split> {
  for (let F = 1; F <= Math.min(mostF, length); F++) {
    for (let S = 1; S <= Math.min(mostS, Math.ceil(length / F)); S++) {
      const rest = Math.ceil(length / (S * F));
      for (let U = 1; U <= Math.min(mostU, 2 * rest); U++) {
        const T = Math.ceil(rest / U);
        if (divides && T * U !== rest) continue;
        if (T * U * (S - 1) * F < length && T * U * S * (F - 1) < length) yield { T, S, U, F };
      }
    }
  }
}

/** Along k, P·Q is all Q; along c it is all P, since Q there only takes registers. */
export function channelSplits(limits: SplitLimits, largestCount: number): Split[] {
  return [...coverings(limits)].filter(
    ({ T, S, U, F }) => T * S * (U - 1) * F < limits.length && T * S <= largestCount && U * F <= largestCount,
  );
}

/** The values of Q for which neither P nor Q could be smaller. */
function registerFactors({ T, S, U, F }: Split, length: number): number[] {
  const found: number[] = [];
  for (let Q = 1; Q <= U; Q++) if (U % Q === 0 && T * S * F * (U - Math.min(Q, U / Q)) < length) found.push(Q);
  return found;
}

export interface Window {
  kernel: number;
  stride: number;
  mostKernelF: number;
  /** Whether the registers must hold all of the kernel. */
  isWhole: boolean;
  registerWords: number;
}

export function axisSplits(
  limits: SplitLimits,
  { kernel, stride, mostKernelF, isWhole, registerWords }: Window,
): AxisSplit[] {
  const kernels = [
    ...coverings({ ...limits, length: kernel, mostS: 1, mostU: Infinity, mostF: isWhole ? 1 : mostKernelF }),
  ]
    .filter(({ T, U }) => T === 1 && (!isWhole || U === kernel))
    .map((split) => ({ ...split, factors: isWhole ? [kernel] : registerFactors(split, kernel) }));
  const splits: AxisSplit[] = [];
  for (const split of coverings(limits)) {
    const [{ T, S, U, F }, factors] = [split, registerFactors(split, limits.length)];
    for (const { U: kernelU, F: kernelF, factors: kernelFactors } of factors.length > 0 ? kernels : []) {
      const all: AxisSplit['divisions'] = [];
      for (const Q of factors) {
        for (const kernelQ of kernelFactors) {
          const refill = (U / Q) * (kernelU / kernelQ) * ((Q * F - 1) * stride + kernelQ * kernelF);
          all.push({ span: (Q - 1) * stride + kernelQ, refill, Q, kernelQ });
        }
      }
      const divisions: typeof all = [];
      for (const own of all.sort((a, b) => a.span - b.span || a.refill - b.refill))
        if (own.span <= registerWords && own.refill < (divisions.at(-1)?.refill ?? Infinity)) divisions.push(own);
      if (divisions.length > 0)
        splits.push({ T, S, U, F, kernelU, kernelF, extent: (U * F - 1) * stride + kernelU * kernelF, divisions });
    }
  }
  return splits.sort((a, b) => a.S - b.S);
}
