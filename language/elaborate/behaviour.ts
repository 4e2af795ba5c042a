import { AstUtils, type AstNode } from 'langium';
import * as ast from '../generated/ast.js';
import { MOST_PARAMETERS, type Awaited, type Behaviour, type Step } from '../model/behaviour.js';
import { attemptAll, fail } from '../model/problem.js';
import { applied, variablesOf, type Varying } from '../model/varying.js';
import { spanOf } from './source.js';
import { MEASURES, PLAIN, sameDimension, type Dimension } from './units.js';
import { amountOf, describe, extend, termOf, variable, type Scope } from './values.js';

const UNITS: ['number' | 'cycles' | 'seconds', Dimension][] = [
  ['number', PLAIN],
  ['cycles', MEASURES.duration.dimension],
  ['seconds', [0, 0, 1, 0, 0]],
];

const not = (term: Varying): Varying => applied('equal', term, 0);

const RELATIONS: Record<NonNullable<ast.Comparison['relation']>, (a: Varying, b: Varying) => Varying> = {
  '<': (a, b) => applied('less', a, b),
  '>': (a, b) => applied('less', b, a),
  '<=': (a, b) => not(applied('less', b, a)),
  '>=': (a, b) => not(applied('less', a, b)),
  '==': (a, b) => applied('equal', a, b),
  '!=': (a, b) => not(applied('equal', a, b)),
};

function receiverOf(operand: ast.Expression): string {
  if (ast.isVariable(operand) && operand.path.parts.length === 1) return operand.path.parts[0];
  fail('type', 'This receives a value. Give the name of a variable.', spanOf(operand));
}

/** The variables to which a step gives values. */
export function assignedBy(node: AstNode): string[] {
  if (ast.isUpdate(node) || ast.isDraw(node)) return [node.variable?.text].filter(Boolean);
  if (ast.isCounted(node)) return [node.counter?.name].filter(Boolean);
  const receives = ast.isAwaited(node) || (ast.isExchange(node) && ['wait', 'notified'].includes(node.verb));
  return receives ? node.operands.map(receiverOf) : [];
}

class StepReader {
  readonly used = new Set<string>();

  constructor(
    private readonly scope: Scope,
    private readonly variables: string[],
  ) {}

  steps(actions: ast.Action[]): Step[] {
    return attemptAll(actions, (action) => ({ ...this.step(action), source: spanOf(action) }));
  }

  private measured(node: ast.Expression): { amount: Varying; unit?: (typeof UNITS)[number][0]; noun: string } {
    const value = amountOf(node, this.scope);
    for (const name of variablesOf(termOf(value))) {
      if (!this.variables.includes(name)) fail('type', `A task knows nothing of ${name}. Remove it.`, spanOf(node));
      this.used.add(name);
    }
    const unit = UNITS.find(([, dimension]) => sameDimension(dimension, value.dimension))?.[0];
    return { amount: termOf(value), unit, noun: describe(value) };
  }

  private plain(node: ast.Expression): Varying {
    const { amount, unit, noun } = this.measured(node);
    if (unit === 'number') return amount;
    fail('unit', `A plain number is needed, but this is ${noun}. Divide it by a unit.`, spanOf(node));
  }

  private condition({ alternatives }: ast.Condition): Varying {
    const test = ({ left, relation = '!=', right }: ast.Comparison): Varying =>
      RELATIONS[relation](this.plain(left), right ? this.plain(right) : 0);
    const joined = (call: string, terms: Varying[]): Varying => terms.reduce((a, b) => applied(call, a, b));
    return joined(
      'max',
      alternatives.map(({ tests }) => joined('min', tests.map(test))),
    );
  }

  private spend(node: ast.Spend): Step {
    if (!node.amount && node.verb === 'execute') return { kind: 'run' };
    const { amount, unit } = node.amount ? this.measured(node.amount) : { amount: 0, unit: undefined };
    if (unit && (node.verb === 'execute' || unit !== 'number')) return { kind: node.verb, amount, unit };
    const wanted = `${node.verb === 'execute' ? 'a number of units or ' : ''}a duration, such as 20 cycles`;
    fail('unit', `${node.verb} needs ${wanted}.`, spanOf(node.amount ?? node));
  }

  private operands({ operands }: ast.Exchange | ast.Awaited, most: number, what: string): ast.Expression[] {
    if (operands.length <= most) return operands;
    fail('arguments', `${what} takes at most ${most} in brackets. Remove this.`, spanOf(operands[most]));
  }

  private awaited(node: ast.Exchange | ast.Awaited, body: ast.Action[]): Awaited {
    const variables = this.operands(node, MOST_PARAMETERS, 'wait').map(receiverOf);
    return { channel: node.channel.text, variables, body: this.steps(body), source: spanOf(node.channel) };
  }

  private exchange(node: ast.Exchange): Step {
    const [kind, channel] = [node.verb, node.channel.text];
    if (kind === 'wait') return { kind, options: [this.awaited(node, [])] };
    if (kind === 'notify' || kind === 'request')
      return { kind, channel, values: this.operands(node, MOST_PARAMETERS, kind).map((own) => this.plain(own)) };
    const operand = this.operands(node, 1, kind).at(0);
    if (kind !== 'notified') return { kind, channel, tokens: operand && this.plain(operand) };
    if (!operand) fail('arguments', `Name the variable for the count, as in "notified ${channel}(n)".`, spanOf(node));
    return { kind, channel, variable: receiverOf(operand) };
  }

  private step(node: ast.Action): Step {
    switch (node.$type) {
      case 'Spend':
        return this.spend(node);
      case 'Exchange':
        return this.exchange(node);
      case 'Update':
        return { kind: 'set', variable: node.variable.text, value: this.plain(node.value) };
      case 'Draw':
        return { kind: 'draw', variable: node.variable.text, low: this.plain(node.low), high: this.plain(node.high) };
      case 'Decision': {
        const otherwise = this.steps(node.next ? [node.next] : (node.otherwise?.actions ?? []));
        return {
          kind: 'if',
          condition: this.condition(node.condition),
          body: this.steps(node.body.actions),
          otherwise,
        };
      }
      case 'Counted': {
        const { name, size } = node.counter;
        return { kind: 'for', variable: name, count: this.plain(size), body: this.steps(node.body.actions) };
      }
      case 'Repeated': {
        const condition = node.condition && this.condition(node.condition);
        return { kind: 'while', condition, body: this.steps(node.body.actions) };
      }
      case 'Selection':
        return { kind: 'wait', options: node.options.map((own) => this.awaited(own, own.body.actions)) };
    }
  }
}

export function behaviourOf(node: ast.Task, scope: Scope): Behaviour | undefined {
  if (node.actions.length === 0) return undefined;
  const assigned = attemptAll(AstUtils.streamAllContents(node).toArray(), (inner) => {
    const names = assignedBy(inner);
    const taken = names.find((name) => scope.lookup(name));
    if (taken)
      fail('duplicate', `${taken} is a parameter of the system. Give the variable another name.`, spanOf(inner));
    return names;
  });
  const variables = [...new Set(assigned.flat())];
  const reader = new StepReader(extend(scope, new Map(variables.map((name) => [name, variable(name)]))), variables);
  const steps = reader.steps(node.actions);
  return { variables, used: [...reader.used], steps };
}
