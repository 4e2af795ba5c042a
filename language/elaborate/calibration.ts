// Where a study leaves the ranges that its accelerator's constants were measured in.
import * as ast from '../generated/ast.js';
import { formatCount } from '../model/figures.js';
import { isOfLayer, LAYER_QUANTITIES, layerValues } from '../model/geometry.js';
import type { Hardware } from '../model/hardware.js';
import { attempt, choices, fail, type Problem } from '../model/problem.js';
import { substituted, variablesOf, type Varying } from '../model/varying.js';
import type { Layer, Workload } from '../model/workload.js';
import { nameArguments, type Given } from './arguments.js';
import type { Elaborator, Overrides } from './elaborator.js';
import { Grid } from './grid.js';
import { parametersOf, type Instance } from './instance.js';
import { Settings } from './settings.js';
import { spanOf } from './source.js';
import { EMPTY, formatValue, termOf } from './values.js';

const MOST_NAMED = 3;
const ROUNDING = 1e-9;

export interface Range {
  path: string;
  /** The expression as written. */
  text: string;
  value: Varying;
  when: Varying;
  least: number;
  most: number;
}

export function termIn(part: Instance, attribute: string): Varying | undefined {
  const value = part.value(attribute);
  return value?.kind === 'amount' ? termOf(value) : undefined;
}

export function rangesOf(root: Instance): Range[] {
  const parts = root.descendants().filter((part) => part.is('Calibrated'));
  return parts.map((part) => {
    const [value, when] = [termIn(part, 'value'), termIn(part, 'when')!];
    if (value === undefined) fail('incomplete', `${part.path} has no value. Set one.`, spanOf(part.node, 'name'));
    const text = part.settings.get('value')?.value.$cstNode!.text.replace(/\s+/g, ' ') ?? part.path;
    const owner = part.parent === root || typeof value !== 'number' ? '' : ` of ${part.parent!.path}`;
    const [least, most] = [part.number('least') ?? 0, part.number('most') ?? Infinity];
    return { path: part.path, text: text + owner, value, when, least, most };
  });
}

/** The range's values for these layers, or its one value if it does not depend on them. */
export function valuesIn(range: Range, layers: [Workload, Layer][]): { value: number; layer?: string }[] {
  const variables = [range.value, range.when].flatMap(variablesOf).filter(isOfLayer);
  const cases = variables.length === 0 ? [undefined] : layers;
  return cases.flatMap((own) => {
    const values = own && layerValues(...own, variables);
    const [value, when] = [range.value, range.when].map((term) => substituted(term, (name) => values?.get(name)));
    return typeof value === 'number' && when !== 0 ? { value, layer: own?.[1].name } : [];
  });
}

/** The first design, the last, and the first with each list's least and largest value. */
function cornersOf(grid: Grid, given: Map<string, Given>): Map<string, Given>[] {
  const ends = grid.axes.flatMap(({ name }) => {
    const { value, at } = given.get(name)!;
    const amounts = (value.kind === 'list' ? value.items : []).filter((item) => item.kind === 'amount');
    const sorted = amounts.sort((a, b) => a.value - b.value);
    const pair = sorted.length > 0 ? [sorted[0], sorted.at(-1)!] : [];
    return pair.map((end) => new Map(grid.at(0)).set(name, { value: end, at }));
  });
  return [grid.at(0), grid.at(grid.size - 1), ...ends];
}

function extrapolation(roots: Instance[], layers: [Workload, Layer][], at: ast.Instantiation): Problem[] {
  const worst = new Map<string, { excess: number; text: string }>();
  const shown = (value: number): string => formatCount(value, 6);
  for (const range of roots.flatMap(rangesOf)) {
    const { path, text, least, most } = range;
    for (const { value, layer } of valuesIn(range, layers)) {
      const excess = Math.max(least / value, value / most);
      if (!(excess > (worst.get(path)?.excess ?? 1 + ROUNDING))) continue;
      const measured = least === most ? `only at ${shown(least)}` : `from ${shown(least)} to ${shown(most)}`;
      worst.set(path, {
        excess,
        text: `${text} is ${shown(value)}${layer ? ` in ${layer}` : ''}, measured ${measured}`,
      });
    }
  }
  if (worst.size === 0) return [];
  const texts = [...worst.values()].sort((a, b) => b.excess - a.excess).map(({ text }) => text);
  const rest = texts.length > MOST_NAMED ? `; and ${texts.length - MOST_NAMED} more` : '';
  const message = `${roots[0].path} is used outside its measurements: ${texts.slice(0, MOST_NAMED).join('; ')}${rest}. Measure there and fit again, or read the figures as a guess.`;
  return [{ severity: 'warning', code: 'extrapolation', message, source: spanOf(at, 'class') }];
}

/** A rank that a layer lacks counts as 1, which would hide a misspelt quantity. Ranks mostly have short names. */
function oddNames({ cores = [] }: Hardware): string[] {
  const variables = new Set(cores.flatMap(({ cycles = 0, energyPj = 0 }) => [cycles, energyPj].flatMap(variablesOf)));
  const names = [...variables].flatMap((name) => /^layer\.(.{3,})/.exec(name)?.[1] ?? []);
  return names.filter((name) => !LAYER_QUANTITIES.includes(name));
}

function misspelt(names: string[], layers: [Workload, Layer][], at: ast.Instantiation): Problem[] {
  const known = new Set(layers.flatMap(([, { ranks }]) => ranks.map(({ name }) => name)));
  return names
    .filter((name) => !known.has(name))
    .map((name) => ({
      severity: 'warning',
      code: 'no-effect',
      message: `layer.${name} is always 1, as no layer has such a rank. ${choices(name, LAYER_QUANTITIES)}`,
      source: spanOf(at, 'class'),
    }));
}

/** What should make the user doubt a study's figures. Faults in the study are left to its own elaboration. */
export function modelWarnings(elaborator: Elaborator, node: ast.Study, overrides: Overrides = new Map()): Problem[] {
  const [use, type] = [node.accelerator, node.accelerator?.class.ref];
  const warnings = (): Problem[] => {
    const given = nameArguments(type!.parameters, use!.arguments, EMPTY);
    for (const [name, value] of overrides) if (parametersOf(type!).includes(name)) given.set(name, { value, at: use! });
    const grid = new Grid(type!.parameters, given, use!);
    const parts = elaborator.instance(type!, grid.at(0), use!).descendants();
    const odd = oddNames(elaborator.hardware(type!, grid.at(0), use!));
    const isCalibrated = parts.some((part) => part.is('Calibrated'));
    if (!isCalibrated && odd.length === 0) return [];
    const study = elaborator.study(node, overrides);
    const workloads = new Set(
      [study, ...(study.mix ?? []), ...study.designs.flatMap(({ variant }) => variant ?? [])].map(
        (own) => own.workload,
      ),
    );
    const layers = [...workloads].flatMap((own) => own.layers.map((layer): [Workload, Layer] => [own, layer]));
    const settings = new Settings(node.items.filter(ast.isAssignment), EMPTY);
    const isAsked = settings.one('extrapolation', formatValue) !== 'allow' && isCalibrated;
    const corners = isAsked ? cornersOf(grid, given) : [];
    const roots = corners.flatMap((own) => attempt([], () => elaborator.instance(type!, own, use!)) ?? []);
    return [...extrapolation(roots, layers, use!), ...misspelt(odd, layers, use!)];
  };
  return (type && attempt([], warnings)) ?? [];
}
