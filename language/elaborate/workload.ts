import type { AstNode } from 'langium';
import type * as ast from '../generated/ast.js';
import { Graph } from '../model/graph.js';
import { checkLimit, LIMITS } from '../model/limits.js';
import { attempt, choices, fail, InputError, isEnough, type Problem } from '../model/problem.js';
import { elementType, type ElementType, type Tensor, type Workload } from '../model/workload.js';
import { bind, nameArguments, rejectUnknown, type Given } from './arguments.js';
import { einsumLayer } from './einsum.js';
import { SHORT_FORMS } from './short-forms.js';
import { resolved, spanOf } from './source.js';
import { countOf, EMPTY, evaluate, extend, formatValue, type Scope, type Value } from './values.js';

export function asType(value: Value, at: AstNode): ElementType {
  return (
    (value.kind === 'name' ? elementType(value.text) : undefined) ??
    fail(
      'unknown-name',
      `${formatValue(value)} is no element type. Write one like int8, uint4, float16 or bfloat16.`,
      spanOf(at),
    )
  );
}

/** Expands a workload's text into tensors and Einsums. `blocksAt` lists the blocks visible from a node. */
export function expandWorkload(
  node: ast.Workload,
  parameters: Map<string, Value>,
  blocksAt: (node: AstNode) => string[],
): Workload {
  const graph = new Graph();
  new Body(graph, blocksAt, '', parameters, [], new Set()).expand(node.nodes);
  const read = new Set([...graph.layers.values()].flatMap((layer) => layer.inputs.map((input) => input.tensor)));
  for (const tensor of graph.tensors.values())
    if (tensor.role === 'tensor' && !read.has(tensor.name)) tensor.role = 'output';
  if (graph.layers.size === 0) fail('empty', `${node.name} has no layers. Add one with "layer".`, spanOf(node, 'name'));
  return graph.toWorkload(node.name, spanOf(node, 'name'));
}

/** Parameters with these names also set the types of the layers beneath them. */
export const TYPE_NAMES = ['type', 'accumulate'];

/** One workload's or block's statements. A tensor's local name is bound to its full name. */
class Body {
  private readonly scope: Scope;
  /** Names whose declarations failed, and whose uses need no message of their own. */
  private readonly spoilt = new Set<string>();

  constructor(
    private readonly graph: Graph,
    private readonly blocksAt: (node: AstNode) => string[],
    private readonly prefix: string,
    private readonly values: Map<string, Value>,
    private readonly callers: ast.Block[],
    /** Blocks whose fault has been reported. Trying them again could take exponential time. */
    private readonly failed: Set<ast.Block>,
  ) {
    this.scope = extend(EMPTY, values);
  }

  /** Returns the last layer's result. */
  expand(nodes: ast.Workload['nodes']): Tensor | undefined {
    const problems: Problem[] = [];
    let result: Tensor | undefined;
    for (const node of nodes) {
      const done = attempt(problems, () => ({ tensor: this.take(node) }));
      if (!done) this.spoilt.add(node.$type === 'Assignment' ? node.target.parts[0] : node.name);
      result = done?.tensor ?? result;
      if (isEnough(problems)) break;
    }
    if (this.spoilt.size > 0) throw new InputError(problems);
    return result;
  }

  private take(node: ast.Workload['nodes'][number]): Tensor | undefined {
    switch (node.$type) {
      case 'Assignment':
        this.values.set(node.target.parts.join('.'), evaluate(node.value, this.scope));
        return undefined;
      case 'Tensor':
        this.name(node.name, this.declare(node));
        return undefined;
      case 'Einsum': {
        const layer = einsumLayer(node, this.prefix + node.name, this.scope, (name, at) =>
          this.tensorOf(this.scope.lookup(name) ?? { kind: 'name', text: name }, at),
        );
        this.graph.addLayer(layer);
        return this.graph.tensors.get(layer.output.tensor);
      }
      case 'Application':
        return this.name(node.name, this.repeat(node));
    }
  }

  private name(local: string, tensor: Tensor): Tensor {
    // A tensor is passed around as text, so that it is never taken for a number or a type.
    this.values.set(local, { kind: 'text', text: tensor.name });
    return tensor;
  }

  private declare(node: ast.Tensor): Tensor {
    const typeOf = (word: ast.Word): ElementType => {
      const bound = this.scope.lookup(word.text);
      return asType(bound?.kind === 'name' ? bound : { kind: 'name', text: word.text }, word);
    };
    return this.graph.addTensor({
      name: this.prefix + node.name,
      role: node.role,
      shape: node.shape.map((size) => countOf(size, this.scope, `A size of ${node.name}`)),
      type: typeOf(node.type),
      accumulate: node.accumulate ? typeOf(node.accumulate) : undefined,
      source: spanOf(node, 'name'),
    });
  }

  private tensorOf(value: Value, at: AstNode): Tensor {
    const tensor = value.kind === 'text' ? this.graph.tensors.get(value.text) : undefined;
    if (tensor) return tensor;
    const written = formatValue(value);
    if (this.spoilt.has(written)) throw new InputError([]);
    const known = [...this.values].filter(([, bound]) => bound.kind === 'text').map(([name]) => name);
    fail(
      'unknown-name',
      `There is no tensor ${written} above this line. ${choices(written, known)}`,
      spanOf(at, 'tensor'),
    );
  }

  /** `repeat` feeds each result back as the first argument. */
  private repeat(node: ast.Application): Tensor {
    const block = resolved(node.block, 'block', () => this.blocksAt(node));
    const given = nameArguments(block.parameters, node.arguments, this.scope);
    rejectUnknown(block.name, [...block.parameters.map((parameter) => parameter.name), ...TYPE_NAMES], given);
    if ([...given.values()].some(({ value }) => value.kind === 'name' && this.spoilt.has(value.text)))
      throw new InputError([]);
    if (!node.count) return this.apply(node, block, given, this.prefix + node.name);
    let result: Tensor | undefined;
    for (let i = 1; i <= countOf(node.count, this.scope, 'repeat'); i++) {
      const [first] = block.parameters;
      if (result && first) given.set(first.name, { value: { kind: 'text', text: result.name }, at: node });
      result = this.apply(node, block, given, `${this.prefix}${node.name}_${i}`);
    }
    return result!;
  }

  private apply(node: ast.Application, block: ast.Block, given: Map<string, Given>, name: string): Tensor {
    const values = bind(block, given, node);
    for (const key of TYPE_NAMES) {
      const value = given.get(key)?.value ?? values.get(key) ?? this.scope.lookup(key);
      if (value) values.set(key, value);
    }
    const source = spanOf(node, 'name');
    if (!block.isBuiltin) {
      if (this.callers.includes(block)) fail('cycle', `${block.name} uses itself. Use "repeat" instead.`, source);
      checkLimit(this.callers.length, LIMITS.depth, 'blocks inside each other. Join some.', () => source);
      if (this.failed.has(block)) throw new InputError([]);
      this.failed.add(block);
      const result = new Body(
        this.graph,
        this.blocksAt,
        `${name}_`,
        values,
        [...this.callers, block],
        this.failed,
      ).expand(block.nodes);
      this.failed.delete(block);
      return result ?? fail('empty', `${block.name} has no layers. Add one with "layer".`, source);
    }
    const expandForm =
      SHORT_FORMS.get(block.name) ?? fail('unknown-name', `${block.name} is not built in. Give it a body.`, source);
    const where = (key: string): AstNode => given.get(key)?.at ?? node;
    const tensor = (key: string): Tensor => this.tensorOf(values.get(key)!, where(key));
    const [type, accumulate] = TYPE_NAMES.map((key) => values.get(key) && asType(values.get(key)!, where(key)));
    const first = tensor(block.parameters[0].name);
    const site = {
      graph: this.graph,
      name,
      result: name,
      op: block.name,
      type: type ?? first.type,
      accumulate,
      source,
    };
    return expandForm({ site, scope: this.scope, value: (key) => values.get(key), where, tensor });
  }
}
