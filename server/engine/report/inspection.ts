import { sum } from '../../../language/model/arithmetic.js';
import { checkExact } from '../../../language/model/limits.js';
import { einsumText } from '../../../language/model/text.js';
import { operationCount, macCount, tensorBits, type Layer, type Workload } from '../../../language/model/workload.js';
import { rounded } from './layer-report.js';
import type { InspectedLayer, InspectedTensor, Inspection } from './report.js';

/** By role, the element types that these layers use. */
export function typesOf(workload: Workload, layers: readonly Layer[]): Record<string, string[]> {
  const used = new Set(layers.flatMap((layer) => [...layer.inputs, layer.output].map((access) => access.tensor)));
  const types: Record<string, string[]> = {};
  const note = (role: string, name: string): void => {
    if (!(types[role] ??= []).includes(name)) types[role].push(name);
  };
  for (const { name, role, type, accumulate } of workload.tensors) {
    if (!used.has(name)) continue;
    note(role === 'weight' ? 'weights' : 'activations', type.name);
    if (accumulate) note('accumulate', accumulate.name);
  }
  return types;
}

export function inspect(workload: Workload): Inspection {
  const tensors = new Map(workload.tensors.map((tensor) => [tensor.name, tensor]));
  const describe = ({ tensor: name }: { tensor: string }): InspectedTensor => {
    const tensor = tensors.get(name)!;
    return { name, role: tensor.role, shape: tensor.shape, type: tensor.type.name, bits: tensorBits(tensor) };
  };
  const layers = workload.layers.map((layer): InspectedLayer => {
    const [inputs, output] = [layer.inputs.map(describe), describe(layer.output)];
    const operations = operationCount(layer);
    return {
      name: layer.name,
      op: layer.op,
      macs: macCount(layer),
      operations,
      ranks: Object.fromEntries(layer.ranks.map(({ name, size }) => [name, size])),
      einsum: einsumText(layer),
      inputs,
      output,
      operationsPerByte: rounded((8 * operations) / sum([...inputs, output].map(({ bits }) => bits))),
    };
  });
  const operations = sum(layers.map((layer) => layer.operations));
  const bits = workload.tensors.reduce((total, tensor) => total + tensorBits(tensor), 0);
  checkExact(workload.name, { operations, 'bits of tensors': bits }, workload.source);
  const macsByOp: Record<string, number> = {};
  for (const { op, macs } of layers) if (macs > 0) macsByOp[op] = (macsByOp[op] ?? 0) + macs;
  const [weights, activations] = [true, false].map((wanted) =>
    workload.tensors.filter(({ role }) => (role === 'weight') === wanted).map(tensorBits),
  );
  return {
    schema: 1,
    name: workload.name,
    macs: sum(layers.map(({ macs }) => macs)),
    weightBits: sum(weights),
    largestActivationBits: activations.reduce((a, b) => Math.max(a, b), 0),
    macsByOp,
    types: typesOf(workload, workload.layers),
    layers,
    notCosted: workload.notCosted,
  };
}
