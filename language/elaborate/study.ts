import * as ast from '../generated/ast.js';
import { attemptAll, fail, InputError, type Problem } from '../model/problem.js';
import { hasSparseArray, type Design, type DesignSpace, type Study, type Weighted } from '../model/study.js';
import { TASK_SCHEDULES } from '../model/methods.js';
import type { Declaration } from '../services/scope.js';
import { bind, nameArguments, type Given } from './arguments.js';
import { designOf } from './design.js';
import type { Elaborator, Overrides } from './elaborator.js';
import { constraintsOf, settingsOf } from './goals.js';
import { Grid, written } from './grid.js';
import { hardwareOf, instantiate } from './hardware.js';
import { Pool } from './hierarchy.js';
import { parametersOf } from './instance.js';
import { commonSettings, methodOf, scheduleOf, type Built } from './methods.js';
import { Settings } from './settings.js';
import { isBroken, resolved, spanOf } from './source.js';
import { checkBare, STAND_IN, STAND_IN_SIZES, standInFor } from './stand-in.js';
import { systolicOf } from './systolic.js';
import { blockOf } from './tree.js';
import { MEASURES } from './units.js';
import { asMeasure, EMPTY, extend, type Scope, type Value } from './values.js';

/** A sweep is checked on this many of its designs, looked for among this many. */
const [MOST_SAMPLES, MOST_TRIED] = [16, 256];
/** The golden ratio's fraction spreads any number of samples evenly. */
const SPREAD = (Math.sqrt(5) - 1) / 2;

const isDesign = (built: Design | Problem): built is Design => 'hardware' in built;

function isAccelerator(declaration: Declaration): boolean {
  return ast.isClass(declaration) && declaration.isAccelerator;
}

function declarationsFor(elaborator: Elaborator, node: ast.Study): [ast.Class, ...ast.Workload[]] {
  const { accelerator, workload, others } = node;
  if (!accelerator && workload.workload.ref?.elf)
    fail('incomplete', `${node.name} names no processor. Add "on" and one, such as "on PicoRV32".`, spanOf(workload));
  if (!accelerator && !workload.workload.ref?.isSystem && (node.kind === 'mapping' || workload.workload.ref?.isKernel))
    fail(
      'incomplete',
      `${node.name} names no accelerator. Add "on" and one, such as "on ${STAND_IN}".`,
      spanOf(workload),
    );
  const found = attemptAll<() => Declaration, Declaration>(
    [
      ...[workload, ...others].map(
        (use) => () => resolved(use.workload, 'workload', () => elaborator.visibleFrom(node, ast.isWorkload)),
      ),
      () =>
        accelerator
          ? resolved(accelerator.class, 'accelerator', () => elaborator.visibleFrom(node, isAccelerator))
          : elaborator.builtIn(standInFor(workload)),
    ],
    (find) => find(),
  );
  const type = found.pop() as ast.Class;
  if (!type.isAccelerator)
    fail(
      'type',
      `${type.name} is a class. Declare it with "accelerator" to map onto it.`,
      spanOf(accelerator!, 'class'),
    );
  return [type, ...(found as ast.Workload[])];
}

function weightsOf(node: ast.Study, scope: Scope): number[] {
  const count = 1 + node.others.length;
  const read = (value: Value, at: Given['at']): number[] => {
    const weights = (value.kind === 'list' ? value.items : [value]).map((item) =>
      asMeasure(item, MEASURES.number, 'A weight', at, scope),
    );
    if (weights.length === count && weights.every((weight) => weight > 0)) return weights;
    fail(
      'arguments',
      `There ${count > 1 ? `are ${count} workloads` : 'is one workload'}. Give each a weight above zero.`,
      spanOf(at),
    );
  };
  const weights =
    new Settings(node.items.filter(ast.isAssignment), scope).one('weights', read) ?? Array<number>(count).fill(1);
  return weights.map((weight) => weight / weights.reduce((a, b) => a + b));
}

/** Some designs that no condition rules out: all if there are few, and else spread over the space. */
function samplesOf(size: number, designAt: DesignSpace['designAt']): Design[] {
  const spread = Array.from({ length: MOST_TRIED }, (_, i) => Math.floor(((i * SPREAD) % 1) * size));
  const indices = size <= MOST_TRIED ? Array.from({ length: size }, (_, i) => i) : [0, size - 1, ...spread];
  const found = new Map<number, Design>();
  let refusal: Problem | undefined;
  for (const index of new Set([...(size > MOST_SAMPLES ? [0, size - 1, ...spread] : []), ...indices])) {
    const built = designAt(index);
    if (isDesign(built)) found.set(index, built);
    else refusal ??= built;
    if (found.size === MOST_SAMPLES) break;
  }
  if (found.size === 0 && size <= MOST_TRIED) throw new InputError([refusal!]);
  return [...found].sort(([a], [b]) => a - b).map(([, design]) => design);
}

function poolOf(
  elaborator: Elaborator,
  node: ast.Study,
  scope: Scope,
  type: ast.Class,
  given: Map<string, Given>,
): Pool | undefined {
  const [first, second] = node.items.filter(ast.isHierarchy);
  if (second) fail('duplicate', 'There are two hierarchies. List all the memories in one.', spanOf(second));
  return (
    first && new Pool(elaborator, first, scope, elaborator.instance(type, given), elaborator.hardware(type, given))
  );
}

export function studyOf(elaborator: Elaborator, node: ast.Study, overrides: Overrides): Study {
  if (isBroken(node)) throw new InputError([]);
  const [{ accelerator }, uses] = [node, [node.workload, ...node.others]];
  const site = accelerator ?? node.workload;
  const [type, ...sources] = declarationsFor(elaborator, node);
  const forHardware = nameArguments(type.parameters, accelerator?.arguments ?? [], EMPTY);
  const isBare = !accelerator && !sources[0].isSystem;
  if (isBare) forHardware.set('bufferSize', { value: STAND_IN_SIZES, at: site });
  const forWorkloads = sources.map(({ parameters }, i) => nameArguments(parameters, uses[i].arguments, EMPTY));
  for (const [name, value] of overrides) {
    const declares = sources.map(({ parameters }) => parameters.some((parameter) => parameter.name === name));
    const ofHardware = parametersOf(type).includes(name) || !sources.some(({ onnx }, i) => declares[i] || onnx);
    if (ofHardware) forHardware.set(name, { value, at: site });
    for (const [i, { onnx }] of sources.entries())
      if (declares[i] || (onnx && !ofHardware)) forWorkloads[i].set(name, { value, at: uses[i] });
  }
  const grids = sources.map(({ parameters }, i) => new Grid(parameters, forWorkloads[i], uses[i]));
  const [jobs, machines] = [grids[0], new Grid(type.parameters, forHardware, site)];
  if (isBare) checkBare(node, jobs.size);

  const unswept = (owner: ast.Class | ast.Workload, grid: Grid, use: Given['at']): [string, Value][] =>
    [...bind(owner, grid.at(0), use)].filter(([name]) => !grid.axes.some((axis) => axis.name === name));
  // Tiles and constraints may use the parameters, except those that are swept.
  const sizes = sources[0].onnx ? [] : unswept(sources[0], jobs, node.workload);
  const scope = extend(EMPTY, new Map([...sizes, ...unswept(type, machines, site)]));
  const build = (
    given: Map<string, Given>,
    isKept: boolean,
    goals = node,
  ): { design: Design | Problem; root: Built['root'] } => {
    const root = isKept ? elaborator.instance(type, given, site) : instantiate(elaborator, type, given, site);
    const hardware = isKept ? elaborator.hardware(type, given, site) : hardwareOf(elaborator, root);
    return { root, design: designOf(goals, scope, { root, hardware }, bind(type, given, site), written(given)) };
  };
  const listed = (grid: Grid, times?: number): Built[] => {
    const all = grid.all(times).map((given) => build(given, true));
    const allowed = all.filter((own): own is Built => isDesign(own.design));
    if (allowed.length === 0) throw new InputError([all[0].design as Problem]);
    return allowed;
  };
  const designsWith = (call?: ast.Stage): Built[] => {
    const given = new Map([...forHardware, ...nameArguments(type.parameters, call?.arguments ?? [], scope)]);
    return listed(new Grid(type.parameters, given, call ?? site));
  };

  const pool = poolOf(elaborator, node, scope, type, machines.at(0));
  const count = machines.size * (pool?.size ?? 1);
  const designAt = (index: number, isKept: boolean, goals = node): Design | Problem => {
    if (!pool) return build(machines.at(index), isKept, goals).design;
    const refusal = pool.refusalAt(index % pool.size);
    if (refusal) return refusal;
    const given = machines.at(Math.floor(index / pool.size));
    const root = instantiate(elaborator, type, given, site);
    const { hardware, generated } = pool.extend(root, index % pool.size, `${node.name}Hardware`, [type, given]);
    const design = designOf(goals, scope, { root, hardware }, bind(type, given, site), written(given));
    return isDesign(design) ? { ...design, generated } : design;
  };
  if (!Number.isSafeInteger(jobs.size * count))
    fail('too-large', 'The lists give more than 2^53 designs. Shorten them.', spanOf(site));
  const kept = samplesOf(count, (index) => designAt(index, true));
  // Where all the samples are ruled out, one that ignores the conditions stands in for them.
  const samples =
    kept.length > 0
      ? kept
      : [designAt(0, true, { ...node, items: node.items.filter((item) => !ast.isRequire(item)) }) as Design];
  const [{ hardware }] = samples;
  const variantOf = (i: number, given: Map<string, Given>): NonNullable<Design['variant']> => ({
    workload: elaborator.workload(sources[i], given, uses[i], Boolean(sources[i].onnx) && hasSparseArray(hardware)),
    workloadParameters: written(given),
  });
  const variants = jobs.all().map((given) => variantOf(0, given));
  const varied = (design: Design, job: number): Design =>
    jobs.size > 1 ? { ...design, variant: variants[job] } : design;
  const schedule = scheduleOf(node, scope, hardware);
  const [body, weights] = [
    bodyOf(node, scope, ['fpga', 'streams', 'descriptors', 'program', ...TASK_SCHEDULES].includes(schedule)),
    weightsOf(node, scope),
  ];
  // On an FPGA, `layers … { … }` holds factors.
  const own = schedule === 'fpga' ? { ...node, items: node.items.filter((item) => !ast.isScoped(item)) } : node;
  const { systolic, prunings } = systolicOf(own, scope);
  const isMix = uses.length > 1;
  if (
    isMix &&
    (node.kind === 'mapping' ||
      schedule === 'pipeline' ||
      prunings.length > 1 ||
      (schedule === 'fpga' && machines.size > 1) ||
      grids.some(({ size }) => size > 1))
  ) {
    const message =
      'Several workloads need an exploration that is no pipeline, and that sweeps only its accelerator (on an FPGA, nothing). Keep one.';
    fail('type', message, spanOf(node.others[0]));
  }
  const mix = isMix ? weights.map((weight, i): Weighted => ({ ...variantOf(i, grids[i].at(0)), weight })) : undefined;

  // These searches share their work between all the designs.
  const isWhole =
    !isMix &&
    (isBare ||
      schedule === 'pipeline' ||
      (schedule === 'layers' && (systolic ?? hardware.units.some((unit) => unit.systolic))));
  if (pool && (isWhole || schedule !== 'layers' || node.kind === 'mapping' || sources[0].isKernel))
    fail(
      'type',
      'A hierarchy is generated for an exploration of loop trees. Remove it, or write one.',
      spanOf(node.items.find(ast.isHierarchy)!),
    );
  const bare = isWhole ? listed(machines, jobs.size * prunings.length).map(({ design }) => design) : samples;
  const space: DesignSpace = {
    axes: [...jobs.axes, ...machines.axes, ...(pool?.axes.filter(({ values }) => values.length > 1) ?? [])],
    designAt(index) {
      const design = designAt(index % count, false);
      return isDesign(design) ? { ...varied(design, Math.floor(index / count)), ...prunings[0] } : design;
    },
  };
  return {
    name: node.name,
    ...variants[0],
    designs: variants.flatMap((_, job) =>
      bare.flatMap((design) => prunings.map((pruning) => ({ ...varied(design, job), ...pruning }))),
    ),
    // An FPGA's array is chosen for all the workloads together.
    ...(!isWhole && ((isMix && schedule !== 'fpga') || space.axes.length > 0) && { space }),
    ...(mix && { mix }),
    systolic,
    isBare: isBare || undefined,
    ...body,
    ...(schedule !== 'layers' && {
      method: methodOf(schedule, {
        node,
        scope,
        hardware,
        workload: variants[0].workload,
        tree: body.tree,
        designsWith,
      }),
    }),
    settings: settingsOf(commonSettings(node, schedule), scope),
    source: spanOf(node, 'name'),
  };
}

/** In an exploration, `keep` is a constraint; in a mapping it is a node of the tree. */
function bodyOf(node: ast.Study, scope: Scope, isTreeless: boolean): Pick<Study, 'kind' | 'tree' | 'constraints'> {
  const statements = node.items.filter(ast.isStatement);
  const constraints = node.items.filter(ast.isConstraint).flatMap((item) => constraintsOf(item, scope));
  if (node.workload.workload.ref?.isKernel) {
    const stray = node.items.find((item) => ast.isStatement(item) || ast.isConstraint(item));
    if (stray) fail('type', 'A kernel has its own loops and operands. Remove this line.', spanOf(stray));
    return { kind: node.kind === 'mapping' ? 'mapping' : 'exploration', tree: [], constraints };
  }
  if (node.kind === 'mapping' && statements.length === 0 && (isTreeless || node.items.some(ast.isStage)))
    return { kind: 'mapping', tree: [], constraints };
  if (node.kind === 'mapping') return { kind: 'mapping', tree: blockOf(statements, node, scope), constraints };
  const placed = statements.flatMap((statement) =>
    ast.isKeep(statement)
      ? constraintsOf(statement, scope)
      : fail(
          'type',
          'An exploration has no loop tree. To fix part of one, write a "mapping" with "?" or "auto".',
          spanOf(statement),
        ),
  );
  return {
    kind: 'exploration',
    tree: [{ kind: 'auto', source: spanOf(node, 'name') }],
    constraints: [...constraints, ...placed],
  };
}
