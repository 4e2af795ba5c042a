// The cost of consecutive layers on one NPU, after Oudrhiri and Munier's equation 1 and theorem 1, widened to graphs.
import { fail } from '../../../language/model/problem.js';
import type { SearchSettings } from '../../../language/model/settings.js';
import type { Npu, StagesMethod } from '../../../language/model/stages.js';
import { tensorBits, type Layer, type Workload } from '../../../language/model/workload.js';
import { CoreCosts } from '../cores/costs.js';
import { canRun } from '../nest/hierarchy.js';
import { LATENCY, type Cost } from '../search/frontier.js';

/** The layers from `first` up to but without `end`, on one NPU. */
export interface Stage {
  first: number;
  end: number;
  npu: Npu;
  cycles: number;
  sramBits: number;
  areaMm2: number;
  /** Of one frame. */
  dynamicPj: number;
  leakagePjPerCycle: number;
}

/** A feature map, from the layer that makes it (−1 for an input) to the last that reads it. */
interface Lifetime {
  bits: number;
  made: number;
  lastRead: number;
}

/** The tensors that a layer reads. One that is just put together from others stands for those. */
export function readsOf({ tensors }: Workload, layer: Layer): string[] {
  return layer.inputs.flatMap(({ tensor }) => {
    const { role, madeFrom } = tensors.find(({ name }) => name === tensor)!;
    return role === 'weight' ? [] : (madeFrom?.tensors ?? tensor);
  });
}

function lifetimesOf(workload: Workload): Lifetime[] {
  const reads = workload.layers.map((layer) => readsOf(workload, layer));
  return workload.tensors.flatMap((tensor) => {
    const made = workload.layers.findIndex(({ output }) => output.tensor === tensor.name);
    const lastRead = reads.findLastIndex((names) => names.includes(tensor.name));
    return lastRead < 0 ? [] : { bits: tensorBits(tensor), made, lastRead };
  });
}

export class Chain {
  /** The pairs of a layer and an NPU costed so far. */
  evaluations = 0;
  private readonly lifetimes: Lifetime[];
  private readonly costs = new Map<Npu, { layers: (Cost | undefined)[]; cycles: number[]; energies: number[] }>();
  private readonly sizes = new Map<number, number>();

  constructor(
    readonly workload: Workload,
    readonly method: StagesMethod,
    private readonly settings: SearchSettings,
  ) {
    this.lifetimes = lifetimesOf(workload);
  }

  /** Nothing for a layer that no unit of the NPU does. */
  layerCosts(npu: Npu): (Cost | undefined)[] {
    return this.costsOn(npu).layers;
  }

  private costsOn(npu: Npu): NonNullable<ReturnType<Chain['costs']['get']>> {
    if (this.costs.has(npu)) return this.costs.get(npu)!;
    const { hardware } = npu.design;
    const [core] = hardware.cores!;
    const pieces = new CoreCosts(this.workload, hardware, core, this.settings, { weights: [LATENCY, LATENCY] });
    const layers = this.workload.layers.map((layer) => {
      const sizes = layer.ranks.map(({ size }) => size);
      const cost = pieces.of(layer, sizes);
      if (!cost && (core.table ?? hardware.units.some((unit) => canRun(unit, layer))))
        fail('infeasible', pieces.refusal(layer, sizes), layer.source);
      return cost;
    });
    this.evaluations += layers.length;
    const [cycles, energies] = [[0], [0]];
    layers.forEach((cost, i) => {
      cycles.push(cycles[i] + (cost ? cost.latencyCycles + this.overheadOf(npu) : 0));
      energies.push(energies[i] + (cost?.energyPj ?? 0));
    });
    this.costs.set(npu, { layers, cycles, energies });
    return this.costs.get(npu)!;
  }

  /** The cycles between two layers. The mapper's latencies have them already. */
  overheadOf({ design: { hardware } }: Npu): number {
    const [core] = hardware.cores!;
    return core.cycles !== undefined || core.table ? Math.ceil(hardware.startupCycles) : 0;
  }

  cyclesOf(npu: Npu, first: number, end: number): number {
    const { cycles } = this.costsOn(npu);
    return Math.max(0, cycles[end] - cycles[first] - this.overheadOf(npu));
  }

  /** The most that is alive of the stage's own results, with what only passes through it to a later stage. */
  sramBitsOf(first: number, end: number): number {
    const key = first * (this.workload.layers.length + 1) + end;
    if (!this.sizes.has(key)) {
      const alive = new Float64Array(end - first);
      for (const { bits, made, lastRead } of this.lifetimes) {
        const leaves = made < end && lastRead >= end;
        if (made < first && !leaves) continue;
        for (let at = Math.max(first, made); at <= Math.min(end - 1, lastRead); at++) alive[at - first] += bits;
        // The next NPU reads the last frame's copy all the while.
        if (leaves && this.method.handover === 'double') alive.forEach((_, at) => (alive[at] += bits));
      }
      this.sizes.set(
        key,
        alive.reduce((a, b) => Math.max(a, b)),
      );
    }
    return this.sizes.get(key)!;
  }

  fits({ sram }: Npu, first: number, end: number): boolean {
    return !sram || this.sramBitsOf(first, end) <= sram.sizeBits;
  }

  stageOf(npu: Npu, first: number, end: number, sramBits = this.sramBitsOf(first, end)): Stage {
    const { sram, design } = npu;
    const { sramSize } = this.method;
    const kept = sramSize === 'fitted' ? sramBits / (sram?.sizeBits || 1) : Number(sramSize === 'declared');
    const { energies } = this.costsOn(npu);
    return {
      first,
      end,
      npu,
      cycles: this.cyclesOf(npu, first, end),
      sramBits,
      areaMm2: design.hardware.areaMm2 - (sram?.areaMm2 ?? 0) * (1 - kept),
      dynamicPj: energies[end] - energies[first],
      leakagePjPerCycle: design.hardware.leakagePjPerCycle - (sram?.leakagePjPerCycle ?? 0) * (1 - kept),
    };
  }
}
