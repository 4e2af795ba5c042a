import { AstUtils } from 'langium';
import { CompletionItemKind as Kind } from 'vscode-languageserver';
import { assignedBy } from '../../../language/elaborate/behaviour.js';
import * as ast from '../../../language/generated/ast.js';
import { attempt } from '../../../language/model/problem.js';
import { membersIn } from '../members.js';
import { variablesAt } from '../symbols.js';
import { declared, names, snippets, type Context, type Suggestion } from './context.js';

export const stepSnippets = (): Suggestion[] =>
  snippets({
    execute: 'execute(${1:100})',
    delay: 'delay(${1:1 ms})',
    read: 'read ${1:channel}(${2:1})',
    write: 'write ${1:channel}(${2:1})',
    notify: 'notify ${1:event}',
    wait: 'wait ${1:event}',
    notified: 'notified ${1:event}(${2:count})',
    request: 'request ${1:name}',
    set: 'set ${1:x} = ${2:0}',
    draw: 'draw ${1:x}(${2:1}, ${3:6})',
    if: 'if ${1:x} < ${2:1} {\n\t$0\n}',
    for: 'for ${1:i} < ${2:10} {\n\t$0\n}',
    while: 'while ${1:x} < ${2:1} {\n\t$0\n}',
    loop: 'loop {\n\t$0\n}',
    select: 'select {\n\twait ${1:event} {\n\t\t$0\n\t}\n}',
  });

/** Within a step: the channels that its verb can take, or else the variables. */
export function operandSuggestions(context: Context, system: ast.Workload, task: ast.Task): Suggestion[] {
  const verb = context.after('\\b(read|write|notify|wait|notified|request)\\s+')?.[1];
  if (!verb) {
    const own = AstUtils.streamAllContents(task).flatMap((node) => attempt([], () => assignedBy(node)) ?? []);
    return [...names(own, Kind.Variable), ...declared(variablesAt(context.session, context.node), Kind.Variable)];
  }
  const isData = verb === 'read' || verb === 'write';
  const isInward = ['read', 'wait', 'notified'].includes(verb);
  const fitting = membersIn(system).filter((member) => {
    if (ast.isInterface(member)) return isData && (member.direction === 'input') === isInward;
    if (!ast.isChannel(member) || (member.kind === 'channel') !== isData) return false;
    return (isInward ? [member.to] : member.from).some((end) => end?.parts[0] === task.name);
  });
  return declared(fitting, Kind.Variable);
}
