import type { Memory } from '../../../language/model/hardware.js';
import { footprintOf, ProfileCache, tileOf, trafficOf, type Traffic } from '../count/traffic.js';
import { latencyOf, type Latency } from '../latency/latency.js';
import { stepCount, type Nest } from '../nest/nest.js';
import { stagesOf, type Stage } from '../nest/stages.js';
import { ledgerOf, type Ledger } from './ledger.js';

/** Everything known about one layer under one mapping. */
export interface Evaluation {
  nest: Nest;
  stages: Stage[];
  traffic: Traffic[];
  ledger: Ledger;
  latency: Latency;
  energyPj: number;
  latencyCycles: number;
}

/** Costs a nest in closed form, whether or not its tiles fit. */
export function evaluate(nest: Nest, cache = new ProfileCache()): Evaluation {
  const stages = stagesOf(nest);
  const traffic = stages.map((stage) => trafficOf(nest.loops, stage, cache));
  const outermost = stages.find((stage) => stage.operand.role === 'output')!;
  const ledger = ledgerOf(nest, stages, {
    computeSteps: stepCount(nest.layer, nest.loops, nest.loops.length),
    tiles: nest.keeps.map((keep) => tileOf(nest, keep, cache)),
    totals: traffic.map(({ total }) => total),
    produced: footprintOf(outermost.operand, nest.loops, outermost.parent.axes, cache),
  });
  const latency = latencyOf(nest, stages, traffic, ledger);
  return withLatency({ nest, stages, traffic, ledger, latency }, latency.cycles);
}

export function withLatency(parts: Omit<Evaluation, 'energyPj' | 'latencyCycles'>, latencyCycles: number): Evaluation {
  const energyPj = parts.ledger.dynamicPj + parts.nest.hardware.leakagePjPerCycle * latencyCycles;
  return { ...parts, energyPj, latencyCycles };
}

/** The bits that one instance of the memory needs for its tiles, without second copies. */
export function peakBits(ledger: Ledger, memory: Memory): number {
  return ledger.accounts.reduce((sum, account) => sum + (account.keep.memory === memory ? account.tileBits : 0), 0);
}

export function fits({ nest, ledger }: Evaluation): boolean {
  return nest.hardware.memories.every((memory) => peakBits(ledger, memory) <= memory.sizeBits);
}
