// An accelerator with its constants left open, so that each figure is an expression over them.
import { bind, type Given } from '../../../language/elaborate/arguments.js';
import { termIn } from '../../../language/elaborate/calibration.js';
import type { Elaborator } from '../../../language/elaborate/elaborator.js';
import { instantiate } from '../../../language/elaborate/hardware.js';
import type { Instance } from '../../../language/elaborate/instance.js';
import { MEASURES, PLAIN, sameDimension, type Measure } from '../../../language/elaborate/units.js';
import { EMPTY, evaluate, extend, variable, type Amount, type Value } from '../../../language/elaborate/values.js';
import type { Class, Expression } from '../../../language/generated/ast.js';
import { product } from '../../../language/model/arithmetic.js';
import { isOfLayer, layerValues } from '../../../language/model/geometry.js';
import { attempt, choices, fail } from '../../../language/model/problem.js';
import { applied, substituted, variablesOf, type Varying } from '../../../language/model/varying.js';
import type { Layer, Workload } from '../../../language/model/workload.js';

/** The figures of a run. `energy` and `power` include leakage. */
export const RUN_FIGURES = new Map<string, Measure>([
  ['cycles', MEASURES.duration],
  ['latency', MEASURES.duration],
  ['energy', MEASURES.energy],
  ['power', MEASURES.power],
  ['dynamicEnergy', MEASURES.energy],
  ['dynamicPower', MEASURES.power],
]);

export interface Run {
  workload: Workload;
  layers: Layer[];
  /** Whether these are the whole network, which pays the core's overhead. */
  isWhole: boolean;
}

export interface Parameter {
  name: string;
  value: Value;
  /** What gives it that value, unless the user does. */
  written?: Expression;
}

/** The parameters of a class and of its bases, with the values that they take. */
export function parametersWith(type: Class, given: ReadonlyMap<string, Given>): Parameter[] {
  const found = new Map<string, Parameter>();
  let [stated, texts] = [new Map(given), new Map<string, Expression>()];
  const seen = new Set<Class>();
  for (let own: Class | undefined = type; own && !seen.has(own); own = own.base?.class.ref) {
    seen.add(own);
    const values = bind(own, stated, own);
    for (const { name, default: usual } of own.parameters)
      if (!found.has(name)) found.set(name, { name, value: values.get(name)!, written: texts.get(name) ?? usual });
    const [base, scope] = [own.base?.class.ref, extend(EMPTY, values)];
    const passed = (own.base?.arguments ?? []).map(({ name, value }, i): [string, Expression] => [
      name ?? base?.parameters.at(i)?.name ?? '',
      value,
    ]);
    texts = new Map(passed);
    stated = new Map([
      ...passed.map(([name, at]): [string, Given] => [name, { value: evaluate(at, scope), at }]),
      ...[...stated].filter(([name]) => !values.has(name)),
    ]);
  }
  return [...found.values()];
}

/** As a tree of little depth, since a network may have thousands of layers. */
function total(terms: Varying[]): Varying {
  if (terms.length < 2) return terms[0] ?? 0;
  return applied('+', total(terms.slice(0, terms.length >> 1)), total(terms.slice(terms.length >> 1)));
}

/** One design, with its constants as variables. */
export class OpenDesign {
  readonly root: Instance;
  readonly clockHz: number;
  private readonly parts: Instance[];
  private readonly core?: Instance;
  private readonly variables: string[];

  constructor(elaborator: Elaborator, type: Class, given: ReadonlyMap<string, Given>, constants: Parameter[]) {
    const open = constants.map(({ name, value }): [string, Given] => [
      name,
      { value: { ...variable(name), dimension: (value as Amount).dimension }, at: type },
    ]);
    this.root = instantiate(elaborator, type, new Map([...given, ...open]), type);
    this.clockHz = this.root.number('clock') ?? 1e9;
    this.parts = this.root.descendants();
    this.core = this.parts.find((part) => part.is('Core') && part.value('layerCycles'));
    this.variables = [...new Set(this.layerTerms().flatMap(variablesOf))].filter(isOfLayer);
  }

  /** Those that its cycles and energy depend on. */
  get layerVariables(): string[] {
    return this.variables;
  }

  /** As in goals: `part.attribute` is that of one instance, and a name alone is the sum over all of them. */
  attributes(): Map<string, Measure> {
    const all = this.parts.flatMap((part) =>
      [...part.attributes].flatMap(([name, { node }]): [string, Measure][] => {
        const [measure, term] = [(MEASURES as Record<string, Measure | undefined>)[node.type.text], termIn(part, name)];
        if (
          !measure ||
          term === undefined ||
          part.is('Calibrated') ||
          variablesOf(term).some((own) => own.includes('.'))
        )
          return [];
        return [name, ...(part.parent ? [`${part.path}.${name}`] : [])].map((key) => [key, measure]);
      }),
    );
    return new Map([['area', MEASURES.area], ['leakage', MEASURES.power], ...all]);
  }

  attribute(name: string): Varying {
    const [path, attribute] = [name.split('.').slice(0, -1).join('.'), name.split('.').at(-1)!];
    const parts = this.parts.filter((part) => !path || (part.parent && part.path === path));
    const copies = ({ axes }: Instance): number => (path ? 1 : product(axes.map(({ size }) => size)));
    return total(parts.map((part) => applied('*', termIn(part, attribute) ?? 0, copies(part))));
  }

  /** As a serial schedule has them, except that a layer's cycles are not rounded up. */
  run({ workload, layers, isWhole }: Run): { cycles: Varying; dynamicEnergy: Varying } {
    if (!this.core)
      fail(
        'incomplete',
        `${this.root.path} has no Core with layerCycles, so it has no expression for a run. Declare one.`,
      );
    const costs = layers.flatMap((layer) => {
      const [values, done] = [layerValues(workload, layer, this.variables), new Map<Varying, Varying>()];
      const [cycles, energy, supported] = this.layerTerms().map((term) =>
        substituted(term, (name) => values.get(name), done),
      );
      if (supported === 0) fail('infeasible', `This design cannot run ${layer.name}. Remove the row.`);
      return cycles === 0 && energy === 0
        ? []
        : { cycles: applied('+', cycles, termIn(this.root, 'startup') ?? 0), energy };
    });
    const overhead = isWhole ? (termIn(this.core, 'networkOverhead') ?? 0) : 0;
    return {
      cycles: total([overhead, ...costs.map(({ cycles }) => cycles)]),
      dynamicEnergy: total(costs.map(({ energy }) => energy)),
    };
  }

  private layerTerms(): Varying[] {
    const { core } = this;
    return core
      ? [termIn(core, 'layerCycles')!, termIn(core, 'layerEnergy') ?? 0, termIn(core, 'layerSupported') ?? 1]
      : [];
  }
}

export const isPlain = (value: Value): boolean => value.kind === 'amount' && sameDimension(value.dimension, PLAIN);

/** Those that are asked for, or else those that the accelerator lists, or else all that are no size, clock or array's side. */
export function constantsOf(
  elaborator: Elaborator,
  type: Class,
  given: ReadonlyMap<string, Given>,
  asked?: string[],
): Parameter[] {
  const numbers = parametersWith(type, given).filter(({ value }) => value.kind === 'amount');
  const canOpen = (own: Parameter): boolean =>
    Boolean(attempt([], () => new OpenDesign(elaborator, type, given, [own])));
  const listed = asked ?? elaborator.instance(type, given).words('constants');
  if (!listed) {
    const isOfDesign = ({ value }: Parameter): boolean =>
      [MEASURES.size, MEASURES.frequency].some(({ dimension }) =>
        sameDimension(dimension, (value as Amount).dimension),
      );
    return numbers.filter((own) => !given.has(own.name) && !isOfDesign(own) && canOpen(own));
  }
  const names = numbers.map(({ name }) => name);
  const wrong = listed.find((name) => !names.includes(name));
  if (wrong) fail('unknown-name', `${type.name} has no numeric parameter ${wrong}. ${choices(wrong, names)}`);
  const chosen = numbers.filter(({ name }) => listed.includes(name) && (asked ?? !given.has(name)));
  const fixed = attempt([], () => new OpenDesign(elaborator, type, given, chosen))
    ? undefined
    : chosen.find((own) => !canOpen(own));
  if (fixed) fail('type', `${fixed.name} shapes ${type.name}, so it cannot be fitted. Give it a column.`);
  return chosen;
}
