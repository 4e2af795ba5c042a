import { instanceCount } from '../../../language/model/hardware.js';
import type { Costed } from '../cost/evaluate.js';
import { footprintOf, type ProfileCache } from '../count/traffic.js';
import type { Port } from '../../../language/model/hardware.js';
import type { Tensor } from '../../../language/model/workload.js';
import type { Bounds } from '../report/report.js';
import { matmulAdvice } from './matmul-advice.js';

/** Williams, Waterman and Patterson, Roofline. The memory traffic is that of the outermost keeps, except those of `onChip`. */
export function boundsOf(
  { nest, stages, ledger, latencyCycles }: Costed,
  cache: ProfileCache,
  onChip: readonly Tensor[] = [],
): Bounds {
  const { hardware, layer, unit } = nest;
  const outermost = nest.operands
    .filter(({ tensor }) => !onChip.includes(tensor))
    .map((operand) => stages.find((stage) => stage.operand === operand)!);
  const compulsory = new Map<Port, { bits: number; bitsPerCycle: number }>();
  let outerTrafficBits = 0;
  for (const { operand, parent, parentKeep, reads, updates } of outermost) {
    const port = operand.role === 'output' ? updates : reads;
    const bits = (compulsory.get(port)?.bits ?? 0) + footprintOf(operand, [], [], cache) * operand.bits;
    compulsory.set(port, { bits, bitsPerCycle: port.bitsPerCycle * instanceCount(hardware, parent) });
    const { bits: moved } = ledger.accounts.find(({ keep }) => keep === parentKeep)!;
    outerTrafficBits += moved.reads + moved.updates;
  }
  const ports = [...compulsory.values()];
  const bitsPerCycle = ports.reduce((total, port) => total + port.bitsPerCycle, 0);
  const operations = ledger.points * layer.operations.length;
  const peakOperationsPerCycle = (instanceCount(hardware, unit) * layer.operations.length) / unit.intervalCycles;
  const buffers = hardware.memories.filter(
    (memory) => !outermost.some(({ parent }) => parent === memory) && memory.sizeBits < Infinity,
  );
  const buffer = buffers.sort((a, b) => b.sizeBits - a.sizeBits).at(0);
  return {
    compulsoryBits: ports.reduce((total, { bits }) => total + bits, 0),
    outerTrafficBits: Math.round(outerTrafficBits),
    operationsPerByte: (8 * operations) / Math.max(1, outerTrafficBits),
    operationsPerCycle: operations && operations / latencyCycles,
    peakOperationsPerCycle,
    outerBytesPerCycle: bitsPerCycle > 0 && bitsPerCycle < Infinity ? bitsPerCycle / 8 : null,
    leastCycles: Math.ceil(
      Math.max(operations / peakOperationsPerCycle, ...ports.map((port) => port.bits / port.bitsPerCycle)),
    ),
    matmul: buffer && matmulAdvice(layer, nest.operands, buffer.path, buffer.sizeBits),
  };
}
