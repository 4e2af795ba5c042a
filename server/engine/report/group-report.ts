import { sum } from '../../../language/model/arithmetic.js';
import type { Tensor } from '../../../language/model/workload.js';
import { boundsOf } from '../bounds/roofline.js';
import type { KeepAccount } from '../cost/ledger.js';
import { footprintOf, type ProfileCache } from '../count/traffic.js';
import { bitsOf, elementBitsOf } from '../fusion/capacity.js';
import { sumsStarted } from '../fusion/counts.js';
import type { GroupEvaluation } from '../fusion/evaluate.js';
import type { Group } from '../fusion/group.js';
import { halosOf } from '../fusion/halo.js';
import { intermediatesOf, leadOf, operandIndex, outputOf, reads, type Member } from '../fusion/outline.js';
import { sidesOf } from '../fusion/region.js';
import { touchedBy, touchedByAll, turnsAt } from '../fusion/trace.js';
import { backingStore } from '../nest/backing.js';
import { layerReport, loopReports, rounded } from './layer-report.js';
import type { GroupReport, IntermediateReport, KeepReport, LayerReport } from './report.js';
import { totalsOf } from './totals.js';

/** The intermediates whose outermost keep is not their backing store. */
function onChipTensors({ root, nests, keeps }: Group): Tensor[] {
  return intermediatesOf(root.members).filter((tensor) => {
    const { memory, users } = keeps.find((keep) => keep.tensor === tensor)!;
    const nest = nests[users[0].index];
    return memory !== backingStore(nest, nest.operands.at(-1)!);
  });
}

/** A fused layer's report. What it says of a shared keep's tile, and of a memory's peak, holds for the whole group. */
function memberReport(evaluation: GroupEvaluation, member: Member, onChip: Tensor[], cache: ProfileCache): LayerReport {
  const { group, tally, claims, latency } = evaluation;
  const [costed, nest] = [evaluation.layers[member.index], group.nests[member.index]];
  const report = layerReport(costed, cache);
  const keeps = report.keeps.map((keep, i): KeepReport => {
    const shared = nest.shared.at(i);
    if (!shared) return { ...keep, effectiveBits: Math.min(keep.effectiveBits, keep.tileBits) };
    const [elementBits, steps] = [elementBitsOf(group, shared), tally.entries.get(shared)!.turns];
    const tileBits = keep.tile * elementBits;
    return {
      ...keep,
      elementBits,
      tileBits,
      effectiveBits: tileBits,
      steps,
      turnaroundCycles: steps && rounded(latency.computeCycles / steps),
    };
  });
  for (const [memory, own] of claims) {
    const entry = report.memories[memory.path];
    const doubled = keeps.filter(
      (keep, i) => i >= nest.shared.length && keep.memory === memory.path && keep.doubleBuffered && keep.tile > 1,
    );
    const copies = [
      ...[...latency.secondCopies].map(([keep, bits]) => (keep.memory === memory ? bits : 0)),
      ...doubled.map(({ tileBits }) => (memory.doubleBuffering === 'always' ? 0 : tileBits)),
    ];
    entry.peakBits = bitsOf(own[member.index]);
    // Only a layer's smaller pieces may have room for their second copies.
    entry.bufferedBits = Math.max(entry.peakBits, Math.min(memory.sizeBits, entry.peakBits + sum(copies)));
  }
  return { ...report, keeps, bounds: boundsOf(costed, cache, onChip), computeSource: member.source };
}

function intermediateReport(
  { group, layers }: GroupEvaluation,
  tensor: Tensor,
  halo: number[],
  isOnChip: boolean,
): IntermediateReport {
  const { root, trace, keeps } = group;
  const producer = root.members.find((member) => outputOf(member) === tensor)!;
  const consumers = root.members.filter((member) => reads(member, tensor));
  const { memory, source } = keeps.find((keep) => keep.tensor === tensor)!;
  const accountsOf = (member: Member): KeepAccount[] =>
    layers[member.index].ledger.accounts.filter(({ keep }) => keep.operand === operandIndex(member, tensor));
  const needs = turnsAt(trace, root, root.loops.length).map(({ turn }) =>
    sidesOf(touchedByAll(turn, consumers, tensor)),
  );
  const tile = tensor.shape.map((_, dimension) =>
    needs.reduce((most, sides) => Math.max(most, sides[dimension] ?? 0), 0),
  );
  const made = touchedBy(trace, producer, tensor);
  const moved = isOnChip ? [] : [producer, ...consumers].map((member) => accountsOf(member)[0].bits);
  const once = made.volume + sum(consumers.map((member) => touchedBy(trace, member, tensor).volume));
  const fetchedBack = (member: Member): number => {
    const next = accountsOf(member).at(1);
    const nest = group.nests[member.index];
    return next && nest.keeps.indexOf(next.keep) < nest.shared.length ? next.elements.fills : 0;
  };
  return {
    tensor: tensor.name,
    producer: producer.layer.name,
    consumers: consumers.map(({ layer }) => layer.name),
    memory: memory.path,
    tile,
    halo: halo.map((reach, dimension) => (tile[dimension] < sidesOf(made)[dimension] ? reach : 0)),
    elements: made.volume,
    recomputed: sumsStarted(trace, producer) - made.volume,
    refetched: sum(consumers.map(fetchedBack)),
    savedBits: Math.round(once * tensor.type.bits - sum(moved.map(({ reads, updates }) => reads + updates))),
    source,
  };
}

/** The reports of a group and of its layers, and the unit that it works on most. */
export function groupReport(
  evaluation: GroupEvaluation,
  cache: ProfileCache,
): { group: GroupReport; layers: LayerReport[]; unit: string } {
  const { group, latency, latencyCycles } = evaluation;
  const { root, trace, hardware, shapes } = group;
  const [onChip, halos] = [onChipTensors(group), halosOf(root.members)];
  const layers = root.members.map((member) => memberReport(evaluation, member, onChip, cache));
  const totals = totalsOf(layers);
  const { computeCycles } = latency;
  const waits = latencyCycles - computeCycles;
  const firstLoadCycles = Math.min(waits, Math.round(latency.firstLoadCycles));
  const drainCycles = Math.min(waits - firstLoadCycles, Math.round(latency.drainCycles));
  const intermediates = intermediatesOf(root.members).map((tensor) =>
    intermediateReport(evaluation, tensor, halos.get(tensor)!, onChip.includes(tensor)),
  );
  const recomputedMacs = intermediates.map(({ producer, elements, recomputed }) => {
    const { macs } = layers.find(({ name }) => name === producer)!;
    return recomputed && (macs / (elements + recomputed)) * recomputed;
  });
  const alone = root.members.filter(({ rescales }) => !rescales).flatMap(({ operands }) => operands);
  const busyOf = (name: string): number =>
    rounded(latency.busyCycles[latency.ports.findIndex((port) => port.name === name)]);
  return {
    layers,
    unit: layers.reduce((a, b) => (b.computeCycles > a.computeCycles ? b : a)).unit,
    group: {
      ...totals,
      computeCycles,
      latencyCycles,
      firstLoadCycles,
      stallCycles: waits - firstLoadCycles - drainCycles,
      drainCycles,
      latencySeconds: rounded(latencyCycles / hardware.clockHz),
      spatialUtilisation: rounded(Math.min(1, (totals.spatialUtilisation * totals.computeCycles) / computeCycles)),
      temporalUtilisation: rounded(computeCycles / latencyCycles),
      ports: totals.ports.map((port) => ({ ...port, busyCycles: busyOf(port.name) })),
      layers: layers.map(({ name }) => name),
      mode: root.mode,
      loops: loopReports(leadOf(root).layer, root.loops),
      steps: sum(turnsAt(trace, root, root.loops.length).map(({ count }) => count)),
      tileShapes: shapes.flat().length,
      recomputedMacs: sum(recomputedMacs),
      outerTrafficBits: sum(layers.map(({ bounds }) => bounds.outerTrafficBits)),
      unfusedTrafficBits: sum(alone.map((operand) => footprintOf(operand, [], [], cache) * operand.bits)),
      intermediates,
      source: root.source,
    },
  };
}
