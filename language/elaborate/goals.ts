import { AstUtils } from 'langium';
import type * as ast from '../generated/ast.js';
import { isVariable } from '../generated/ast.js';
import { instanceCount, type Hardware } from '../model/hardware.js';
import { attemptAll, choices, fail, type Problem } from '../model/problem.js';
import { DEFAULT_SETTINGS, SETTING_WORDS, type SearchSettings } from '../model/settings.js';
import { LAYER_FIGURES, MEMORY_FIGURES, TOTAL_FIGURES } from '../model/study.js';
import type { Constraint, Figure, Name, Objective, Requirement } from '../model/study.js';
import { SYSTOLIC_SETTINGS } from '../model/systolic.js';
import { nameOf, spanOf } from './source.js';
import { MEASURES, sameDimension, tidy, type Measure } from './units.js';
import { alike, amountOf, asMeasure, countOf, evaluate, extend, formatValue, unknown, type Scope } from './values.js';

const MEASURE_OF: Record<Figure['name'], Measure> = {
  energy: MEASURES.energy,
  latency: MEASURES.duration,
  edp: MEASURES.energyDelay,
  area: MEASURES.area,
  power: MEASURES.power,
  idle: MEASURES.number,
  computeCycles: MEASURES.duration,
  stallCycles: MEASURES.duration,
  utilisation: MEASURES.number,
  peak: MEASURES.size,
  traffic: MEASURES.size,
};

/** What `pes` stands for in a goal. */
export function unitCount(hardware: Hardware): number {
  return hardware.units.reduce((sum, unit) => sum + instanceCount(hardware, unit), 0);
}

function timed(scope: Scope, hardware: Hardware): Scope {
  return { ...scope, clockHz: () => hardware.clockHz };
}

export function objectivesOf(nodes: ast.Minimize[], outer: Scope, hardware: Hardware): Objective[] {
  if (nodes.length > 1)
    fail('duplicate', 'There are two "minimize" lines. List the objectives on one.', spanOf(nodes[1]));
  const written = nodes[0]?.objectives ?? [];
  const figures = (['energy', 'latency', 'area'] as const).map(
    (name) => [name, unknown(name, MEASURE_OF[name].dimension)] as const,
  );
  const scope = extend(timed(outer, hardware), new Map(figures));
  const objectives = attemptAll(written, (node): Objective => {
    const name = node.$type === 'Variable' ? node.path.parts.join('.') : undefined;
    const kind = TOTAL_FIGURES.find((figure) => figure === name);
    if (kind) return { kind };
    if (name && scope.lookup(name)?.kind !== 'amount')
      fail('unknown-name', `There is no objective ${name}. ${choices(name, [...TOTAL_FIGURES, 'pes'])}`, spanOf(node));
    const { unknowns: weights = new Map<string, number>(), value: constant, dimension } = amountOf(node, scope);
    if (
      (weights.size === 0 && !AstUtils.streamAst(node).some(isVariable)) ||
      !(constant >= 0 && constant < Infinity) ||
      [...weights.values()].some((weight) => !(weight >= 0 && weight < Infinity))
    ) {
      fail(
        'type',
        'An objective adds up positive multiples of figures, as in energy / 1 uJ + latency / 1 ms.',
        spanOf(node),
      );
    }
    const [perPj, perCycle, perMm2] = figures.map(([figure]) => weights.get(figure) ?? 0);
    return {
      kind: 'weighted',
      text: node.$cstNode!.text,
      perPj,
      perCycle,
      perMm2,
      constant,
      ...(sameDimension(dimension, MEASURES.size.dimension) && { isSize: true }),
    };
  });
  return objectives.length > 0 ? objectives : [{ kind: hardware.fabric ? 'latency' : 'edp' }];
}

/** The figure of a mapping that a `require` limits. Nothing if it is a condition on the design alone. */
function figureOf({ figure }: ast.Require, scope: Scope, hardware: Hardware): Figure | undefined {
  if (!isVariable(figure)) return undefined;
  const memories = hardware.memories.map((memory) => memory.path);
  const all = new Map<string, Figure>([
    ...TOTAL_FIGURES.map((name) => [name, { scope: 'total', name }] as const),
    ...LAYER_FIGURES.map((name) => [name, { scope: 'layer', name }] as const),
    ...memories.flatMap((memory) =>
      MEMORY_FIGURES.map((name) => [`${memory}.${name}`, { scope: 'memory', name, memory }] as const),
    ),
  ]);
  const { text, source } = nameOf(figure.path);
  if (all.has(text) || scope.lookup(text)) return all.get(text);
  fail('unknown-name', `There is no figure ${text}. ${choices(text, [...all.keys(), ...scope.names()])}`, source);
}

/** Why the design breaks a condition, if it does. */
function conditionProblem(node: ast.Require, text: string, scope: Scope): Problem | undefined {
  const ofMappings = AstUtils.streamAst(node.figure)
    .concat(AstUtils.streamAst(node.limit))
    .filter(isVariable)
    .find(({ path }) => ['energy', 'latency', 'edp', 'power'].includes(nameOf(path).text));
  if (ofMappings)
    fail(
      'type',
      `${nameOf(ofMappings.path).text} can only be limited by itself. Put it alone on the left.`,
      spanOf(ofMappings),
    );
  const left = amountOf(node.figure, scope);
  const right = alike(amountOf(node.limit, scope), left, node.limit, scope);
  const order = Math.sign(tidy(left.value) - tidy(right.value));
  if (node.relation.includes(['<', '=', '>'][order + 1])) return undefined;
  const message = `Nothing fits, because ${node.figure.$cstNode!.text} is ${formatValue(left)}. Loosen ${text}.`;
  return { severity: 'error', code: 'infeasible', message, source: spanOf(node) };
}

/** A limit on what runs on the design; or, for a condition on the design itself, the problem if it is broken. */
export function requirementOf(node: ast.Require, outer: Scope, hardware: Hardware): Requirement | Problem | undefined {
  const scope = timed(outer, hardware);
  const figure = figureOf(node, scope, hardware);
  const text = node.$cstNode!.text.replace(/^require\s+/, '');
  if (!figure) return conditionProblem(node, text, scope);
  if (node.relation === '=')
    fail('type', `${figure.name} can be limited but not fixed. Write "<=" or ">=".`, spanOf(node, 'relation'));
  const limit = asMeasure(evaluate(node.limit, scope), MEASURE_OF[figure.name], figure.name, node.limit, scope);
  return { figure, relation: node.relation, limit, text, source: spanOf(node) };
}

export function constraintsOf(node: ast.Constraint | ast.Keep, scope: Scope, layers?: Name[]): Constraint[] {
  const common = { layers, source: spanOf(node) };
  switch (node.$type) {
    case 'Unroll': {
      const factors = node.pins.map(({ rank, amount }) => ({
        rank: nameOf(rank),
        factor: amount ? countOf(amount, scope, 'An unrolling') : ('?' as const),
      }));
      return [{ ...common, kind: 'unroll', axis: nameOf(node.axis), factors }];
    }
    case 'Order':
      return [{ ...common, kind: 'order', ranks: node.ranks.map(nameOf) }];
    case 'Tile': {
      const sizes = node.pins.flatMap(({ rank, amount }) =>
        amount ? { rank: nameOf(rank), size: countOf(amount, scope, "A tile's size") } : [],
      );
      return [{ ...common, kind: 'tile', memory: nameOf(node.memory), sizes }];
    }
    case 'Stationary':
      return [{ ...common, kind: 'stationary', tensor: nameOf(node.tensor) }];
    case 'Keep':
    case 'Bypass': {
      const kept = node.$type === 'Keep';
      if (kept && node.rolling)
        fail('type', 'A constraint cannot be "rolling". Remove the word, or write a mapping.', spanOf(node, 'rolling'));
      return [{ ...common, kind: 'place', tensors: node.tensors.map(nameOf), memory: nameOf(node.memory), kept }];
    }
    case 'Scoped':
      return node.items.flatMap((item) =>
        item.$type === 'Assignment' ? [] : constraintsOf(item, scope, node.layers.map(nameOf)),
      );
  }
}

export function settingsOf(nodes: ast.Assignment[], scope: Scope): SearchSettings {
  const settings = { ...DEFAULT_SETTINGS };
  attemptAll(nodes, ({ target, value }) => {
    const { text: name, source } = nameOf(target);
    if (Object.hasOwn(SYSTOLIC_SETTINGS, name) || name === 'weights') return;
    if (!Object.hasOwn(settings, name))
      fail(
        'unknown-name',
        `There is no setting ${name}. ${choices(name, ['schedule', ...Object.keys({ ...settings, ...SYSTOLIC_SETTINGS })])}`,
        source,
      );
    const words: readonly string[] | undefined = SETTING_WORDS[name as keyof typeof SETTING_WORDS];
    const given = words ? formatValue(evaluate(value, scope)) : countOf(value, scope, name);
    if (typeof given === 'string' && !words.includes(given))
      fail('unknown-name', `${name} cannot be ${given}. ${choices(given, words)}`, spanOf(value));
    Object.assign(settings, { [name]: given });
  });
  const idle = nodes.find(({ target }) =>
    ['overlap', 'branches', 'fuseStrategy', 'softmax'].includes(nameOf(target).text),
  );
  if (idle && settings.fuse === 'none')
    fail(
      'fusion',
      `${nameOf(idle.target).text} has no effect while nothing is fused. Add "fuse = any", or remove it.`,
      spanOf(idle.target),
    );
  return settings;
}
