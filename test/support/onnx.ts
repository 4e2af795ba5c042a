import { create, toBinary } from '@bufbuild/protobuf';
import { ModelProtoSchema } from 'onnx-buf';
import { valueReader } from '../../language/model/weight-values.js';

function attribute([name, value]) {
  if (typeof value === 'string') return { name, s: new TextEncoder().encode(value) };
  if (Array.isArray(value)) return { name, ints: value.map(BigInt) };
  return typeof value === 'object' ? { name, ...value } : { name, i: BigInt(value) };
}

/** A node from [operator, inputs, output or outputs, attributes]. It is named after its first output. */
export function onnxNode([kind, input, outputs, attributes = {}]) {
  const [output, parts] = [[outputs].flat(), kind.split('.')];
  const [opType, domain] = [parts.pop(), parts.join('.')];
  return { opType, domain, input, output, name: output[0], attribute: Object.entries(attributes).map(attribute) };
}

export const elementsOf = (values, count) => Array.from(Array(count).keys(), valueReader(values));

/**
 * A float32 model. `inputs` and `weights` give shapes by name, and `lists` int64 constants.
 * `declared` gives the shapes that the file states for other values, and `tensors` any other initializers.
 */
export function onnxModel({
  inputs,
  weights = {},
  lists = {},
  nodes,
  opset = 17,
  declared = {},
  tensors = [],
  functions = [],
}) {
  const dimension = (size) => ({
    value: typeof size === 'string' ? { case: 'dimParam', value: size } : { case: 'dimValue', value: BigInt(size) },
  });
  const infos = (shapes) =>
    Object.entries(shapes).map(([name, shape]) => ({
      name,
      type: { value: { case: 'tensorType', value: { elemType: 1, shape: { dim: shape.map(dimension) } } } },
    }));
  const graph = {
    input: infos(inputs),
    valueInfo: infos(declared),
    initializer: [
      ...tensors,
      ...Object.entries(weights).map(([name, shape]) => ({ name, dataType: 1, dims: shape.map(BigInt) })),
      ...Object.entries(lists).map(([name, values]) => ({
        name,
        dataType: 7,
        dims: [BigInt(values.length)],
        int64Data: values.map(BigInt),
      })),
    ],
    node: nodes.map(onnxNode),
    output: [{ name: [nodes.at(-1)[2]].flat()[0] }],
  };
  return toBinary(
    ModelProtoSchema,
    create(ModelProtoSchema, { graph, functions, opsetImport: [{ version: BigInt(opset) }] }),
  );
}
