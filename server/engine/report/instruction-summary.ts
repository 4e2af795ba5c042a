// The words that the terminal, the hovers and the panel share for instructions.
import { formatCount, formatCycles, formatEnergy, formatPercent } from '../../../language/model/figures.js';
import type { CriticalShare, InstructionReport, Stall, TimingBaseline, WrittenInstruction } from './instructions.js';

const ORIGINS = {
  kernel: 'from the kernel',
  scalar: 'lowered to scalars',
  gemm: 'lowered to tiled products',
  fused: 'lowered to fused tensors',
};

const MOST_CAUSES = 2;
const MOST_CRITICAL = 10;

/** What an instruction waits for. */
export function causeText({ kind, on }: Stall): string {
  return { busy: on, register: `register ${on}`, address: `an address in ${on}` }[kind];
}

/** The mean cycles that one execution waits, by cause. The longest is often just the queue, so the next is named too. */
export function waitsText({ stalls, count }: WrittenInstruction): string {
  const causes = stalls.filter(({ cycles }) => cycles / count >= 0.05).slice(0, MOST_CAUSES);
  return causes.map((stall) => `${formatCount(stall.cycles / count, 1)} for ${causeText(stall)}`).join(', ');
}

/** The shares of the critical path that are more than the pipeline's filling and draining. */
export function mainCriticalShares({ criticalPath }: InstructionReport): (CriticalShare & { share: number })[] {
  const total = criticalPath.reduce((sum, { cycles }) => sum + cycles, 0);
  const shares = criticalPath.slice(0, MOST_CRITICAL).map((own) => ({ ...own, share: own.cycles / total }));
  return shares.filter(({ share }, i) => i === 0 || share >= 0.001);
}

/** The share of the critical path that lies on a written instruction, or nothing if the path is not known. */
export function criticalShareOf({ criticalPath }: InstructionReport, instruction: number): number | undefined {
  const sumOf = (shares: typeof criticalPath): number => shares.reduce((sum, { cycles }) => sum + cycles, 0);
  const total = sumOf(criticalPath);
  return total > 0 ? sumOf(criticalPath.filter((share) => share.instruction === instruction)) / total : undefined;
}

function baselineFacts(baseline: TimingBaseline): [string, string][] {
  const { method, latencyCycles, exactCycles, error, meanLayerError, iterations, evaluatedIterations } = baseline;
  const signed = `${error < 0 ? '−' : '+'}${formatPercent(Math.abs(error))}`;
  const verdict = `${method} gives ${formatCycles(latencyCycles)}, ${signed} from the exact ${formatCount(exactCycles)}, and ${formatPercent(meanLayerError)} a layer`;
  const sampled =
    `${formatCount(evaluatedIterations)} of ${formatCount(iterations)} iterations evaluated, ` +
    `${formatPercent(baseline.fallbackShare)} of loops by the fallback; variance ${formatCount(baseline.iterationVariance, 2)} ` +
    `in length and ${formatCount(baseline.overlapVariance, 2)} in overlap`;
  return iterations === 0
    ? [['Baseline', verdict]]
    : [
        ['Baseline', verdict],
        ['Its sample', sampled],
      ];
}

export function instructionFacts(report: InstructionReport): [string, string][] {
  const { count, evaluated, origin, latencyCycles, energyPj, rooflineCycles, baseline } = report;
  return [
    [
      'Instructions',
      `${formatCount(count)} ${ORIGINS[origin]}, of which ${formatCount(count - evaluated)} are skipped as repeats`,
    ],
    [
      'Their cost',
      `${formatCycles(latencyCycles)} and ${formatEnergy(energyPj)}; the roofline is ${formatCycles(rooflineCycles)}`,
    ],
    ...(baseline ? baselineFacts(baseline) : []),
  ];
}
