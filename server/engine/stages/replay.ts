// The slow twin of `chain.ts`: takes a frame through the NPUs layer by layer, and allocates and frees each map.
import { fail } from '../../../language/model/problem.js';
import { tensorBits } from '../../../language/model/workload.js';
import { readsOf, type Chain, type Stage } from './chain.js';

/** The stages with the times and sizes that the replay finds. Throws if the schedule cannot run. */
export function replay(chain: Chain, stages: Stage[], period: number): Stage[] {
  const { workload, method } = chain;
  const bitsOf = (names: Iterable<string>): number =>
    [...names].reduce((sum, name) => sum + tensorBits(workload.tensors.find((tensor) => tensor.name === name)!), 0);
  const broken = (what: string): never => fail('internal', `The pipeline cannot run: ${what}.`, workload.source);
  const waiting = [...workload.layers];
  const isWanted = (name: string, layers = waiting): boolean =>
    layers.some((layer) => readsOf(workload, layer).includes(name));
  const results = new Set(workload.layers.map(({ output }) => output.tensor));
  let handed = workload.tensors.map(({ name }) => name).filter((name) => !results.has(name));
  const replayed = stages.map((stage) => {
    const own = workload.layers.slice(stage.first, stage.end);
    const later = waiting.filter((layer) => !own.includes(layer));
    const held = new Set(handed.filter((name) => isWanted(name, later)));
    let [cycles, peak, done] = [0, 0, 0];
    for (const layer of own) {
      if (waiting.shift() !== layer) broken(`${layer.name} runs twice or out of turn`);
      const missing = readsOf(workload, layer).find((name) => !held.has(name) && !handed.includes(name));
      if (missing) broken(`${layer.name} lacks ${missing}`);
      if (isWanted(layer.output.tensor)) held.add(layer.output.tensor);
      peak = Math.max(peak, bitsOf(held));
      for (const name of held) if (!isWanted(name)) held.delete(name);
      const cost = chain.layerCosts(stage.npu)[workload.layers.indexOf(layer)];
      if (cost) cycles += cost.latencyCycles + (done++ > 0 ? chain.overheadOf(stage.npu) : 0);
    }
    handed = [...held];
    if (method.handover === 'double') peak += bitsOf(held);
    if (cycles > period || peak > (stage.npu.sram?.sizeBits ?? Infinity))
      broken(`${own[0].name}'s stage is over a limit`);
    return { ...chain.stageOf(stage.npu, stage.first, stage.end, peak), cycles };
  });
  return waiting.length > 0 ? broken(`${waiting[0].name} never runs`) : replayed;
}
