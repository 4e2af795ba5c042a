import { AstUtils } from 'langium';
import { CompletionItemKind as Kind } from 'vscode-languageserver';
import * as ast from '../../../language/generated/ast.js';
import { SLOTS_ATTRIBUTES } from '../../../language/model/slots.js';
import { COMMON_ATTRIBUTES } from '../../../language/model/tasks.js';
import { quoteName, quotePath } from '../../../language/model/text.js';
import { TRANSACTIONS_ATTRIBUTES } from '../../../language/model/transactions.js';
import { declarationsOf } from '../../../language/services/scope.js';
import { membersIn, workloadFor } from '../members.js';
import { variablesAt } from '../symbols.js';
import { declared, names, snippets, words, type Context, type Suggestion } from './context.js';
import { operandSuggestions, stepSnippets } from './steps.js';

const MEMBERS = {
  task: 'task ${1:name} { time = ${2:1 ms} }',
  ...Object.fromEntries(
    ['channel', 'event', 'request'].map((kind) => [kind, `${kind} \${1:name}: \${2:from} -> \${3:to}`]),
  ),
  input: 'input ${1:name}',
  output: 'output ${1:name}',
};

const settings = (all: string[]): Suggestion[] => names(all, Kind.Property, (name) => `${quoteName(name)} = `);

/** What tasks and channels can say on the accelerators that systems are mapped on, in this file or an open one. */
function vocabularyOf({ session, file }: Context): Record<'task' | 'channel' | 'operations', string[]> {
  const studies = [...declarationsOf(file).filter(ast.isStudy), ...session.openStudies().map(({ node }) => node)];
  const all = [...new Set(studies)]
    .filter(({ workload }) => workload?.workload.ref?.isSystem)
    .flatMap((study) => session.elaborator.subjectOf(study).hardware ?? []);
  const own = all.map(({ fabric, platform }) => {
    if (fabric?.kind === 'slots')
      return {
        ...SLOTS_ATTRIBUTES,
        task: [...fabric.resources.map(({ name }) => name), ...SLOTS_ATTRIBUTES.task],
        operations: [],
      };
    const nodes = fabric?.nodes ?? [];
    return platform && !fabric
      ? { ...TRANSACTIONS_ATTRIBUTES, operations: platform.processors.flatMap(({ accepts = [] }) => accepts) }
      : {
          task: nodes.flatMap(({ parameters }) => parameters.map(({ name }) => name)),
          channel: [],
          operations: nodes.flatMap(({ operations }) => operations),
        };
  });
  const known = own.length > 0 ? own : [{ ...TRANSACTIONS_ATTRIBUTES, operations: [] }];
  return {
    task: [...COMMON_ATTRIBUTES.task, ...known.flatMap(({ task }) => task)],
    channel: [...COMMON_ATTRIBUTES.channel, ...known.flatMap(({ channel }) => channel)],
    operations: known.flatMap(({ operations }) => operations),
  };
}

export function systemSuggestions(context: Context, system: ast.Workload): Suggestion[] {
  const { node, session } = context;
  const members = membersIn(system);
  const ends = declared(
    members.filter((member) => !ast.isChannel(member)),
    Kind.Function,
  );
  if (context.after('\\btask\\s+~\\s*=\\s*')) return declared(context.visible().filter(ast.isWorkload), Kind.Struct);
  if (context.after('(\\b(channel|event|request)\\s+~\\s*:[^{]*|->\\s*)')) return ends;
  const task = AstUtils.getContainerOfType(node, ast.isTask);
  if (task && context.after('\\boperation\\s*=\\s*')) return names(vocabularyOf(context).operations, Kind.EnumMember);
  if (task && (!context.after('(^|[{,])\\s*') || context.after('\\([^)]*')))
    return operandSuggestions(context, system, task);
  if (task && node !== task) return stepSnippets();
  if (!context.after('(^|[{,])\\s*')) return declared(variablesAt(session, node), Kind.Variable);
  if (task) return [...settings(vocabularyOf(context).task), ...stepSnippets()];
  return node === system ? [...snippets(MEMBERS), ...ends] : settings(vocabularyOf(context).channel);
}

/** Within `place` and `slot`. Nothing elsewhere. */
export function placementSuggestions(context: Context, study: ast.Study): Suggestion[] | undefined {
  if (context.after('\\bplace\\s.*\\s(on\\s+|via\\s[^{]*)')) {
    const { nodes = [], memories = [] } = context.session.elaborator.subjectOf(study).hardware ?? {};
    return names(
      [...nodes, ...memories].map(({ path }) => path),
      Kind.Field,
      quotePath,
    );
  }
  const members = declared(membersIn(workloadFor(study)), Kind.Function);
  if (context.after('\\bplace\\s+([^,]+,\\s*)*')) return members;
  if (context.after('\\bplace\\s[^{]*')) return words([context.after('\\son\\s.*') ? 'via' : 'on'], Kind.Keyword);
  return ast.isSlot(context.node) ? [...members, ...words(['place'], Kind.Keyword)] : undefined;
}
