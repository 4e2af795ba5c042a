// One pass, cycle by cycle: the programs move values through the memories, the line buffers and the PEs.
import type { PassShape, PortProgram } from '../report/descriptors.js';
import { Ports, type Output, type ValueMemory } from './memory.js';
import { channelTiles, filterTiles, outputRows } from './programs.js';

/** The PEs of one filter. Each has a register for the sum, and takes its next weight after a tile's worth of sums. */
class Row {
  readonly output: Output = { value: NaN, isValid: false };
  macs = 0;
  private readonly sums: Float64Array;
  private readonly isValid: Uint8Array;
  private readonly left: Int32Array;
  private readonly slots: Int32Array;

  /** `weights` has those of all the PEs for each tile in turn. A PE whose weight is NaN passes the sum on. */
  constructor(
    private readonly input: Output,
    private readonly weights: Float64Array,
    length: number,
    private readonly sumsInTile: number,
  ) {
    this.sums = new Float64Array(length);
    this.isValid = new Uint8Array(length);
    this.left = new Int32Array(length).fill(sumsInTile);
    this.slots = Int32Array.from({ length }, (_, pe) => pe);
  }

  step(operands: Float64Array): void {
    const { sums, isValid, left, slots, weights, input } = this;
    const { length } = sums;
    for (let pe = length - 1; pe >= 0; pe--) {
      isValid[pe] = pe > 0 ? isValid[pe - 1] : Number(input.isValid);
      if (!isValid[pe]) continue;
      const weight = weights[slots[pe]];
      sums[pe] = pe > 0 ? sums[pe - 1] : input.value;
      if (!Number.isNaN(weight)) {
        sums[pe] += weight * operands[pe];
        this.macs++;
      }
      if (--left[pe] > 0) continue;
      left[pe] = this.sumsInTile;
      slots[pe] += length;
    }
    this.output.isValid = isValid[length - 1] === 1;
    this.output.value = this.output.isValid ? sums[length - 1] : NaN;
  }
}

/** Gives a weight of the pass from DRAM. `tap` runs over the kernel's rows and columns. */
export type FetchWeight = (filter: number, channel: number, tap: number) => number;

function weightsOf(shape: PassShape, lane: number, fetch: FetchWeight): Float64Array {
  const [{ chain, channelsAtOnce, filtersAtOnce }, taps] = [shape, shape.kernel ** 2];
  const weights = new Float64Array(filterTiles(shape) * channelTiles(shape) * chain).fill(NaN);
  for (let filter = lane; filter < shape.filters; filter += filtersAtOnce)
    for (let channel = 0; channel < shape.channels; channel++) {
      const tile = Math.floor(filter / filtersAtOnce) * channelTiles(shape) + Math.floor(channel / channelsAtOnce);
      for (let tap = 0; tap < taps; tap++)
        weights[tile * chain + (channel % channelsAtOnce) * taps + tap] = fetch(filter, channel, tap);
    }
  return weights;
}

export function runPass(
  shape: PassShape,
  programs: PortProgram[],
  memories: Record<PortProgram['role'], ValueMemory>,
  fetch: FetchWeight,
): { cycles: number; macs: number } {
  const { kernel, chain, outputColumns } = shape;
  const ports = new Ports();
  // One bus for each row of each channel's kernel, which reaches that row's PEs in every filter.
  const buses: Output[] = [];
  const rows: Row[] = [];
  for (const { role, lane, line = kernel - 1, steps } of programs.filter(({ port }) => port === 'read')) {
    const output = ports.reader(memories[role], steps);
    if (role !== 'sums') buses[lane * kernel + line] = output;
    else rows[lane] = new Row(output, weightsOf(shape, lane, fetch), chain, outputRows(shape) * outputColumns);
  }
  for (const { role, lane, line, steps } of programs.filter(({ port }) => port === 'write'))
    ports.writer(memories[role], steps, role === 'sums' ? rows[lane].output : buses[lane * kernel + line! + 1]);
  const operands = new Float64Array(chain).fill(NaN);
  const cycles = ports.run(() => {
    for (let pe = 0; pe < buses.length * kernel; pe++) operands[pe] = buses[Math.floor(pe / kernel)].value;
    for (const row of rows) row.step(operands);
  });
  return { cycles, macs: rows.reduce((sum, { macs }) => sum + macs, 0) };
}
