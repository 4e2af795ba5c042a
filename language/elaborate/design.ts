// One accelerator of a study, with the study's goals in its own terms.
import * as ast from '../generated/ast.js';
import { product } from '../model/arithmetic.js';
import type { Hardware } from '../model/hardware.js';
import { attemptAll, type Problem } from '../model/problem.js';
import type { Design, Objective } from '../model/study.js';
import { arrayLimitsOf, arrayObjectives, arrayValues, isOverOpenSizes } from './fpga-goals.js';
import { objectivesOf, requirementOf, unitCount } from './goals.js';
import type { Instance } from './instance.js';
import { Settings } from './settings.js';
import { MEASURES, PLAIN, sameDimension, tidy } from './units.js';
import { asMeasure, extend, type Amount, type Scope, type Value } from './values.js';

const constantOf = (value?: Value): Amount | undefined => (value?.kind === 'amount' && !value.term ? value : undefined);

/** `part.attribute` is that of one instance. An attribute's name alone is its sum over all instances of all parts. */
function attributeOf(root: Instance, name: string): Value | undefined {
  const [path, attribute] = [name.split('.').slice(0, -1).join('.'), name.split('.').at(-1)!];
  const parts = root.descendants();
  if (path) return constantOf(parts.find((part) => part !== root && part.path === path)?.value(attribute));
  const amounts = parts.flatMap((part) => {
    const amount = constantOf(part.value(attribute));
    return amount ? { ...amount, value: amount.value * product(part.axes.map(({ size }) => size)) } : [];
  });
  // What is declared but set nowhere adds up to nothing.
  const declared = parts.find((part) => part.attributes.has(attribute))?.attributes.get(attribute)?.node.type.text;
  if (amounts.length === 0 && declared && Object.hasOwn(MEASURES, declared))
    return { kind: 'amount', value: 0, dimension: MEASURES[declared as keyof typeof MEASURES].dimension };
  if (amounts.length === 0 || !amounts.every(({ dimension }) => sameDimension(dimension, amounts[0].dimension)))
    return undefined;
  return { ...amounts[0], value: tidy(amounts.reduce((sum, { value }) => sum + value, 0)) };
}

/** Goals see the accelerator's parameters, then `pes`, then its attributes. */
export function designOf(
  node: ast.Study,
  outer: Scope,
  { root, hardware }: { root: Instance; hardware: Hardware },
  values: ReadonlyMap<string, Value>,
  parameters: Design['parameters'],
): Design | Problem {
  const pes: Value = { kind: 'amount', value: unitCount(hardware), dimension: PLAIN };
  const { fpga } = hardware;
  const named = extend(outer, new Map([['pes', pes], ...values, ...(fpga ? arrayValues(fpga) : [])]));
  const scope = { ...named, lookup: (name: string) => named.lookup(name) ?? attributeOf(root, name) };
  const settings = new Settings(node.items.filter(ast.isAssignment), outer);
  const [n, m] = ['energyExponent', 'delayExponent'].map((name) =>
    settings.one(name, (value, at) => asMeasure(value, MEASURES.number, name, at, outer)),
  );
  const [goals, required] = [node.items.filter(ast.isMinimize), node.items.filter(ast.isRequire)];
  const written = (): Objective[] =>
    (n ?? m) === undefined ? objectivesOf(goals, scope, hardware) : [{ kind: 'edp', exponents: [n ?? 1, m ?? 1] }];
  const objectives = fpga ? arrayObjectives(goals, scope, written) : written();
  const onArray = required.filter((item) => fpga && isOverOpenSizes(item, scope));
  const narrowing = attemptAll(onArray, (item) => arrayLimitsOf(item, scope)).flat();
  const limits = attemptAll(
    required.filter((item) => !onArray.includes(item)),
    (item) => requirementOf(item, scope, hardware),
  );
  const requirements = limits.filter((limit) => limit !== undefined && 'figure' in limit);
  return (
    limits.find((limit) => limit !== undefined && 'message' in limit) ?? {
      hardware: fpga ? { ...hardware, fpga: { ...fpga, limits: [...fpga.limits, ...narrowing] } } : hardware,
      parameters,
      objectives,
      requirements,
    }
  );
}
