// Divides a study's layers between the systolic arrays and the loop-tree model.
import { formatBytes, formatCount } from '../../../language/model/figures.js';
import type { Hardware, Unit } from '../../../language/model/hardware.js';
import { attemptAll, choices, fail, type Span } from '../../../language/model/problem.js';
import {
  runsInstructions,
  workloadOn,
  type Design,
  type Statement,
  type Study,
} from '../../../language/model/study.js';
import { isDense, type Dataflow, type LayerSettings } from '../../../language/model/systolic.js';
import { tensorBits, type Layer, type NotCosted } from '../../../language/model/workload.js';
import type { ProfileCache } from '../count/traffic.js';
import { assign, type Assigned } from '../explore/assignments.js';
import { canRun } from '../nest/hierarchy.js';
import { findLayer, isFusedPath, layersOn, leavesOf, pathsOf, type FusedPath, type Path } from '../nest/paths.js';
import { findUnit, targetOf } from '../nest/resolve.js';
import type { SystolicReport } from '../report/systolic.js';
import { raised } from './accuracy.js';
import { gemmOf, type Gemm } from './gemm.js';
import type { Prunable } from './pruning.js';
import { wayOf, type Placement } from './traffic.js';

const MOST_SPARSE_WEIGHTS = 2 ** 32;

/** A layer that runs on an array, with each array and dataflow that it may take. */
export interface Run {
  /** Its position in `Division.layers`. */
  layer: number;
  options: { placement: Placement; dataflows: Dataflow[] }[];
  source?: Span;
}

export interface Division {
  design: Design;
  pruning: SystolicReport['pruning'];
  /** Every product of the workload, mapped or not, since real weights are pruned together. */
  layers: Prunable[];
  runs: Run[];
  /** The other layers, if any unit runs them. */
  rest?: { study: Study; assigned: Assigned };
  notCosted: NotCosted[];
}

/** A layer takes a dataflow unless the mapping gives it loops or keeps, or another unit. */
function arraysFor(study: Study, design: Design, path: Path | FusedPath): Unit[] {
  if (isFusedPath(path) || path.statements.length > 0) return [];
  const [{ layer, end }, { hardware }] = [path, design];
  const units = end.kind === 'compute' ? [findUnit(hardware, layer, end.unit)] : hardware.units;
  const arrays = units.filter((unit) => unit.systolic && canRun(unit, layer));
  return arrays.length > 0 && gemmOf(workloadOn(study, design).workload, layer) ? arrays : [];
}

const namedDataflow = (block: Statement[]): Path['end'] | undefined =>
  (block.length > 0 ? leavesOf(block) : []).find((leaf) => leaf.kind === 'compute' && leaf.dataflow);

export function usesArrays(study: Study): boolean {
  const [design] = study.designs;
  if (study.systolic ?? namedDataflow(study.tree)) return true;
  if (!design.hardware.units.some((unit) => unit.systolic)) return false;
  return pathsOf(study.workload, study.tree).some((path) => arraysFor(study, design, path).length > 0);
}

/** Only loop trees are lowered to instructions. */
export function checkLevel(study: Study): void {
  const { level } = study.settings;
  const isAsked =
    level === 'both' ? usesArrays(study) : runsInstructions(study) && (study.systolic ?? namedDataflow(study.tree));
  if (isAsked)
    fail('systolic', 'A dataflow has no instructions. Give the layers loop trees, or remove "level".', study.source);
}

function scopeOf(study: Study, layer: Layer, setting: keyof LayerSettings): LayerSettings | undefined {
  return study.systolic?.scopes.findLast(
    (scope) => scope[setting] !== undefined && (scope.layers?.some(({ text }) => text === layer.name) ?? true),
  );
}

/** The backing store holds whole tensors, and each register one element. */
function checkRoom({ ways, layer, unit }: Placement, source?: Span): void {
  const needs = new Map<Hardware['memories'][number], number>();
  for (const { operand, stops } of ways) {
    stops.forEach(({ memory }, i) => {
      const isRegister = unit.axes.every((axis) => memory.axes.includes(axis));
      const bits = i === 0 ? tensorBits(operand.tensor) : isRegister ? operand.partialBits : 0;
      needs.set(memory, (needs.get(memory) ?? 0) + bits);
    });
  }
  for (const [{ path, sizeBits }, bits] of needs) {
    if (bits <= sizeBits) continue;
    const message = `${path} needs ${formatBytes(bits)} for ${layer.name} but holds ${formatBytes(sizeBits)}.`;
    fail('systolic', `${message} Enlarge it, or put a larger memory behind it.`, source);
  }
}

/** Sparse dataflows are counted from a bit for each weight. */
function checkCountable({ layer, groups, filters, depth }: Gemm, unit: Unit): void {
  const weights = groups * filters * depth;
  if (weights <= MOST_SPARSE_WEIGHTS) return;
  const message =
    `${layer.name} has ${formatCount(weights)} weights, but sparse dataflows are counted for at most ` +
    `${formatCount(MOST_SPARSE_WEIGHTS)}. Split the layer, or give ${unit.path} only dense dataflows.`;
  fail('too-large', message, layer.source);
}

function runOf(study: Study, design: Design, path: Path, layers: Prunable[], cache: ProfileCache): Run {
  const { layer, end } = path;
  const at = layers.findIndex(({ gemm }) => gemm.layer === layer);
  const [{ gemm }, scope, units] = [layers[at], scopeOf(study, layer, 'dataflows'), arraysFor(study, design, path)];
  const named = end.kind === 'compute' ? end.dataflow : undefined;
  const wanted = named ? [named] : scope?.dataflows;
  const options = units.flatMap((unit) => {
    const array = unit.systolic!;
    const dataflows = array.dataflows.filter((dataflow) => wanted?.includes(dataflow) ?? true);
    if (dataflows.length === 0) return [];
    if (!array.dataflows.every(isDense)) checkCountable(gemm, unit);
    const target = targetOf(workloadOn(study, design).workload, layer, design.hardware, unit);
    const placement = { ...target, gemm, array, ways: target.operands.map((operand) => wayOf(target, operand, cache)) };
    checkRoom(placement, end.source);
    return [{ placement, dataflows }];
  });
  if (options.length > 0) return { layer: at, options, source: end.source };
  const [{ path: unit, systolic }] = units;
  const message = `${unit} has no dataflow ${wanted!.join(' or ')}. ${choices('', systolic!.dataflows)}`;
  fail('systolic', message, named ? end.source : scope!.source);
}

function checkRest(study: Study, others: (Path | FusedPath)[], hasRuns: boolean): void {
  const named = others.map(({ end }) => namedDataflow([end])).find(Boolean);
  if (named) {
    fail(
      'systolic',
      'A dataflow needs a convolution or a matrix product on a SystolicUnit, with no loop, keep or fusion above it. ' +
        'Remove those, or the dataflow.',
      named.source,
    );
  }
  if (!hasRuns) {
    const message = 'This is about layers on a systolic array, but none runs on one. Remove it, or use a SystolicUnit.';
    fail('systolic', message, study.systolic?.source ?? study.source);
  }
  if (study.settings.fuse !== 'none')
    fail('systolic', 'Layers on a systolic array run one by one. Remove "fuse".', study.source);
}

/** Resolves a study on one design, and throws all that is wrong with it. It counts nothing. */
export function divide(study: Study, design: Design, cache: ProfileCache): Division {
  const [{ workload }, { hardware }] = [workloadOn(study, design), design];
  attemptAll(study.systolic?.scopes.flatMap(({ layers }) => layers ?? []) ?? [], (name) => findLayer(workload, name));
  const paths = pathsOf(workload, study.tree);
  const own = paths.filter((path): path is Path => arraysFor(study, design, path).length > 0);
  const isRunnable = (layer: Layer): boolean => hardware.units.some((unit) => canRun(unit, layer));
  const others = paths.filter(
    (path) =>
      !own.includes(path as Path) && (path.end.kind !== 'auto' || path.end.layer || layersOn(path).every(isRunnable)),
  );
  checkRest(study, others, own.length > 0);
  if (others.length === 0 && study.constraints.length > 0)
    fail(
      'systolic',
      'A systolic array has no loops or keeps to constrain. Set "dataflow" instead.',
      study.constraints[0].source,
    );

  const table = study.systolic?.accuracy;
  const start = design.pruning && {
    sparsity: design.pruning.sparsity,
    vectorLength: design.pruning.vectorLength,
    orientation: design.pruning.orientation,
  };
  const pruning = start && table ? raised(table, start) : start;
  const layers = workload.layers.flatMap((layer): Prunable[] => {
    const gemm = gemmOf(workload, layer);
    const sparsity = scopeOf(study, layer, 'sparsity')?.sparsity ?? pruning?.sparsity ?? 0;
    return gemm ? [{ gemm, sparsity: gemm.operands.weight.tensor.role === 'weight' ? sparsity : 0 }] : [];
  });
  const runs = attemptAll(own, (path) => runOf(study, design, path, layers, cache));

  const mapped = new Set([...own, ...others].flatMap(layersOn));
  const left = workload.layers.filter((layer) => !mapped.has(layer));
  const reasonFor = (layer: Layer): string =>
    isRunnable(layer)
      ? 'the mapping leaves it out'
      : `no unit of ${hardware.name} does ${layer.operations.join(' and ')}`;
  const notCosted = [
    ...workload.notCosted,
    ...left.map((layer) => ({ name: layer.name, op: layer.op, reason: reasonFor(layer) })),
  ];
  const branches = others.map((path): Statement[] => [
    ...path.statements,
    path.end.kind === 'auto' ? { ...path.end, layer: { text: layersOn(path)[0].name } } : path.end,
  ]);
  const remainder: Study = { ...study, tree: [{ kind: 'branch', mode: 'separately', branches }] };
  const rest = others.length > 0 ? { study: remainder, assigned: assign(remainder, design, cache) } : undefined;
  return { design, pruning, layers, runs, rest, notCosted };
}
