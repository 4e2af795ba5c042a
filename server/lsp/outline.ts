import { GrammarUtils, type AstNode, type LangiumDocument } from 'langium';
import type { DocumentSymbolProvider } from 'langium/lsp';
import { SymbolKind, type DocumentSymbol } from 'vscode-languageserver';
import type { Member, Study, Workload, Block } from '../../language/generated/ast.js';
import type { SourceFile } from '../../language/services/imports.js';
import { declarationsOf } from '../../language/services/scope.js';

type Entry = Member | Study | Workload | Block | Workload['nodes' | 'members'][number];

function symbolsOf(node: Entry): DocumentSymbol[] {
  const symbol = (kind: SymbolKind, detail: string, children: Entry[] = []): DocumentSymbol[] => {
    const name = GrammarUtils.findNodeForProperty(node.$cstNode, 'name')!;
    return [
      {
        name: name.text,
        kind,
        detail,
        range: node.$cstNode!.range,
        selectionRange: name.range,
        children: children.flatMap(symbolsOf),
      },
    ];
  };
  const text = (part: AstNode): string => part.$cstNode!.text;
  switch (node.$type) {
    case 'Class':
      return symbol(SymbolKind.Class, node.isAccelerator ? 'accelerator' : 'class', node.members);
    case 'Part':
      return symbol(node.axes.length > 0 ? SymbolKind.Array : SymbolKind.Field, node.type.class.$refText, node.members);
    case 'Attribute':
      return symbol(SymbolKind.Property, node.type.text);
    case 'Workload':
      return symbol(SymbolKind.Struct, node.isKernel ? 'kernel' : node.isSystem ? 'system' : 'workload', [
        ...node.nodes,
        ...node.members,
      ]);
    case 'Block':
      return symbol(SymbolKind.Constructor, 'block', node.nodes);
    case 'Tensor':
      return symbol(SymbolKind.Variable, `${node.role} [${node.shape.map(text).join(', ')}]`);
    case 'Einsum':
      return symbol(SymbolKind.Function, 'layer');
    case 'Application':
      return symbol(SymbolKind.Function, node.block.$refText);
    case 'Study':
      return symbol(node.kind === 'mapping' ? SymbolKind.Method : SymbolKind.Event, subjectText(node));
    case 'Task':
      return symbol(SymbolKind.Function, node.use?.workload.$refText ?? 'task');
    case 'Channel':
      return symbol(SymbolKind.Variable, node.kind);
    case 'Interface':
      return symbol(SymbolKind.Interface, node.direction);
    case 'Dependency':
    case 'Assignment':
    case 'Wiring':
      return [];
  }
}

export class OutlineProvider implements DocumentSymbolProvider {
  getSymbols(document: LangiumDocument): DocumentSymbol[] {
    return declarationsOf(document.parseResult.value as SourceFile).flatMap(symbolsOf);
  }
}

/** What follows the colon in a study's first line, without arguments. */
export function subjectText({ workload, others, accelerator }: Study): string {
  return (
    [workload, ...others].map((use) => use.workload.$refText).join(', ') +
    (accelerator ? ` on ${accelerator.class.$refText}` : '')
  );
}
