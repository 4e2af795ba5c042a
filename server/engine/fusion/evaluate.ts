import type { Memory } from '../../../language/model/hardware.js';
import type { Costed } from '../cost/evaluate.js';
import { ledgerOf } from '../cost/ledger.js';
import { ProfileCache } from '../count/traffic.js';
import type { Cost } from '../search/frontier.js';
import { bitsOf, claimsOn, type Claim } from './capacity.js';
import { tallyOf, type GroupCounts, type Tally } from './counts.js';
import type { Group } from './group.js';
import { groupLatency, type GroupLatency } from './latency.js';

/** Everything known about fused layers under one mapping. */
export interface GroupEvaluation extends Cost {
  group: Group;
  tally: Tally;
  /** By member. Their latencies add up to the group's unless branches overlap. */
  layers: Costed[];
  /** By memory and member. */
  claims: Map<Memory, Claim[][]>;
  latency: GroupLatency;
}

/** Costs a group, whether or not its tiles fit: in closed form, or from the simulator's counts. */
export function evaluateGroup(group: Group, cache = new ProfileCache(), counts?: GroupCounts): GroupEvaluation {
  const { hardware, nests } = group;
  const tally = { ...tallyOf(group, cache), ...counts };
  const ledgers = tally.layers.map((own, i) => ledgerOf(nests[i], own.stages, own));
  const claims = new Map(hardware.memories.map((memory) => [memory, claimsOn(group, tally, memory)]));
  const latency = groupLatency(group, tally, ledgers, claims, cache);
  const leakagePj = hardware.leakagePjPerCycle * latency.cycles;
  // Rounding the running total keeps the sum of the layers' whole cycles exact.
  const ends = [0];
  for (const { cycles } of latency.layers) ends.push(ends.at(-1)! + cycles);
  const whole = ends.map((end) => Math.ceil(end * (1 - 1e-12)));
  const layers = ledgers.map((ledger, i): Costed => {
    const latencyCycles = Math.max(ledger.computeCycles, whole[i + 1] - whole[i]);
    const share = (leakagePj * latencyCycles) / whole.at(-1)!;
    return {
      nest: nests[i],
      stages: tally.layers[i].stages,
      ledger,
      latency: latency.layers[i],
      leakagePj: share,
      energyPj: ledger.dynamicPj + share,
      latencyCycles,
    };
  });
  const energyPj = ledgers.reduce((sum, { dynamicPj }) => sum + dynamicPj, leakagePj);
  return { group, tally, layers, claims, latency, energyPj, latencyCycles: latency.cycles };
}

export function groupPeakBits({ claims }: GroupEvaluation, memory: Memory): number {
  return Math.max(...claims.get(memory)!.map(bitsOf));
}

export function groupFits(evaluation: GroupEvaluation): boolean {
  return evaluation.group.hardware.memories.every((memory) => groupPeakBits(evaluation, memory) <= memory.sizeBits);
}
