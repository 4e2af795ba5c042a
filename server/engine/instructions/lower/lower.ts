import type { PipelinePart } from '../../../../language/model/pipeline.js';
import { attemptAll, fail } from '../../../../language/model/problem.js';
import type { Layer, Workload } from '../../../../language/model/workload.js';
import { frameOf } from '../../fusion/frame.js';
import { groupOf, type Group } from '../../fusion/group.js';
import type { Nest } from '../../nest/nest.js';
import { operandsOf } from '../../nest/operand.js';
import type { InstructionReport } from '../../report/instructions.js';
import { Assembler } from '../assembler.js';
import type { Machine } from '../machine.js';
import type { Program } from '../program.js';
import { FusedLowering } from './fused.js';
import { GroupLowering, type LowerPiece } from './group.js';
import {
  AddressSpace,
  barePlan,
  C,
  G,
  im2col,
  isProduct,
  K,
  M,
  planOfNest,
  scalarPlan,
  withRegisterKeeps,
  type Plan,
} from './plan.js';
import { RegisterLowering } from './registers.js';
import { tiledPlan, TileLowering } from './tiles.js';
import type { Lowering } from './walk.js';

/** A layer's loop tree, or that of fused layers, as plain data. */
export type Mapped = Nest | Pick<Group, 'workload' | 'tree'>;

type Axes = { name: string; size: number }[];

/** After im2col, each unit of a grid gathers one tile of the output. */
function gridPlan(bare: Plan, { tileSize }: PipelinePart, axes: Axes): Plan {
  const plan = im2col(bare);
  const tiles = [1, tileSize, isProduct(plan) ? tileSize : tileSize ** 2, isProduct(plan) ? tileSize : 1];
  // Along each axis, innermost first, goes the rank with the most tiles left.
  const spread = axes.toReversed().map(({ name, size }) => {
    const left = (rank: number): number => Math.ceil(plan.sizes[rank] / tiles[rank]);
    const rank = [K, M, G].reduce((a, b) => (Math.min(size, left(b)) > Math.min(size, left(a)) ? b : a));
    const by = tiles[rank];
    tiles[rank] *= size;
    return { rank, by, axis: name };
  });
  const temporal = [G, K, M, C].map((rank) => ({ rank, by: tiles[rank] }));
  return withRegisterKeeps({ ...plan, loops: [...temporal, ...spread.reverse()] });
}

/** The loops beneath the last keep and the last parallel loop make up one instruction. */
function withoutInnerLoops(plan: Plan): Plan {
  const end = Math.max(plan.loops.findLastIndex(({ axis }) => axis) + 1, ...plan.keeps.map(({ depth }) => depth));
  return { ...plan, loops: plan.loops.slice(0, end) };
}

/** Adds the loops that `compute` leaves unwritten. */
function withAllLoops(plan: Plan): Plan {
  return { ...plan, loops: [...plan.loops, ...plan.sizes.map((_, rank) => ({ rank, by: 1 }))] };
}

/**
 * A workload's layers as one program, at the level of the machine's operations: fused tensors, tiles or scalars. `nests`
 * are the layers' loop trees. Without them, each layer gets the default for that level.
 */
export function lower(
  workload: Workload,
  nests: Mapped[] | undefined,
  machine: Machine,
): { program: Program; origin: InstructionReport['origin'] } {
  const [assembler, space, made] = [new Assembler(machine), new AddressSpace(), new Set<string>()];
  const [fused, tiled, grid] = ['conv_ext', 'compute', 'gemm'].map((operation) =>
    machine.units.find(({ part }) => part.operations.includes(operation)),
  );
  const isRegisterFile = (path: string): boolean =>
    machine.instancesOf(path).at(0)?.part.kind === 'registers' || (!!tiled && machine.instancesOf(path).length === 0);
  const loweringOf = (plan: Plan): Lowering => {
    if (fused) return new FusedLowering(assembler, plan, made);
    if (tiled) return new TileLowering(assembler, nests ? plan : tiledPlan(plan, tiled), tiled);
    const wanted = grid && isProduct(plan) ? ['gemm'] : plan.layer.operations;
    const unit = machine.units.find(
      ({ part }) => part.path === (plan.unit ?? part.path) && wanted.every((own) => part.operations.includes(own)),
    )?.part;
    if (!unit) {
      const message = `${plan.layer.name} cannot be lowered for ${machine.hardware.name}: no unit ${plan.unit ? `named ${plan.unit} ` : ''}that instructions can reach does ${wanted.join(' and ')}. Add to the operations of a unit in an ExecuteStage.`;
      fail('not-lowered', message, plan.source);
    }
    const axes = machine.sizesOf(unit).map((size, i) => ({ name: unit.axes[i], size }));
    if (grid)
      return new RegisterLowering(assembler, nests ? withoutInnerLoops(plan) : gridPlan(plan, unit, axes), unit, true);
    return new RegisterLowering(assembler, nests ? withAllLoops(plan) : scalarPlan(plan, axes), unit, false);
  };
  const lowerPiece: LowerPiece = (nest, depth, continues) =>
    loweringOf({ ...planOfNest(nest, space, isRegisterFile), continues }).steps(depth);
  attemptAll<Layer | Mapped, void>(nests ?? workload.layers, (own) => {
    if ('ranks' in own) {
      const plan = barePlan(own, operandsOf(workload, own), space);
      assembler.section(own.name, own.source, () => loweringOf(plan).steps());
    } else if ('layer' in own) assembler.section(own.layer.name, own.layer.source, () => lowerPiece(own, 0, false));
    else {
      const group = groupOf(frameOf(own.workload, machine.hardware, own.tree));
      const { members, source } = group.root;
      if (fused)
        fail(
          'not-lowered',
          'conv_ext runs whole layers, so fused ones cannot be lowered. Map them "separately".',
          source,
        );
      const name = members.map(({ layer }) => layer.name).join(' + ');
      assembler.section(name, source, () => new GroupLowering(assembler, space, group, lowerPiece).steps());
    }
  });
  return { program: assembler.program, origin: fused ? 'fused' : (tiled ?? grid) ? 'gemm' : 'scalar' };
}
