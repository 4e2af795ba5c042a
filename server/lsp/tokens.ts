import type { AstNode } from 'langium';
import { AbstractSemanticTokenProvider, type SemanticTokenAcceptor } from 'langium/lsp';
import { isExtent, isPart, isPath, isVariable, isWord, isEinsum } from '../../language/generated/ast.js';
import { ancestors } from './symbols.js';

/** By node type: the property that holds a name, and what kind of name it is. */
const NAMES: Record<string, [string, string][] | undefined> = {
  Class: [['name', 'class']],
  Instantiation: [['class', 'class']],
  Part: [['name', 'variable']],
  Attribute: [['name', 'property']],
  Parameter: [['name', 'parameter']],
  Argument: [['name', 'parameter']],
  Workload: [['name', 'struct']],
  WorkloadUse: [['workload', 'struct']],
  Block: [['name', 'function']],
  Study: [['name', 'class']],
  Task: [['name', 'function']],
  Channel: [['name', 'variable']],
  Interface: [['name', 'variable']],
  Tensor: [['name', 'variable']],
  Element: [['tensor', 'variable']],
  Einsum: [['name', 'function']],
  Application: [
    ['name', 'function'],
    ['block', 'function'],
  ],
};

/** By the property that holds a `Word`. */
const WORDS: Record<string, string | undefined> = {
  tensors: 'variable',
  tensor: 'variable',
  rank: 'typeParameter',
  ranks: 'typeParameter',
  axis: 'enumMember',
  layer: 'function',
  layers: 'function',
  type: 'type',
  accumulate: 'type',
};

/** Colours names by what they are, which a pattern cannot tell where a keyword serves as one. */
export class NameTokenProvider extends AbstractSemanticTokenProvider {
  protected override highlightElement(node: AstNode, accept: SemanticTokenAcceptor): void {
    const mark = (property: string, type: string): void => accept({ node, property: property as never, type });
    for (const [property, type] of NAMES[node.$type] ?? []) mark(property, type);
    if (isExtent(node)) mark('name', isPart(node.$container) ? 'enumMember' : 'typeParameter');
    else if (isWord(node)) mark('text', WORDS[node.$containerProperty!] ?? 'variable');
    else if (isPath(node) && !isVariable(node.$container))
      mark('parts', ['target', 'figure'].includes(node.$containerProperty!) ? 'property' : 'variable');
    else if (isPath(node) && [...ancestors(node)].find(isEinsum)?.ranks.some(({ name }) => name === node.parts[0]))
      mark('parts', 'typeParameter');
  }
}
