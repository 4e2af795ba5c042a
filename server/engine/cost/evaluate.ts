import type { Memory } from '../../../language/model/hardware.js';
import { pointCount } from '../../../language/model/workload.js';
import { footprintOf, ProfileCache, tileOf, trafficOf, type Traffic } from '../count/traffic.js';
import { latencyOf, type Latency, type Waits } from '../latency/latency.js';
import { stepCount, type Nest } from '../nest/nest.js';
import { stagesOf, type Stage } from '../nest/stages.js';
import { ledgerOf, type Ledger } from './ledger.js';

/** The cost of one layer, alone or in a fused group. */
export interface Costed {
  nest: Nest;
  stages: Stage[];
  ledger: Ledger;
  latency: Waits;
  leakagePj: number;
  energyPj: number;
  latencyCycles: number;
}

/** Everything known about one layer under one mapping. */
export interface Evaluation extends Costed {
  traffic: Traffic[];
  latency: Latency;
}

/** Costs a nest in closed form, whether or not its tiles fit. `spareBits` is a memory's room for second copies, if others use it too. */
export function evaluate(nest: Nest, cache = new ProfileCache(), spareBits?: (memory: Memory) => number): Evaluation {
  const stages = stagesOf(nest);
  const traffic = stages.map((stage) => trafficOf(nest.loops, stage, cache));
  const outermost = stages.find((stage) => stage.operand.role === 'output')!;
  const ledger = ledgerOf(nest, stages, {
    points: pointCount(nest.layer),
    computeSteps: stepCount(nest.layer, nest.loops, nest.loops.length),
    tiles: nest.keeps.map((keep) => tileOf(nest, keep, cache)),
    totals: traffic.map(({ total }) => total),
    produced: footprintOf(outermost.operand, nest.loops, outermost.parent.axes, cache),
  });
  const latency = latencyOf(nest, stages, traffic, ledger, spareBits);
  return withLatency({ nest, stages, traffic, ledger, latency }, latency.cycles);
}

export function withLatency(
  parts: Omit<Evaluation, 'leakagePj' | 'energyPj' | 'latencyCycles'>,
  latencyCycles: number,
): Evaluation {
  const leakagePj = parts.nest.hardware.leakagePjPerCycle * latencyCycles;
  return { ...parts, leakagePj, energyPj: parts.ledger.dynamicPj + leakagePj, latencyCycles };
}

/** The bits that one instance of the memory needs for its tiles, without second copies. */
export function peakBits(ledger: Ledger, memory: Memory): number {
  return ledger.accounts.reduce((sum, account) => sum + (account.keep.memory === memory ? account.tileBits : 0), 0);
}

export function fits({ nest, ledger }: Evaluation): boolean {
  return nest.hardware.memories.every((memory) => peakBits(ledger, memory) <= memory.sizeBits);
}
