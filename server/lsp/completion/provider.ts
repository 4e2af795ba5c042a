import { readdirSync } from 'node:fs';
import { AstUtils, type LangiumDocument } from 'langium';
import type { CompletionProvider, LangiumServices } from 'langium/lsp';
import { CompletionItemKind as Kind, type CompletionList, type CompletionParams } from 'vscode-languageserver';
import { parseQuantity } from '../../../language/elaborate/units.js';
import * as ast from '../../../language/generated/ast.js';
import { attempt } from '../../../language/model/problem.js';
import { LIBRARY_PREFIX } from '../../../language/services/imports.js';
import type { Session } from '../session.js';
import { variablesAt } from '../symbols.js';
import { Context, declared, snippets, words, type Suggestion } from './context.js';
import { hardwareSuggestions, unitsFor } from './hardware.js';
import { kernelSuggestions } from './kernel.js';
import { mappingSuggestions } from './mapping.js';
import { calleeAt } from './signatures.js';
import { placementSuggestions, systemSuggestions } from './system.js';

const TYPES = ['int8', 'int16', 'int32', 'int4', 'uint8', 'float16', 'bfloat16', 'float32'];

const DECLARATIONS = {
  import: 'import "$1"',
  workload:
    'workload ${1:Name} {\n\tinput ${2:x}[${3:1, 64, 56, 56}]: int8\n\tlayer ${4:y} = conv(${2:x}, ${5:64}, kernel = 3, padding = 1)\n}',
  onnx: 'workload ${1:Name} = onnx("$2")',
  elf: 'workload ${1:Name} = elf("$2")',
  kernel: 'kernel ${1:Name} {\n\tfor ${2:i} < ${3:100} {\n\t\t$0\n\t}\n}',
  system: 'system ${1:Name} {\n\ttask ${2:a} { time = ${3:1 ms} }\n\t$0\n}',
  block: 'block ${1:Name}(x) {\n\t$0\n}',
  mapping: 'mapping ${1:Name}: ${2:Workload} on ${3:Accelerator} {\n\t${0:auto}\n}',
  explore: 'explore ${1:Name}: ${2:Workload} on ${3:Accelerator} {\n\tminimize ${4|edp,energy,latency|}\n}',
};

const NODES = {
  ...Object.fromEntries(
    ['input', 'weight', 'output', 'tensor'].map((role) => [role, `${role} \${1:name}[$2]: \${3:int8}`]),
  ),
  layer: 'layer ${1:name} = $0',
  einsum: 'layer ${1:name}(${2:k < 8, c < 8}):\n\t${3:O[k]} += ${4:I[c] * W[k, c]}',
};

function listed(folder: string): string[] {
  try {
    return readdirSync(folder, { withFileTypes: true }).map((entry) => entry.name + (entry.isDirectory() ? '/' : ''));
  } catch {
    return [];
  }
}

function pathSuggestions({ session, file, position }: Context, typed: string, wanted: RegExp): Suggestion[] {
  const folder = typed.slice(0, typed.lastIndexOf('/') + 1);
  const entries = listed(session.imports.locate(file, folder || '.').fsPath).filter(
    (name) => !/^(\.|prelude\.)/.test(name) && (name.endsWith('/') || wanted.test(name)),
  );
  const range = {
    start: { ...position, character: position.character - (typed.length - folder.length) },
    end: position,
  };
  return [...(folder ? [] : [LIBRARY_PREFIX]), ...entries].map((label) => ({
    label,
    kind: label.endsWith('/') ? Kind.Folder : Kind.File,
    textEdit: { range, newText: label },
  }));
}

function workloadSuggestions(context: Context): Suggestion[] {
  if (context.after('(\\]\\s*:|\\baccumulate\\s*=?|\\btype\\s*=)\\s*')) return words(TYPES, Kind.TypeParameter);
  if (context.after('\\blayer\\s+~\\s*=\\s*')) return declared(context.visible().filter(ast.isBlock), Kind.Function);
  const variables = declared(variablesAt(context.session, context.node), Kind.Variable);
  return context.after('(^|\\{)\\s*') && !/:\s*\S*$/.test(context.code) ? snippets(NODES) : variables;
}

function argumentSuggestions(context: Context): Suggestion[] | undefined {
  const callee = calleeAt(context);
  if (!callee) return undefined;
  const { parameters, given, active } = callee;
  if (context.after('\\d\\s*')) {
    const usual = parameters[active]?.default;
    return ast.isQuantity(usual)
      ? unitsFor(attempt([], () => parseQuantity(usual.text).dimension)).filter(({ label }) => label !== '%')
      : [];
  }
  if (context.after('\\b(type|accumulate)\\s*=\\s*')) return words(TYPES, Kind.TypeParameter);
  if (callee.declaration.name === 'pool' && parameters[active]?.name === 'kind') return words(['max', 'average']);
  const values = declared(
    variablesAt(context.session, context.node).filter((node) => !parameters.includes(node as ast.Parameter)),
    Kind.Variable,
  );
  if (given.at(-1)!.includes('=')) return values;
  const unset = parameters.filter(
    ({ name }, i) =>
      !given.slice(0, -1).some((text, j) => (text.includes('=') ? text.split('=')[0].trim() === name : i === j)),
  );
  return [...declared(unset, Kind.Property, ' = '), ...values];
}

function suggestions(context: Context): Suggestion[] {
  const path = /\b(import\s+|(?:onnx|elf)\s*\(\s*)"([^"]*)$/.exec(context.before + context.word);
  if (path)
    return pathSuggestions(
      context,
      path[2],
      path[1].startsWith('import') ? /\.(acc|map)$/ : path[1].startsWith('elf') ? /\.elf$/i : /\.onnx$/i,
    );
  if (context.after('\\)\\s*drives\\s+')) return declared(context.visible().filter(ast.isWorkload), Kind.Struct);
  const workload = AstUtils.getContainerOfType(context.node, ast.isWorkload);
  if (workload?.isKernel) return kernelSuggestions(context, workload);
  const inArguments = argumentSuggestions(context);
  if (inArguments) return inArguments;
  if (workload?.isSystem) return systemSuggestions(context, workload);
  if (ast.isAccFile(context.file) || AstUtils.getContainerOfType(context.node, ast.isClass))
    return hardwareSuggestions(context);
  const header = '\\b(mapping|explore)\\s+~\\s*:\\s*';
  if (context.after(header)) return declared(context.visible().filter(ast.isWorkload), Kind.Struct);
  if (context.after(`${header}[^{]*\\son\\s+`))
    return declared(
      context.visible().filter((node) => ast.isClass(node) && node.isAccelerator),
      Kind.Class,
    );
  if (context.after(`${header}[^{]*`)) return context.after('\\son\\s.*') ? [] : words(['on'], Kind.Keyword);
  const study = AstUtils.getContainerOfType(context.node, ast.isStudy);
  if (study) return placementSuggestions(context, study) ?? mappingSuggestions(context, study);
  if (context.node !== context.file) return workloadSuggestions(context);
  return context.after('^\\s*') ? snippets(DECLARATIONS) : [];
}

export class ContextCompletionProvider implements CompletionProvider {
  readonly completionOptions = { triggerCharacters: [' ', '.', '"', '/', '('] };

  constructor(
    private readonly services: LangiumServices,
    private readonly session: Session,
  ) {}

  getCompletion(document: LangiumDocument, { position, context: cause }: CompletionParams): CompletionList {
    const context = new Context(this.session, document, position);
    // A space opens the list only where a name or a size must follow, so that Enter still ends a line.
    const isIdle =
      cause?.triggerCharacter === ' ' &&
      !context.after(
        '(\\b(keep|for|parallel|compute|by|in|on|across|extends|minimize|require|unroll|order|tile|stationary|bypass)|->|:) ',
      );
    const range = { start: { ...position, character: position.character - context.word.length }, end: position };
    const items = (context.isInComment || isIdle ? [] : suggestions(context)).map(
      ({ about, insertText, ...item }, i) => {
        const comment = about && this.services.documentation.DocumentationProvider.getDocumentation(about);
        const text = insertText ?? item.label;
        return {
          textEdit: { range, newText: text },
          filterText: context.word.startsWith('`') ? text : undefined,
          documentation: comment ? { kind: 'markdown' as const, value: comment } : undefined,
          sortText: String(i).padStart(5, '0'),
          ...item,
        };
      },
    );
    return { isIncomplete: false, items };
  }
}
