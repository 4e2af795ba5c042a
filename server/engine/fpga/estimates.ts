// A layer's cycles before it has a schedule.
import { product } from '../../../language/model/arithmetic.js';
import type { FpgaArray } from '../../../language/model/fpga.js';
import { channelsOf, outputWords, weightWords, type Job, type Loops } from './loops.js';

type Bus = Pick<FpgaArray, 'dataBits' | 'busBits'>;

/** A batch normalisation has four parameters for each channel, which the template reads folded into two. */
const NORM_WORDS = { given: 4, folded: 2 };

function readWords(job: Job, normWords: number): number {
  const extra = (job.hasShortcut ? outputWords(job) : 0) + (job.hasNorm ? normWords * channelsOf(job) : 0);
  return job.inputWords + weightWords(job) + extra;
}

/** AGNA, section V-D: every DSP slice of the device works, or else each word crosses one bus once. */
export function theoreticalCycles(job: Job, { deviceDsps, macsPerDsp, dataBits, busBits }: FpgaArray): number {
  const moving = ((readWords(job, NORM_WORDS.given) + outputWords(job)) * dataBits) / busBits;
  return job.passes * Math.max(product(job.bounds) / (deviceDsps * macsPerDsp), moving);
}

/** The transfers' side of equation 4, for one pass. */
export function transferCycles(job: Job, { dataBits, busBits }: Bus): number {
  return Math.ceil((Math.max(readWords(job, NORM_WORDS.folded), outputWords(job)) * dataBits) / busBits);
}

/** The steps that one PE of this shape would need. */
export function stepCount({ kind, bounds }: Loops, shape: readonly number[]): number {
  let steps = kind === 'product' ? Math.ceil(bounds[0] / shape[0]) * Math.ceil(bounds[1] / shape[1]) : bounds[1];
  for (let d = 2; d < 6; d++) steps *= Math.ceil(bounds[d] / shape[d]);
  return steps;
}

/** The inputs of one channel that the windows touch along h (0) or w (1), padding included. */
export function touched({ bounds, strides }: Loops, axis: number): number {
  return (bounds[4 + axis] - 1) * Math.min(strides[axis], bounds[2 + axis]) + bounds[2 + axis];
}

/** No schedule of one pass is below this: the multipliers, the registers' refills, the loads or the write-backs decide. */
export function floorCycles(loops: Loops, shape: readonly number[], pes: number, { dataBits, busBits }: Bus): number {
  const { kind, bounds } = loops;
  const [inputs, perCycle] = [bounds[1] * touched(loops, 0) * touched(loops, 1), busBits / dataBits];
  const pixels = Math.min(shape[4], bounds[4]) * Math.min(shape[5], bounds[5]);
  return Math.max(
    stepCount(loops, shape) / pes,
    inputs / (pes * (kind === 'product' ? shape[1] : 1)),
    (inputs + weightWords(loops)) / perCycle,
    outputWords(loops) / Math.min(pixels, perCycle),
  );
}
