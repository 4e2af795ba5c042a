import { attempt, attemptAll, fail, InputError, type Problem } from '../../../language/model/problem.js';
import { isOpen, workloadOn, type Design, type Statement, type Study } from '../../../language/model/study.js';
import type { Hardware } from '../../../language/model/hardware.js';
import type { Layer, NotCosted, Workload } from '../../../language/model/workload.js';
import { capacityProblems } from '../cost/capacity.js';
import { ProfileCache } from '../count/traffic.js';
import type { Demands } from '../fuser/setting.js';
import { startOf, withBackingStores } from '../fuser/sketch.js';
import { groupCapacityProblems } from '../fusion/capacity.js';
import { tallyOf } from '../fusion/counts.js';
import { frameOf } from '../fusion/frame.js';
import { groupOf, type Part } from '../fusion/group.js';
import { packingProblems } from '../fusion/packing.js';
import { nestWith, sketchOf, type Solution, type Task } from '../mapper/mapper.js';
import { type Restrictions, restrictionsOf } from '../mapper/restrictions.js';
import { canRun } from '../nest/hierarchy.js';
import { completeLoops, type Nest } from '../nest/nest.js';
import { selects } from '../nest/operand.js';
import { isFusedPath, layersOn, pathsOf, type FusedPath, type Path } from '../nest/paths.js';
import { findUnit, resolveNest, targetOf } from '../nest/resolve.js';
import { checkConstraints, checkWrittenLines } from './constraints.js';

/** What the mapper is asked about one layer on one unit. Tasks with the same `key` have the same answer. */
export interface Request {
  task: Omit<Task, 'aim'>;
  sketch: Nest;
  restrictions: Restrictions;
  key: string;
}

/** One request for each key. */
export function distinctRequests(requests: Request[]): Map<string, Request> {
  return new Map(requests.map((request) => [request.key, request]));
}

/** A layer or a fused group of a study: resolved if the user gave all of it. Else a layer has a request for each unit that can run it. */
export interface Assignment {
  path: Path | FusedPath;
  fixed?: Part;
  /** The tree of fused layers that leaves something open. */
  sketch?: Statement[];
  requests: Request[];
}

export interface Assigned {
  assignments: Assignment[];
  notCosted: NotCosted[];
}

/** Resolves a study's tree on one design, and throws all that is wrong with it. It searches nothing. */
export function assign(study: Study, design: Design, cache = new ProfileCache()): Assigned {
  const { workload } = workloadOn(study, design);
  const { hardware } = design;
  const paths = pathsOf(workload, study.tree);
  checkConstraints(study);
  if (study.settings.fuse !== 'none' && (study.tree.length > 1 || study.tree[0].kind !== 'auto')) {
    fail('fusion', 'A mapping fuses what its tree says. Remove "fuse", or write an exploration.', study.source);
  }
  const notCosted = [...workload.notCosted];
  const skip = ({ name, op }: Layer, reason: string): [] => {
    notCosted.push({ name, op, reason });
    return [];
  };
  const lacking = (layer: Layer): string => `no unit of ${hardware.name} does ${layer.operations.join(' and ')}`;
  const assignments = attemptAll(paths, (path): Assignment[] => {
    if (isFusedPath(path)) return [assignGroup(workload, hardware, path, cache)];
    const { layer, statements, end } = path;
    const units =
      end.kind === 'compute'
        ? [findUnit(hardware, layer, end.unit)]
        : hardware.units.filter((unit) => canRun(unit, layer));
    if (units.length === 0 && !end.layer) return skip(layer, lacking(layer));
    if (units.length === 0)
      fail('missing-operation', `For ${layer.name}, ${lacking(layer)}. Add to a unit's operations.`, end.source);
    if (!isOpen([...statements, end])) {
      const fixed = resolveNest(targetOf(workload, layer, hardware, units[0]), statements, end.source);
      const problems = capacityProblems(fixed, cache);
      if (problems.length > 0) throw new InputError(problems);
      return [{ path, fixed, requests: [] }];
    }
    const problems: Problem[] = [];
    const requests = units.flatMap(
      (unit) => attempt(problems, () => requestFor(study, design, path, unit.path, paths.length === 1)) ?? [],
    );
    if (requests.length === 0) throw new InputError(problems);
    // An `unroll` is not met by moving the layer to a unit without its axis.
    const pinned = requests.filter(({ sketch, restrictions }) =>
      sketch.unit.axes.some((axis) => restrictions.unrolling.has(axis)),
    );
    return [{ path, requests: pinned.length > 0 ? pinned : requests }];
  }).flat();
  const mapped = new Set(paths.flatMap(layersOn));
  for (const layer of workload.layers) {
    if (mapped.has(layer)) continue;
    skip(layer, hardware.units.some((unit) => canRun(unit, layer)) ? 'the mapping leaves it out' : lacking(layer));
  }
  if (assignments.length === 0) {
    const needs = [...new Set(workload.layers.flatMap((layer) => layer.operations))].join(', ');
    fail(
      'missing-operation',
      `No unit of ${hardware.name} can run a layer of ${workload.name}. Add one that does ${needs || 'mac'}.`,
      study.source,
    );
  }
  return { assignments, notCosted };
}

function assignGroup(workload: Workload, hardware: Hardware, path: FusedPath, cache: ProfileCache): Assignment {
  const tree = [...path.statements, path.end];
  if (isOpen(tree)) {
    const sketch = withBackingStores(workload, hardware, tree);
    startOf(workload, hardware, sketch, cache);
    return { path, sketch, requests: [] };
  }
  const fixed = groupOf(frameOf(workload, hardware, tree));
  const problems = [...packingProblems(fixed), ...groupCapacityProblems(fixed, tallyOf(fixed, cache))];
  if (problems.length > 0) throw new InputError(problems);
  return { path, fixed, requests: [] };
}

/** What a search of fused layers must meet. Limits on the totals are left to the plan. */
export function demandsOf(study: Study, design: Design): Demands {
  const { constraints, settings } = study;
  const requirements = design.requirements.filter(({ figure }) => figure.scope !== 'total');
  return {
    workload: workloadOn(study, design).workload,
    hardware: design.hardware,
    constraints,
    settings,
    requirements,
  };
}

function requestFor(
  study: Study,
  design: Design,
  { layer, statements, end }: Path,
  unit: string,
  isAlone: boolean,
): Request {
  const used = [layer.output, ...layer.inputs].map((access) => access.tensor);
  const { workload } = workloadOn(study, design);
  const tensors = workload.tensors.filter(({ name }) => used.includes(name));
  const task = {
    workload: { ...workload, tensors, layers: [layer], notCosted: [] },
    hardware: design.hardware,
    unit,
    sketch: statements,
    isAuto: end.kind === 'auto',
    constraints: study.constraints,
    requirements: design.requirements.filter(({ figure }) => isAlone || figure.scope !== 'total'),
    settings: study.settings,
  };
  const sketch = sketchOf(task);
  const selectors = design.hardware.memories.flatMap((memory) => [
    memory.holds,
    ...memory.ports.map((port) => port.tensors),
  ]);
  const restrictions = restrictionsOf(sketch, study.constraints);
  if (task.isAuto) checkWrittenLines(sketch, statements, study.constraints);
  const key = JSON.stringify([
    unit,
    task.isAuto,
    layer.operations,
    sketch.operands.map((operand) => [
      operand.role,
      operand.bits,
      operand.partialBits,
      operand.components,
      selectors.map((list) => selects(list, operand)),
    ]),
    sketch.keeps.map(({ operand, memory, depth, afresh }) => [operand, memory.path, depth, afresh]),
    statements
      .filter((statement) => statement.kind === 'loop')
      .map(({ split, amount }, i) => [split, amount, sketch.loops[i].rank, sketch.loops[i].axis]),
    { ...restrictions, unrolling: [...restrictions.unrolling] },
  ]);
  return { task, sketch, restrictions, key };
}

export function nestOf({ sketch }: Request, solution: Solution): Nest {
  const nest = nestWith(sketch, solution);
  return { ...nest, loops: completeLoops(nest.layer, nest.loops) };
}
