import { create, toBinary } from '@bufbuild/protobuf';
import { ModelProtoSchema } from 'onnx-buf';

function attribute([name, value]) {
  if (typeof value === 'string') return { name, s: new TextEncoder().encode(value) };
  return Array.isArray(value) ? { name, ints: value.map(BigInt) } : { name, i: BigInt(value) };
}

/**
 * A float32 model. `inputs` and `weights` give shapes by name, and `lists` int64 constants.
 * A node is [operator, inputs, output, attributes], and is named after its output.
 */
export function onnxModel({ inputs, weights = {}, lists = {}, nodes, opset = 17 }) {
  const dimension = (size) => ({
    value: typeof size === 'string' ? { case: 'dimParam', value: size } : { case: 'dimValue', value: BigInt(size) },
  });
  const graph = {
    input: Object.entries(inputs).map(([name, shape]) => ({
      name,
      type: { value: { case: 'tensorType', value: { elemType: 1, shape: { dim: shape.map(dimension) } } } },
    })),
    initializer: [
      ...Object.entries(weights).map(([name, shape]) => ({ name, dataType: 1, dims: shape.map(BigInt) })),
      ...Object.entries(lists).map(([name, values]) => ({
        name,
        dataType: 7,
        dims: [BigInt(values.length)],
        int64Data: values.map(BigInt),
      })),
    ],
    node: nodes.map(([opType, input, output, attributes = {}]) => ({
      opType,
      input,
      output: [output],
      name: output,
      attribute: Object.entries(attributes).map(attribute),
    })),
    output: [{ name: nodes.at(-1)[2] }],
  };
  return toBinary(ModelProtoSchema, create(ModelProtoSchema, { graph, opsetImport: [{ version: BigInt(opset) }] }));
}
