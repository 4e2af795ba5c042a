// A model's nodes as one list in which each follows those that it reads, with functions and decided branches written out.
import { create, type MessageInitShape } from '@bufbuild/protobuf';
import {
  NodeProtoSchema,
  type AttributeProto,
  type FunctionProto,
  type GraphProto,
  type ModelProto,
  type NodeProto,
  type OperatorSetIdProto,
  type ValueInfoProto,
} from 'onnx-buf';
import { writableName } from '../../../language/model/text.js';
import { ModelError } from './bytes.js';
import { changed } from './outline.js';
import { ACTIVATION } from './elementwise.js';
import { isStandard, kindOf, type Value } from './values.js';

const MOST_NODES = 200_000;
const MOST_OPERANDS = 2_000_000;
const MOST_DEPTH = 32;
const MOST_PREFIX = 200;

export interface Inlined {
  node: NodeProto;
  /** As in `Operation`. */
  kind: string;
  opset: number;
}

const ACTIVATION_STEPS = new Set(
  'Add Clip Div Erf Exp HardSigmoid Max Min Mul Neg Relu Sigmoid Softplus Sqrt Sub Tanh'.split(' '),
);

/** A function such as x × sigmoid(x) stays one node, like the standard's own activations. */
function isActivation({ input, output, node }: FunctionProto): boolean {
  const isStep = (own: NodeProto): boolean =>
    kindOf(own) === 'Constant' ? own.attribute[0]?.t?.dims.length === 0 : ACTIVATION_STEPS.has(kindOf(own));
  return (
    input.length === 1 && output.length === 1 && node.every(isStep) && node.some((own) => own.input.includes(input[0]))
  );
}

/** The graph, function or branch that a node stands in. */
interface Scope {
  /** A value's name in the whole model. */
  rename(name: string): string;
  prefix: string;
  /** The attributes of the call that it is in. */
  attributes: AttributeProto[];
  opset: number;
  depth: number;
}

function opsetOf(imports: OperatorSetIdProto[], fallback: number): number {
  return Number(imports.find(({ domain }) => isStandard(domain))?.version ?? fallback);
}

/** The names that a node's branches or body read. */
function captured({ attribute }: NodeProto): string[] {
  return attribute.flatMap(({ g }) =>
    g ? [...g.node.flatMap((node) => [...node.input, ...captured(node)]), ...g.output.map(({ name }) => name)] : [],
  );
}

/** The specification demands this order, but tools that edit graphs do not all restore it. */
function sorted(nodes: NodeProto[]): NodeProto[] {
  const makers = new Map(nodes.flatMap((node) => node.output.filter(Boolean).map((name) => [name, node] as const)));
  const [done, open] = [new Set<NodeProto>(), new Set<NodeProto>()];
  const stack = nodes.toReversed();
  for (let node = stack.at(-1); node; node = stack.at(-1)) {
    if (open.delete(node) || done.has(node)) {
      done.add(stack.pop()!);
      continue;
    }
    open.add(node);
    for (const name of [...node.input, ...captured(node)]) {
      const maker = makers.get(name);
      if (maker && open.has(maker))
        throw new ModelError(`has a cycle: ${writableName(name)} depends on itself. Export it again.`);
      if (maker && !done.has(maker)) stack.push(maker);
    }
  }
  return [...done];
}

const nodeOf = (fields: MessageInitShape<typeof NodeProtoSchema>): NodeProto => create(NodeProtoSchema, fields);
const keyOf = (...parts: string[]): string => JSON.stringify(parts);

export class Inliner {
  /** What the file says of its values. */
  readonly declared = new Map<string, ValueInfoProto>();
  private readonly functions: Map<string, FunctionProto>;
  private readonly activations: Set<FunctionProto>;
  private readonly prefixes = new Set<string>();
  private count = 0;
  private operands = 0;

  /** `values` must have each node's results before the next is asked for, as they decide the branches. */
  constructor(
    private readonly model: ModelProto,
    private readonly values: ReadonlyMap<string, Value>,
  ) {
    this.functions = new Map(model.functions.map((own) => [keyOf(own.domain, own.name, own.overload), own]));
    this.activations = new Set(model.functions.filter(isActivation));
  }

  nodes(): Generator<Inlined> {
    const { node, valueInfo, output } = this.model.graph!;
    const opset = opsetOf(this.model.opsetImport, 1);
    const scope = { rename: (name: string): string => name, prefix: '', attributes: [], opset, depth: 0 };
    return this.walk(node, [...valueInfo, ...output], scope);
  }

  private *walk(nodes: NodeProto[], infos: ValueInfoProto[], scope: Scope): Generator<Inlined> {
    if (scope.depth > MOST_DEPTH)
      throw new ModelError(`has a function that calls itself, or calls more than ${MOST_DEPTH} deep. Export it again.`);
    this.count += nodes.length;
    this.operands += nodes.reduce(
      (sum, node) => sum + node.input.length + node.output.length + node.attribute.length + captured(node).length,
      infos.length,
    );
    if (this.count > MOST_NODES || this.operands > MOST_OPERANDS) {
      const what = this.count > MOST_NODES ? `${MOST_NODES} nodes` : `${MOST_OPERANDS} operands`;
      throw new ModelError(`has more than ${what}, with its functions written out. Export a part of the network.`);
    }
    for (const info of infos) if (info.type) this.declared.set(scope.rename(info.name), info);
    for (const written of sorted(nodes)) {
      const node = this.placed(written, scope);
      const called = this.functions.get(keyOf(node.domain, node.opType, node.overload));
      const branch = this.branchOf(node);
      if (called && this.activations.has(called)) yield { node, kind: ACTIVATION, opset: scope.opset };
      else if (called) yield* this.call(node, called, scope);
      else if (branch) {
        const constants = branch.initializer.map((t) =>
          nodeOf({ opType: 'Constant', output: [t.name], attribute: [{ name: 'value', t }] }),
        );
        const results = branch.output.map(({ name }) => name);
        yield* this.body(node, [...constants, ...branch.node], results, [...branch.valueInfo, ...branch.output], scope);
      } else {
        const read = new Set(captured(node).map((name) => scope.rename(name)));
        const input = [...node.input, ...[...read].filter((name) => this.values.has(name))];
        yield { node: changed(node, { input }), kind: kindOf(node), opset: scope.opset };
      }
    }
  }

  private placed(node: NodeProto, scope: Scope): NodeProto {
    if (scope.depth === 0) return node;
    const attribute = node.attribute.flatMap((own) => {
      const given = own.refAttrName ? scope.attributes.find(({ name }) => name === own.refAttrName) : own;
      return given ? changed(given, { name: own.name }) : [];
    });
    const [input, output] = [node.input, node.output].map((names) => names.map((name) => name && scope.rename(name)));
    return changed(node, { name: node.name && scope.prefix + node.name, input, output, attribute });
  }

  private branchOf({ opType, domain, input, attribute }: NodeProto): GraphProto | undefined {
    const condition = opType === 'If' && isStandard(domain) ? this.values.get(input[0])?.data?.[0] : undefined;
    if (condition === undefined || Number.isNaN(condition)) return undefined;
    return attribute.find(({ name }) => name === (condition ? 'then_branch' : 'else_branch'))?.g;
  }

  private call(node: NodeProto, called: FunctionProto, outer: Scope): Generator<Inlined> {
    this.operands += called.input.length + called.attributeProto.length;
    const given = new Map(called.input.map((name, i) => [name, node.input[i] ?? '']));
    return this.body(node, called.node, called.output, called.valueInfo, {
      ...outer,
      rename: (name) => given.get(name) ?? name,
      attributes: [...node.attribute, ...called.attributeProto],
      opset: opsetOf(called.opsetImport, outer.opset),
    });
  }

  /** The nodes that stand for `node`. Their `results` are its outputs, and their other values get names of their own. */
  private *body(
    node: NodeProto,
    nodes: NodeProto[],
    results: string[],
    infos: ValueInfoProto[],
    outer: Scope,
  ): Generator<Inlined> {
    const stem = (node.name || node.output[0] || node.opType).slice(-MOST_PREFIX);
    const prefix = this.prefixes.has(`${stem}/`) ? `${stem}_${this.prefixes.size}/` : `${stem}/`;
    this.prefixes.add(prefix);
    const names = new Map(nodes.flatMap(({ output }) => output.map((name) => [name, prefix + name] as const)));
    const outputs = results.slice(0, node.output.length).map((name, i) => [name, node.output[i]]);
    for (const [name, output] of outputs) if (output && names.has(name)) names.set(name, output);
    const rename = (name: string): string => names.get(name) ?? outer.rename(name);
    yield* this.walk(nodes, infos, { ...outer, rename, prefix, depth: outer.depth + 1 });
    for (const [name, output] of outputs) {
      if (!output || rename(name) === output) continue;
      const copy = nodeOf({ opType: 'Identity', input: [rename(name)], output: [output] });
      yield { node: copy, kind: copy.opType, opset: outer.opset };
    }
  }
}
