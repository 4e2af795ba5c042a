// Lowering for a unit that multiplies tiles in memories: `mvin`, `preload`, `compute` and `mvout`.
import { product } from '../../../../language/model/arithmetic.js';
import type { Assembler } from '../assembler.js';
import type { Device } from '../machine.js';
import type { Access, Step } from '../program.js';
import { C, factorsOf, G, im2col, isProduct, K, M, sizeOfClass, type Plan } from './plan.js';
import { Lowering, unionOf, type Site } from './walk.js';

const memoriesOf = (devices: Device[]): string[] =>
  devices.filter(({ part }) => part.kind === 'memory').map(({ part }) => part.path);

/** After im2col, one tile of the output at a time gathers its sums. Nothing else is used twice. */
export function tiledPlan(bare: Plan, unit: Device): Plan {
  const plan = im2col(bare);
  const { tileSize } = unit.part;
  const loops = [
    { rank: G, by: 1 },
    { rank: K, by: isProduct(plan) ? tileSize : tileSize ** 2 },
    { rank: M, by: tileSize },
    { rank: C, by: isProduct(plan) ? tileSize : 1 },
  ];
  const keeps = plan.operands.flatMap(({ role }, operand) => {
    const isOutput = role === 'output';
    const inner = (isOutput ? unit.writes : unit.reads).find(({ part }) => part.kind === 'memory');
    const movers = (isOutput ? inner?.readers : inner?.writers)?.filter((mover) => mover !== unit) ?? [];
    const outer = memoriesOf(movers.flatMap((mover) => (isOutput ? mover.writes : mover.reads))).find(
      (path) => !memoriesOf([...unit.reads, ...unit.writes]).includes(path),
    );
    return [
      ...(outer ? [{ operand, memory: outer, depth: 0 }] : []),
      ...(inner ? [{ operand, memory: inner.part.path, depth: isOutput ? 3 : 4 }] : []),
    ];
  });
  return { ...plan, loops, keeps };
}

/** What lies beneath the innermost keep in a memory runs as products of the unit's own tile size. */
export class TileLowering extends Lowering {
  constructor(
    assembler: Assembler,
    plan: Plan,
    private readonly unit: Device,
  ) {
    const keeps = plan.keeps.filter(({ memory }) => memory);
    super(assembler, { ...plan, keeps, loops: plan.loops.slice(0, Math.max(0, ...keeps.map(({ depth }) => depth))) });
  }

  protected around(): [Step[], Step[]] {
    return [[], []];
  }

  protected compute(site: Site): Step[] {
    const { plan, unit } = this;
    const { tileSize } = unit.part;
    const tile = unionOf(site.lanes);
    const output = plan.operands.length - 1;
    const [batch, rows, columns, depth] = (['g', 'm', 'k', 'c'] as const).map((kind) =>
      sizeOfClass(plan, tile.extents, kind),
    );
    // An operand that bypasses the unit's memory still passes through it, once for each instruction.
    const instruction = (
      operation: string,
      at: Site,
      volumes: number[][],
      immediates: Record<string, number>,
    ): Step[] => {
      const [before, after, accesses]: [Step[], Step[], Access[]] = [[], [], []];
      for (const [operand, elements] of volumes) {
        const isOutput = operand === output;
        const reached = (isOutput ? unit.writes : unit.reads).filter(({ part }) => part.kind === 'memory');
        if (reached.length === 0) this.refuse(`${unit.name} must read one memory and write one. Connect them.`);
        const kept = this.deviceAt(plan.keeps.findLast((keep) => keep.operand === operand)!.memory!, tile);
        const memory = reached.includes(kept) ? kept : reached[0];
        accesses.push(this.access(operand, memory, at, tile, elements, isOutput));
        if (memory === kept) continue;
        if (!isOutput || this.returns(site.depth) || (isProduct(plan) && depth > tileSize))
          before.push(this.move(operand, at, tile, elements, [kept, memory], true));
        if (isOutput) after.push(this.move(operand, at, tile, elements, [memory, kept], false));
      }
      const subject = operation === 'preload' ? plan.operands[volumes[0][0]].name : plan.layer.name;
      const macs = plan.layer.operations.includes('mac') ? immediates.operations : 0;
      return [...before, this.emit(operation, subject, { accesses, immediates, unit, macs }), ...after];
    };
    const tiles = (at: Site, total: number, by: number, body: (at: Site, size: number) => Step[]): Step[] => [
      ...this.repeated(at, Math.floor(total / by), (own) => body(own, by)),
      ...(total % by > 0 ? body(at, total % by) : []),
    ];
    if (!isProduct(plan)) {
      // Sums, maxima and activations happen as rows pass through.
      return tiles(site, product(tile.extents), tileSize ** 2, (at, points) => {
        const immediates = { m: Math.ceil(points / tileSize), k: Math.min(points, tileSize), c: 1, operations: points };
        return instruction(
          'compute',
          at,
          plan.operands.map((_, operand) => [operand, points]),
          immediates,
        );
      });
    }
    const [streams, stays] = factorsOf(plan);
    const pass = (at: Site, k: number, c: number): Step[] => [
      ...instruction('preload', at, [[stays, k * c]], { m: 0, k, c, operations: 0 }),
      ...tiles(at, rows, tileSize, (own, m) => {
        const [input, result] = [
          [streams, m * c],
          [output, m * k],
        ];
        return instruction('compute', own, [input, result], { m, k, c, operations: m * k * c });
      }),
    ];
    return this.repeated(site, batch, (a) =>
      tiles(a, columns, tileSize, (b, k) => tiles(b, depth, tileSize, (at, c) => pass(at, k, c))),
    );
  }
}
