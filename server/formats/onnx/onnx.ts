import { basename, dirname } from 'node:path';
import { fromBinary } from '@bufbuild/protobuf';
import { ModelProtoSchema, type GraphProto, type ModelProto, type NodeProto, type ValueInfoProto } from 'onnx-buf';
import type { OnnxOptions } from '../../../language/elaborate/elaborator.js';
import { Graph } from '../../../language/model/graph.js';
import { choices, fail, InputError } from '../../../language/model/problem.js';
import { quoteName, writableName } from '../../../language/model/text.js';
import type { ElementType, Tensor, Workload } from '../../../language/model/workload.js';
import { readBytes } from '../files.js';
import { LAYER_RULES, type LayerRule } from './layers.js';
import { POINTWISE, REARRANGING, SHAPE_RULES } from './shapes.js';
import { WeightReader } from './weights.js';
import { constantOf, elementTypeOf, Operation, ShapeError, wrap, type Value } from './values.js';

/** The name that binds every size declared as −1 or not at all. */
const UNNAMED_SIZE = '-1';

type Origin = NonNullable<Tensor['madeFrom']>;

/**
 * Reads a model's layers. Weights are not needed, only their shapes. `file` names it in messages, and
 * `folder` has its external data.
 */
export function readOnnx(bytes: Uint8Array, file: string, options: OnnxOptions, folder?: string): Workload {
  let model: ModelProto | undefined;
  try {
    model = fromBinary(ModelProtoSchema, bytes, { readUnknownFields: false });
  } catch {
    model = undefined;
  }
  if (!model?.graph?.node.length) {
    const isPointer = new TextDecoder().decode(bytes.subarray(0, 30)).startsWith('version https://git-lfs');
    const remedy = isPointer ? 'It is a Git LFS pointer: run "git lfs pull".' : 'Export it again.';
    fail('onnx', `${file} is not an ONNX model, or is cut short. ${remedy}`, options.source);
  }
  const opset = Number(model.opsetImport.find(({ domain }) => domain === '' || domain === 'ai.onnx')?.version ?? 1);
  return new Reader(model.graph, opset, file, options, new WeightReader(model.graph, folder)).read();
}

export function readOnnxFile(path: string, options: OnnxOptions): Workload {
  let bytes: Buffer;
  try {
    bytes = readBytes(path);
  } catch (error) {
    fail('onnx', `Cannot read ${path}: ${(error as Error).message}. Check the path.`, options.source);
  }
  return readOnnx(bytes, basename(path), options, dirname(path));
}

class Reader {
  private readonly graph = new Graph();
  private readonly values = new Map<string, Value>();
  /** For a value whose shape is unknown, the node at fault and why. */
  private readonly unknown = new Map<string, string>();
  private readonly tensors = new Map<string, Tensor>();
  /** A pointwise operator's result stands for its input, so that the layers on both sides stay connected. */
  private readonly aliases = new Map<string, string>();
  /** For each value that depends on layers, the nearest ones' results. */
  private readonly origins = new Map<string, Origin>();
  private readonly inputs = new Set<string>();
  private readonly declared: Map<string, ValueInfoProto>;

  constructor(
    private readonly source: GraphProto,
    private readonly opset: number,
    private readonly file: string,
    private readonly options: OnnxOptions,
    private readonly weights: WeightReader,
  ) {
    this.declared = new Map([...source.valueInfo, ...source.output].map((info) => [info.name, info]));
  }

  read(): Workload {
    const { source, options, graph } = this;
    for (const tensor of source.initializer) this.values.set(tensor.name, constantOf(tensor));
    this.bindInputs(source.input.filter(({ name }) => !this.values.has(name)));
    for (const node of source.node) this.take(node);
    for (const { name } of source.output) {
      for (const result of this.origins.get(this.aliases.get(name) ?? name)?.tensors ?? [])
        graph.tensors.get(result)!.role = 'output';
    }
    const written = new Set([...graph.layers.values()].map((layer) => layer.output.tensor));
    // What an operator that is not costed makes is an input as far as the layers know.
    for (const tensor of graph.tensors.values())
      if (tensor.role !== 'weight' && !written.has(tensor.name)) tensor.role = 'input';
    return graph.toWorkload(options.name, options.source);
  }

  private bindInputs(inputs: ValueInfoProto[]): void {
    const { file, options } = this;
    const symbols = [
      ...new Set(inputs.flatMap((info) => sizesOf(info) ?? []).filter((size) => typeof size === 'string')),
    ];
    const extra = Object.keys(options.sizes).find((name) => !symbols.includes(name));
    if (extra)
      fail('unknown-name', `${file} has no symbolic size ${extra}. ${choices(extra, symbols)}`, options.source);
    const unbound = symbols.filter((name) => !Object.hasOwn(options.sizes, name));
    if (unbound.length > 0) {
      fail(
        'unbound-size',
        `${file} leaves the size ${unbound.join(' and ')} open. Add "${unbound.map((name) => `${quoteName(name)} = 1`).join(', ')}" ` +
          `to onnx(…), or pass "${unbound.map((name) => `--set ${name}=1`).join(' ')}".`,
        options.source,
      );
    }
    for (const info of inputs) {
      const value = this.valueOf(info);
      if (value) this.values.set(info.name, value);
      else this.unknown.set(info.name, `the input ${info.name} declares no shape`);
      this.inputs.add(info.name);
    }
  }

  private valueOf(info: ValueInfoProto | undefined): Value | undefined {
    const shape = info && sizesOf(info)?.map((size) => (typeof size === 'string' ? this.options.sizes[size] : size));
    if (!shape?.every(Number.isSafeInteger) || info?.type?.value.case !== 'tensorType') return undefined;
    return { shape, dataType: info.type.value.value.elemType, isConstant: false };
  }

  private take(node: NodeProto): void {
    const name = unique(writableName(node.name || node.output[0] || node.opType), this.graph.layers);
    const op = writableName(node.opType);
    const inputs = node.input.map((input) => this.values.get(input));
    const operation = new Operation(node, inputs, this.opset);
    const isConstant = inputs.every((input, i) => input?.isConstant ?? node.input[i] === '');
    const rule = node.domain === '' || node.domain === 'ai.onnx' ? LAYER_RULES.get(op) : undefined;
    const needed = rule ? rule.operands.map((i) => node.input[i]) : node.input;
    const missing = needed.find((input) => input && !this.values.has(input));
    let reason: string;
    try {
      if (missing) throw new ShapeError(this.unknown.get(missing) ?? `nothing before it gives ${missing}`);
      if (rule && (rule.multiplies || (!isConstant && (op !== 'Sum' || inputs.length === 2)))) {
        this.addLayer(name, operation, rule);
        return;
      }
      reason = this.infer(operation, isConstant);
    } catch (error) {
      if (!(error instanceof ShapeError || error instanceof RangeError)) throw error;
      const cause = missing ? error.message : `${name} (${op}) has no known shape, as ${error.message}`;
      if (rule?.multiplies) {
        fail(
          'onnx',
          `${this.file}: cannot size ${name}: ${cause}. Export the model with inferred shapes.`,
          this.options.source,
        );
      }
      for (const output of node.output) {
        const value = this.valueOf(this.declared.get(output));
        if (value) this.values.set(output, { ...value, isConstant });
        else this.unknown.set(output, cause);
      }
      reason = 'its shape is unknown';
    }
    this.graph.notCosted.push({ name, op, reason });
    this.trace(operation);
  }

  /** Notes which layers the results of an operator without a layer depend on. */
  private trace(operation: Operation): void {
    const { node } = operation;
    const result = this.values.get(node.output[0]);
    const keys = node.input.map((input) => this.aliases.get(input) ?? input);
    const tensors = [...new Set(keys.flatMap((key) => this.origins.get(key)?.tensors ?? []))];
    if (result?.isConstant || tensors.length === 0) return;
    const axis = result && node.opType === 'Concat' ? wrap(operation.int('axis', 1), result.shape.length) : undefined;
    const isPart = (key: string): boolean => {
      const origin = this.origins.get(key);
      return origin !== undefined && (origin.axis === axis || origin.tensors[0] === this.tensors.get(key)?.name);
    };
    for (const output of node.output) this.origins.set(output, keys.every(isPart) ? { tensors, axis } : { tensors });
  }

  /** Works out the results of an operator that makes no layer, and returns why it is not costed. */
  private infer(operation: Operation, isConstant: boolean): string {
    const { node, inputs } = operation;
    const rule = SHAPE_RULES.get(node.opType);
    if (!rule) {
      const declared = node.output.map((output) => this.valueOf(this.declared.get(output)));
      if (declared.includes(undefined)) throw new ShapeError('the operator is unknown');
      node.output.forEach((output, i) => this.values.set(output, { ...declared[i]!, isConstant }));
      return 'the operator is unknown';
    }
    const results = [rule(operation)].flat();
    if (results.some(({ shape }) => !shape.every((size) => Number.isSafeInteger(size) && size >= 0))) {
      throw new ShapeError('its attributes do not suit its inputs');
    }
    node.output.forEach((output, i) => {
      this.values.set(output, { dataType: inputs[0]?.dataType ?? 0, isConstant, ...(results[i] ?? results[0]) });
    });
    const result = this.values.get(node.output[0]);
    if (result?.isConstant) return 'it is constant, and so computed ahead of time';
    if (REARRANGING.has(node.opType)) return 'it only rearranges elements';
    if (!POINTWISE.has(node.opType)) return 'the operator has no Einsum';
    if (this.options.type || result?.dataType === inputs[0]?.dataType) {
      this.aliases.set(node.output[0], this.aliases.get(node.input[0]) ?? node.input[0]);
    }
    return 'it works element by element, and is taken to be folded into a neighbour';
  }

  private addLayer(name: string, operation: Operation, rule: LayerRule): void {
    const { node } = operation;
    const { graph, options } = this;
    const values = rule.operands.map((i) => operation.input(i));
    const operands = rule.operands.map((position, i) => {
      const isWeight = values[i].isConstant && (i > 0 || !values[1]?.isConstant);
      return this.tensorOf(node, position, values[i], isWeight);
    });
    // The two sides of a product are indexed differently even if they are one tensor.
    if (rule.multiplies && operands[0] === operands[1]) {
      const input = node.input[rule.operands[1]];
      const madeFrom = this.origins.get(this.aliases.get(input) ?? input);
      operands[1] = graph.addTensor({ ...operands[1], name: unique(operands[1].name, graph.tensors), madeFrom });
    }
    const dataType = rule.dataType?.(operation) ?? values[0].dataType;
    const result = unique(writableName(node.output[0] ?? name), graph.tensors);
    const { accumulate, source } = options;
    const site = { graph, name, result, op: node.opType, type: this.typeOf(dataType, result), accumulate, source };
    try {
      const tensor = rule.build(site, operation, operands);
      this.tensors.set(node.output[0], tensor);
      this.origins.set(node.output[0], { tensors: [tensor.name] });
      for (const output of node.output) this.values.set(output, { shape: tensor.shape, dataType, isConstant: false });
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      fail('onnx', `${this.file}: ${error.message}`, source);
    }
  }

  private tensorOf(node: NodeProto, position: number, { shape, dataType }: Value, isWeight: boolean): Tensor {
    const valueName = node.input[position];
    const key = this.aliases.get(valueName) ?? valueName;
    let tensor = this.tensors.get(key);
    if (!tensor) {
      if (shape.some((size) => size < 1)) throw new ShapeError(`${valueName} is empty`);
      const name = unique(writableName(key), this.graph.tensors);
      const role = isWeight ? 'weight' : this.inputs.has(key) ? 'input' : 'tensor';
      tensor = this.graph.addTensor({
        name,
        role,
        shape,
        type: this.typeOf(dataType, name),
        madeFrom: this.origins.get(key),
        source: this.options.source,
      });
      if (isWeight && this.options.withValues) tensor.values = this.weights.valuesOf(node, position);
      this.tensors.set(key, tensor);
    }
    return tensor;
  }

  private typeOf(dataType: number, tensor: string): ElementType {
    const { file, options } = this;
    return (
      options.type ??
      elementTypeOf(dataType) ??
      fail('onnx', `${file}: ${tensor} has no numeric element type. Add "type = int8" to onnx(…).`, options.source)
    );
  }
}

/** Each size as a number or as the name that binds it. */
function sizesOf({ type }: ValueInfoProto): (number | string)[] | undefined {
  if (type?.value.case !== 'tensorType') return undefined;
  return type.value.value.shape?.dim.map(({ value }) => {
    if (value.case === 'dimParam') return writableName(value.value);
    return value.case === 'dimValue' && value.value >= 0n ? Number(value.value) : UNNAMED_SIZE;
  });
}

function unique(name: string, taken: ReadonlyMap<string, unknown>): string {
  let free = name;
  for (let i = 2; taken.has(free); i++) free = `${name}_${i}`;
  return free;
}
