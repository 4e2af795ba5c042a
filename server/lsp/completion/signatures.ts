import { CstUtils, type LangiumDocument } from 'langium';
import type { SignatureHelpProvider } from 'langium/lsp';
import type { SignatureHelp, SignatureHelpParams } from 'vscode-languageserver';
import { isClass, isStudy, isWorkload, type Parameter } from '../../../language/generated/ast.js';
import type { Declaration } from '../../../language/services/scope.js';
import type { Session } from '../session.js';
import { ancestors, lineageOf } from '../symbols.js';
import { Context } from './context.js';

export interface Callee {
  declaration: Declaration;
  parameters: Parameter[];
  /** The text of each argument so far, and the position of the parameter that the last one sets. */
  given: string[];
  active: number;
}

/** The class, workload or block whose arguments the cursor is in. */
export function calleeAt(context: Context): Callee | undefined {
  const call = context.call();
  if (!call || context.after('\\b(class|accelerator|workload|kernel|block|layer)\\s+~\\s*\\([^)]*')) return undefined;
  // A kernel's `add` is an operation, and not the block of that name.
  if ([...ancestors(context.node)].some((node) => isWorkload(node) && node.isKernel)) return undefined;
  const nested = [...ancestors(context.node)].filter(isClass).flatMap(({ members }) => members.filter(isClass));
  const declaration = [...nested, ...context.visible()].find((node) => node.name === call.name && !isStudy(node));
  if (!declaration || isStudy(declaration)) return undefined;
  const parameters = (isClass(declaration) ? lineageOf(context.session, declaration) : [declaration]).flatMap(
    (owner) => owner.parameters,
  );
  const [name, value] = call.given.at(-1)!.split('=');
  const active =
    value === undefined ? call.given.length - 1 : parameters.findIndex((parameter) => parameter.name === name.trim());
  return { declaration, parameters, given: call.given, active };
}

export class ParameterHelpProvider implements SignatureHelpProvider {
  readonly signatureHelpOptions = { triggerCharacters: ['(', ','], retriggerCharacters: ['='] };

  constructor(private readonly session: Session) {}

  provideSignatureHelp(document: LangiumDocument, { position }: SignatureHelpParams): SignatureHelp | undefined {
    const callee = calleeAt(new Context(this.session, document, position));
    if (!callee) return undefined;
    const { declaration, parameters, active } = callee;
    let label = `${declaration.name}(`;
    const ranges = parameters.map(({ $cstNode: own }, i): { label: [number, number] } => {
      label += (i > 0 ? ', ' : '') + own!.text;
      return { label: [label.length - own!.text.length, label.length] };
    });
    const comment = CstUtils.findCommentNode(declaration.$cstNode, ['ML_COMMENT'])
      ?.text.replace(/^\/\*+|\*+\/$|^\s*\* ?/gm, '')
      .trim();
    const documentation = comment ? { kind: 'markdown' as const, value: comment } : undefined;
    return {
      signatures: [{ label: `${label})`, parameters: ranges, documentation }],
      activeSignature: 0,
      activeParameter: active < 0 ? parameters.length : active,
    };
  }
}
