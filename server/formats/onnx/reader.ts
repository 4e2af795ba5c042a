// Takes a model's nodes in order. Each becomes layers, or is listed as not costed.
import type { ModelProto } from 'onnx-buf';
import type { OnnxOptions } from '../../../language/elaborate/elaborator.js';
import { Graph } from '../../../language/model/graph.js';
import { fail, InputError } from '../../../language/model/problem.js';
import { writableName } from '../../../language/model/text.js';
import { operationCount, type ElementType, type Tensor, type Workload } from '../../../language/model/workload.js';
import { ModelError, type ModelBytes } from './bytes.js';
import { POINTWISE } from './elementwise.js';
import { Inliner, type Inlined } from './inline.js';
import { checkShape, KnownValues } from './known.js';
import { LAYER_RULES, type LayerRule } from './layers.js';
import { REARRANGING } from './rearranging.js';
import { BEYOND_RULES, SHAPE_RULES } from './shapes.js';
import { constantOf, elementTypeOf, Operation, ShapeError, wrap, type Result, type Value } from './values.js';
import { WeightReader } from './weights.js';

/** The most pairs of a value and a layer that it is made from. */
const MOST_LINKS = 5_000_000;

type Origin = NonNullable<Tensor['madeFrom']>;

export class Reader {
  private readonly graph = new Graph();
  private readonly known: KnownValues;
  private readonly inliner: Inliner;
  private readonly weights: WeightReader;
  private readonly tensors = new Map<string, Tensor>();
  /** A pointwise operator's result stands for its input, so that the layers on both sides stay connected. */
  private readonly aliases = new Map<string, string>();
  /** For each value that depends on layers, the nearest ones' results. */
  private readonly origins = new Map<string, Origin>();
  /** For each name of a layer or a tensor that was wanted twice, the last number put after it. */
  private readonly repeats = { layers: new Map<string, number>(), tensors: new Map<string, number>() };
  private links = 0;

  constructor(
    private readonly model: ModelProto,
    private readonly bytes: ModelBytes,
    private readonly file: string,
    private readonly options: OnnxOptions,
  ) {
    this.known = new KnownValues(file, options);
    this.inliner = new Inliner(model, this.known.values);
    this.weights = new WeightReader(model.graph!.initializer, bytes);
  }

  read(): Workload {
    const { options, graph, known } = this;
    const source = this.model.graph!;
    for (const tensor of source.initializer) known.give(tensor.name, constantOf(tensor, this.bytes));
    for (const { values, dims } of source.sparseInitializer)
      if (values) known.give(values.name, { shape: dims.map(Number), dataType: values.dataType, isConstant: true });
    known.bindInputs(source.input.filter(({ name }) => !known.has(name)));
    for (const node of this.inliner.nodes()) this.take(node);
    for (const { name } of source.output) {
      for (const result of this.origins.get(this.keyOf(name))?.tensors ?? [])
        graph.tensors.get(result)!.role = 'output';
    }
    const layers = [...graph.layers.values()];
    const written = new Set(layers.map((layer) => layer.output.tensor));
    // What an operator that is not costed makes is an input as far as the layers know.
    for (const tensor of graph.tensors.values())
      if (tensor.role !== 'weight' && !written.has(tensor.name)) tensor.role = 'input';
    if (!Number.isSafeInteger(layers.reduce((sum, layer) => sum + operationCount(layer), 0)))
      throw new ModelError('has more than 2⁵³ operations, which cannot be counted exactly. Use smaller sizes.');
    return graph.toWorkload(options.name, options.source);
  }

  private take({ node, kind, opset }: Inlined): void {
    const { known } = this;
    const name = this.unique(writableName(node.name || node.output[0] || node.opType), 'layers');
    const op = writableName(node.opType);
    const twice = node.output.find((output) => output && known.has(output));
    if (twice) throw new ModelError(`gives ${writableName(twice)} twice. Export it again.`);
    const inputs = node.input.map((input) => known.values.get(input));
    const operation = new Operation(node, kind, inputs, opset, this.bytes);
    this.weights.note(operation);
    const isConstant = inputs.every((input, i) => input?.isConstant ?? node.input[i] === '');
    const rule = LAYER_RULES.get(kind);
    const needed = rule?.operands?.map((i) => node.input[i]) ?? node.input;
    const missing = needed.find((input) => input && !known.values.has(input));
    let isLayer = false;
    let reason: string | undefined;
    let cause = `${name} (${op}) has no known shape for that output`;
    try {
      isLayer = rule !== undefined && Boolean(rule.multiplies) && (rule.accepts?.(operation) ?? true);
      if (missing) throw new ShapeError(known.whyUnknown(missing));
      const isEmpty = needed.some((input) => known.values.get(input)?.shape.includes(0));
      if (rule && !rule.multiplies) isLayer = !isConstant && !isEmpty && (rule.accepts?.(operation) ?? true);
      reason = isLayer ? this.addLayers(name, operation, rule!) : this.infer(operation, isConstant);
    } catch (error) {
      if (!(error instanceof ShapeError)) throw error;
      cause = missing ? error.message : `${name} (${op}) has no known shape, as ${error.message}`;
      if (isLayer && rule?.multiplies) {
        const remedy = missing ? 'Export the model with inferred shapes.' : 'Check the sizes of the inputs.';
        fail('onnx', `${this.file}: cannot size ${name}: ${cause}. ${remedy}`, this.options.source);
      }
      const isRuled = missing || rule || SHAPE_RULES.has(kind);
      reason = isRuled ? `its shape is unknown: ${error.message}` : error.message;
      isLayer = false;
    }
    for (const output of node.output.filter((own) => own && !known.has(own))) {
      const value = known.declaredValue(this.inliner.declared.get(output));
      known.give(output, value && { ...value, isConstant: isConstant && inputs.length > 0 }, cause);
    }
    if (reason) this.graph.notCosted.push({ name, op, reason });
    if (!isLayer) this.trace(operation);
  }

  private keyOf(value: string): string {
    return this.aliases.get(value) ?? value;
  }

  /** Notes which layers the results of an operator without a layer depend on. */
  private trace(operation: Operation): void {
    const { node, kind } = operation;
    const result = this.known.values.get(node.output[0]);
    if (result?.isConstant) return;
    const keys = node.input.map((input) => this.keyOf(input));
    const sources = new Set<string>();
    for (const key of keys) {
      const own = this.origins.get(key)?.tensors ?? [];
      if ((this.links += own.length) > MOST_LINKS)
        throw new ModelError(`has more than ${MOST_LINKS} links between its layers. Export a part of the network.`);
      for (const tensor of own) sources.add(tensor);
    }
    if (sources.size === 0) return;
    const tensors = [...sources];
    const axis = result && kind === 'Concat' ? wrap(operation.int('axis', 1), result.shape.length) : undefined;
    const isPart = (key: string): boolean => {
      const origin = this.origins.get(key);
      return origin !== undefined && (origin.axis === axis || origin.tensors[0] === this.tensors.get(key)?.name);
    };
    // A part that stands twice would make the result longer than its parts.
    const isWhole = keys.every(isPart) && keys.flatMap((key) => this.origins.get(key)!.tensors).length === sources.size;
    for (const output of node.output) this.origins.set(output, isWhole ? { tensors, axis } : { tensors });
  }

  private setResults({ node }: Operation, results: Result[], rest: Omit<Value, 'shape'>): void {
    node.output.slice(0, results.length).forEach((output, i) => {
      const { dataType = rest.dataType, isConstant = rest.isConstant, shape, data } = results[i];
      this.known.set(output, { shape, dataType, isConstant, data }, this.inliner.declared.get(output));
    });
  }

  /** Works out the results of an operator that makes no layer, and returns why it is not costed. */
  private infer(operation: Operation, isConstant: boolean): string {
    const { node, inputs, kind } = operation;
    const rule = SHAPE_RULES.get(kind);
    if (!rule) throw new ShapeError(BEYOND_RULES.get(kind) ?? 'the operator is unknown');
    this.setResults(operation, [rule(operation)].flat(), { dataType: inputs[0]?.dataType ?? 0, isConstant });
    const result = this.known.values.get(node.output[0]);
    if (result?.isConstant) return 'it is constant, and so computed ahead of time';
    if (REARRANGING.has(kind)) return 'it only rearranges elements';
    if (LAYER_RULES.has(kind) && result && (result.shape.length === 0 || result.shape.includes(0)))
      return 'its result is at most one number';
    if (!POINTWISE.has(kind)) return 'the operator has no Einsum';
    if (result && (this.options.type || result.dataType === inputs[0]?.dataType))
      this.aliases.set(node.output[0], this.keyOf(node.input[0]));
    return 'it works element by element, and is taken to be folded into a neighbour';
  }

  /** Returns why a part of the operator is not costed, if one is not. */
  private addLayers(name: string, operation: Operation, rule: LayerRule): string | undefined {
    const { node } = operation;
    const { graph, options } = this;
    const positions = rule.operands ?? node.input.map((_, i) => i);
    const values = positions.map((position) => operation.input(position));
    if (rule.unpacked) values[1] = rule.unpacked(operation);
    const operands: Tensor[] = [];
    positions.forEach((position, i) => {
      const isWeight = values[i].isConstant && (i > 0 || !values[1]?.isConstant);
      const tensor = this.tensorOf(operation, position, values[i], isWeight);
      // The sides of a product are indexed differently even if they are one tensor.
      if (rule.multiplies && operands.includes(tensor)) {
        const madeFrom = this.origins.get(this.keyOf(node.input[position]));
        const role = tensor.role === 'weight' ? 'weight' : 'input';
        operands.push(graph.addTensor({ ...tensor, name: this.unique(tensor.name, 'tensors'), role, madeFrom }));
      } else operands.push(tensor);
    });
    const dataType = rule.dataType?.(operation) ?? values[0].dataType;
    const result = this.unique(writableName(node.output.find(Boolean) ?? name), 'tensors');
    const { accumulate, source } = options;
    const site = { graph, name, result, op: node.opType, type: this.typeOf(dataType, result), accumulate, source };
    try {
      const own = rule.build(site, operation, operands);
      const built = 'results' in own ? own : { tensor: own, results: [{ shape: own.shape }], madeFrom: [own] };
      for (const { name: made, shape } of built.madeFrom) checkShape(made, shape);
      this.setResults(operation, built.results, { dataType, isConstant: false });
      if (built.tensor && node.output[0]) this.tensors.set(node.output[0], built.tensor);
      const tensors = built.madeFrom.map((tensor) => tensor.name);
      for (const output of node.output) if (output) this.origins.set(output, { tensors });
      return 'omitted' in built ? built.omitted : undefined;
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      fail('onnx', `${this.file}: ${error.message}`, source);
    }
  }

  private tensorOf(operation: Operation, position: number, { shape, dataType }: Value, isWeight: boolean): Tensor {
    const key = this.keyOf(operation.node.input[position]);
    let tensor = this.tensors.get(key);
    if (tensor?.shape.join() !== shape.join()) {
      checkShape(key, shape);
      if (shape.includes(0)) throw new ShapeError(`${writableName(key)} is empty`);
      const name = this.unique(writableName(key), 'tensors');
      tensor = this.graph.addTensor({
        name,
        role: isWeight ? 'weight' : 'input',
        shape,
        type: this.typeOf(dataType, name),
        madeFrom: this.origins.get(key),
        source: this.options.source,
      });
      if (isWeight && this.options.withValues) tensor.values = this.weights.valuesOf(operation, position);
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

  private unique(name: string, among: 'layers' | 'tensors'): string {
    const [taken, repeats] = [this.graph[among], this.repeats[among]];
    if (!taken.has(name)) return name;
    let number = repeats.get(name) ?? 2;
    while (taken.has(`${name}_${number}`)) number++;
    repeats.set(name, number);
    return `${name}_${number}`;
  }
}
