import { folded } from '../../../language/model/formula.js';
import { at, Graph } from '../../../language/model/graph.js';
import { writableName } from '../../../language/model/text.js';
import type { Access, ElementType, Index, Workload } from '../../../language/model/workload.js';
import type { Field } from '../yaml.js';

const EQUATION = /^(\w+)((?:\[\w+\])*)(\+?=)(\w+)((?:\[\w+\])*)([*+])(\w+)((?:\[\w+\])*)$/;
const RELATION = /^(\w+)=(?:(\d+)\*)?(\w+)\+(?:(\d+)\*)?(\w+)$/;

/** Each layer gets tensors of its own, since ZigZag costs layers one by one. `op` is its `operator_type`. */
export function importWorkload(file: Field, name: string, notes: string[]): Workload {
  const graph = new Graph();
  for (const entry of file.list()) addLayer(graph, entry, notes);
  return graph.toWorkload(name);
}

function addLayer(graph: Graph, entry: Field, notes: string[]): void {
  const name = writableName(entry.get('name').text(`layer${entry.get('id').text()}`));
  const sizes = entry.get('loop_sizes').list();
  const ranks = entry
    .get('loop_dims')
    .texts()
    .map((dimension, i) => ({
      name: dimension.toLowerCase(),
      size: (sizes[i] ?? entry.get('loop_sizes').reject('needs one entry for each of loop_dims')).count(),
    }));
  const equation = entry.get('equation');
  const match =
    EQUATION.exec(equation.text().replace(/\s/g, '')) ?? equation.reject('must read like O[k]+=W[k][c]*I[c]');
  const sizeOf = (rank: string): number =>
    ranks.find((one) => one.name === rank)?.size ?? equation.reject(`uses ${rank}, which loop_dims lacks`);
  const windows = new Map<string, [Index, number]>();
  const padded = entry
    .get('pr_loop_dims')
    .texts()
    .map((dimension) => dimension.toLowerCase());
  const paddings = entry
    .get('padding')
    .list()
    .map((pair) => pair.list().map((pad) => pad.number()));
  entry
    .get('dimension_relations')
    .list()
    .forEach((relation, position) => {
      const [, index, stride = '1', out, dilation = '1', tap] =
        RELATION.exec(relation.text().toLowerCase().replace(/\s/g, '')) ??
        relation.reject('must read like ix=2*ox+1*fx');
      const i = padded.length > 0 ? padded.indexOf(index) : position;
      const [before = 0, after = 0] = i < 0 ? [] : (paddings[i] ?? []);
      const span = Number(stride) * (sizeOf(out) - 1) + Number(dilation) * (sizeOf(tap) - 1) + 1;
      const extent = entry.get('pr_loop_sizes').list()[i]?.count() ?? span - before - after;
      windows.set(index, [at({ [out]: Number(stride), [tap]: Number(dilation) }, 0 - before), extent]);
    });
  const precision = entry.get('operand_precision');
  const typeOf = (...keys: string[]): ElementType => ({
    name: `int${precision.get(...keys).count()}`,
    bits: precision.get(...keys).count(),
  });
  const accessOf = (operand: string, subscripts: string, isOutput: boolean): Access => {
    const dimensions = (subscripts.toLowerCase().match(/\w+/g) ?? []).map(
      (index) => windows.get(index) ?? ([at({ [index]: 1 }), sizeOf(index)] as const),
    );
    const type = isOutput ? typeOf(`${operand}_final`, operand) : typeOf(operand);
    const tensor = graph.addTensor({
      name: `${name}_${operand}`,
      role: isOutput ? 'output' : operand === 'W' ? 'weight' : 'input',
      shape: dimensions.map(([, extent]) => extent),
      type,
      accumulate: isOutput && typeOf(operand).bits !== type.bits ? typeOf(operand) : undefined,
      source: entry.source,
    });
    return { tensor: tensor.name, indices: dimensions.map(([index]) => index) };
  };
  // ZigZag writes a pooling as a product with a weight of no bits.
  const operands = [4, 7].filter((group) => precision.get(match[group]).number() > 0);
  if (operands.length === 0) precision.reject('leaves the layer without inputs');
  const isProduct = operands.length === 2 && match[6] === '*';
  if (operands.length < 2) notes.push('Operands of 0 bits: such a layer is a sum of its other operand.');
  graph.addLayer({
    name,
    op: entry.get('operator_type').text('default'),
    ranks,
    output: accessOf(match[1], match[2], true),
    inputs: operands.map((group) => accessOf(match[group], match[group + 1], false)),
    operations: [isProduct ? 'mac' : 'add'],
    formula: folded(isProduct ? 'mul' : 'add', operands.length),
    source: entry.source,
  });
}
