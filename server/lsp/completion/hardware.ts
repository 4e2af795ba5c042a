import { CompletionItemKind as Kind } from 'vscode-languageserver';
import { ATTRIBUTE_TYPES } from '../../../language/elaborate/instance.js';
import {
  conversion,
  MEASURES,
  parseQuantity,
  UNITS,
  type Dimension,
  type Measure,
} from '../../../language/elaborate/units.js';
import { CHOOSING_FUNCTIONS, FUNCTIONS, LIST_FUNCTIONS } from '../../../language/elaborate/values.js';
import * as ast from '../../../language/generated/ast.js';
import { ACTIONS } from '../../../language/model/hardware.js';
import { quotePath } from '../../../language/model/text.js';
import { ROLES } from '../../../language/model/workload.js';
import { ancestors, holderOf, membersOf, partsIn, variablesAt } from '../symbols.js';
import { declared, names, snippets, unquoted, words, type Context, type Suggestion } from './context.js';

const COMPOUND_UNITS = ['B/cycle', 'bit/cycle', 'GB/s', 'pJ/bit', 'fJ/bit', 'pJ/B', 'pJ/cycle'];
const CHOICES: Record<string, readonly string[] | undefined> = {
  holds: ROLES,
  tensors: ROLES,
  carries: ACTIONS,
  operations: ['mac', 'add', 'sub', 'mul', 'div', 'max', 'exp', 'copy'],
  doubleBuffering: ['whereRoom', 'always', 'never'],
};

/** The units that suit a dimension, or all of them. */
export function unitsFor(dimension?: Dimension): Suggestion[] {
  const suits = (unit: string): boolean =>
    !dimension || conversion(parseQuantity(`1 ${unit}`).dimension, dimension, () => 1) !== undefined;
  return words([...UNITS.keys(), ...COMPOUND_UNITS].filter(suits), Kind.Unit);
}

export function hardwareSuggestions(context: Context): Suggestion[] {
  const { session, node } = context;
  const nested = [...ancestors(node)].filter(ast.isClass).flatMap(({ members }) => members.filter(ast.isClass));
  const classes = [...nested, ...context.visible().filter(ast.isClass)];
  if (context.after('\\battribute\\s+~\\s*:\\s*')) return words(ATTRIBUTE_TYPES, Kind.TypeParameter);
  if (context.after('(:|\\bextends\\s)\\s*')) return declared(classes, Kind.Class);

  // A part or a connection written on one line is missing from the tree while that line is broken.
  const opened = context.after('(?::\\s*(~)(?:\\(.*\\))?|->\\s*[^{]+)\\s*\\{[^{}]*');
  const holder = opened ? classes.find(({ name }) => name === unquoted(opened[1] ?? 'Connection')) : holderOf(node);
  if (!holder) {
    return snippets({
      import: 'import "$1"',
      class: 'class ${1:Name}($2) {\n\t$0\n}',
      accelerator:
        'accelerator ${1:Name}(rows = 8, cols = 8) {\n\tclock = 1 GHz\n\n' +
        '\tdram: Memory { bandwidth = 8 B/cycle, readEnergy = 10 pJ/bit, writeEnergy = 10 pJ/bit }\n' +
        '\tbuffer: Memory { size = 64 KiB, readEnergy = 0.5 pJ/bit, writeEnergy = 0.5 pJ/bit }\n' +
        '\tmac[row < rows, col < cols]: FunctionalUnit { energy = 0.25 pJ }\n\n\tdram <-> buffer <-> mac\n}',
    });
  }
  const attributes = membersOf(session, holder).filter(ast.isAttribute);
  const paths = names(
    partsIn(session, holder).map((path) => path.map(({ name }) => name).join('.')),
    Kind.Field,
    quotePath,
  );
  const variables = [
    ...declared(variablesAt(session, node), Kind.Variable),
    ...words([...FUNCTIONS.keys(), ...CHOOSING_FUNCTIONS.keys(), ...LIST_FUNCTIONS.keys()], Kind.Function),
  ];
  if (context.after('->\\s*')) return paths;
  const assignment = context.after('(~)\\s*=\\s*(\\[[^\\]]*|[^=,{}]*)');
  if (assignment) {
    const attribute = attributes.find(({ name }) => name === assignment[1]);
    const measure = (MEASURES as Record<string, Measure | undefined>)[attribute?.type.text ?? ''];
    // Only a lone number must have the attribute's own unit.
    if (context.after('\\d\\s*')) return unitsFor(/^[\d._\s]+$/.test(assignment[2]) ? measure?.dimension : undefined);
    const choices = attribute?.type.text === 'boolean' ? ['true', 'false'] : CHOICES[assignment[1]];
    return choices ? words(choices) : variables;
  }
  if (context.after('<\\s*')) return variables;
  const parts: Record<string, string> =
    ast.isPart(holder) || opened
      ? { port: '${1:name}: ${2|Port,ReadPort,WritePort|} { bandwidth = ${3:16 B/cycle} }' }
      : {
          memory:
            '${1:name}: Memory { size = ${2:16 KiB}, readEnergy = ${3:0.5 pJ/bit}, writeEnergy = ${3:0.5 pJ/bit} }',
          array: '${1:mac}[${2:row} < ${3:8}, ${4:col} < ${5:8}]: ${6:FunctionalUnit}',
        };
  return [...declared(attributes, Kind.Property, ' = '), ...paths, ...snippets(parts)];
}
