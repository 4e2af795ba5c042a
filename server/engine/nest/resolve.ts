import { product } from '../../../language/model/arithmetic.js';
import { formatCount } from '../../../language/model/figures.js';
import { axisSize, type Hardware, type Memory, type Unit } from '../../../language/model/hardware.js';
import { attemptAll, choices, fail, type Span } from '../../../language/model/problem.js';
import type { KeepStatement, LoopStatement, Name } from '../../../language/model/study.js';
import { pointCount, type Layer, type Workload } from '../../../language/model/workload.js';
import { canRun, routeThrough } from './hierarchy.js';
import { completeLoops, extentsUnder, isSequential, loopUnder } from './nest.js';
import type { Keep, Loop, Nest, Target } from './nest.js';
import { operandsOf, selects } from './operand.js';

export type PathStatement = LoopStatement | KeepStatement;

export function findMemory(hardware: Hardware, name: Name): Memory {
  const paths = hardware.memories.map((memory) => memory.path);
  return (
    hardware.memories[paths.indexOf(name.text)] ??
    fail('unknown-name', `${hardware.name} has no memory ${name.text}. ${choices(name.text, paths)}`, name.source)
  );
}

export function findUnit(hardware: Hardware, layer: Layer, name: Name): Unit {
  const paths = hardware.units.map((unit) => unit.path);
  const unit =
    hardware.units[paths.indexOf(name.text)] ??
    fail('unknown-name', `${hardware.name} has no unit ${name.text}. ${choices(name.text, paths)}`, name.source);
  if (!canRun(unit, layer)) {
    fail(
      'missing-operation',
      `${layer.name} needs ${layer.operations.join(' and ')}, but ${unit.path} does [${unit.operations.join(', ')}]. ` +
        'Add to its operations or choose another unit.',
      name.source,
    );
  }
  return unit;
}

export function findRank(layer: Layer, name: Name): number {
  const names = layer.ranks.map((rank) => rank.name);
  if (names.includes(name.text)) return names.indexOf(name.text);
  fail('unknown-name', `${layer.name} has no rank ${name.text}. ${choices(name.text, names)}`, name.source);
}

export function checkAxis(unit: Unit, axis: Name): void {
  if (unit.axes.includes(axis.text)) return;
  fail('unknown-name', `${unit.path} has no axis ${axis.text}. ${choices(axis.text, unit.axes)}`, axis.source);
}

export function targetOf(workload: Workload, layer: Layer, hardware: Hardware, unit: Unit): Target {
  if (!Number.isSafeInteger(pointCount(layer))) {
    fail('too-large', `${layer.name} has over 2^53 operations, too many to count exactly. Split it.`, layer.source);
  }
  return { hardware, layer, unit, operands: operandsOf(workload, layer) };
}

/** The instances along an axis that the loops use. */
export function axisUse(loops: readonly Loop[], axis: string): number {
  return product(loops.filter((loop) => loop.axis === axis).map((loop) => loop.trips));
}

/** The loop that a statement makes beneath `above`, with `amount` for its number or its `?`. */
export function resolveLoop(target: Target, above: readonly Loop[], statement: LoopStatement, amount: number): Loop {
  const rank = findRank(target.layer, statement.rank);
  if (statement.axis) checkAxis(target.unit, statement.axis);
  const by = statement.split === 'by' ? amount : Math.ceil(extentsUnder(target.layer, above)[rank] / amount);
  return loopUnder(target.layer, above, rank, by, statement.axis?.text, statement.source);
}

function checkFanOut({ hardware, layer }: Target, above: readonly Loop[], loop: Loop): void {
  if (loop.axis === undefined) return;
  const [used, size] = [axisUse(above, loop.axis), axisSize(hardware, loop.axis)];
  if (used > size || used * loop.trips <= size) return;
  const [rank, room] = [layer.ranks[loop.rank].name, Math.floor(size / used)];
  fail(
    'axis-overfilled',
    `${loop.axis} needs ${formatCount(used * loop.trips)} instances but has ${formatCount(size)}. ` +
      (room > 1 ? `Write "parallel ${rank} in ${room}", or tile ${rank} further up.` : 'Make this a "for" loop.'),
    loop.source,
  );
}

function resolveKeep(target: Target, above: readonly Keep[], depth: number, statement: KeepStatement): Keep {
  const { hardware, layer, operands, unit } = target;
  const { tensor, source, afresh } = statement;
  const names = operands.map((operand) => operand.tensor.name);
  const index = names.indexOf(tensor.text);
  if (index < 0) {
    fail('unknown-name', `${layer.name} has no tensor ${tensor.text}. ${choices(tensor.text, names)}`, tensor.source);
  }
  if (statement.rolling) {
    fail(
      'fusion',
      'Only a keep above a branch can be "rolling". Put the loops beneath it above "sequence { … }".',
      source,
    );
  }
  const operand = operands[index];
  const memory = findMemory(hardware, statement.memory);
  if (!selects(memory.holds, operand)) {
    fail(
      'cannot-hold',
      `${memory.path} holds only ${memory.holds!.join(', ')}, and ${tensor.text} is the ${operand.role} of ` +
        `${layer.name}. Keep it elsewhere, or add to "holds".`,
      source,
    );
  }
  const chain = above.filter((keep) => keep.operand === index).map((keep) => keep.memory);
  if (chain.includes(memory)) fail('no-route', `${tensor.text} is already kept in ${memory.path}. Remove one.`, source);
  if (!routeThrough(hardware, [...chain, memory], unit, operand)) {
    const way = [...chain, memory, unit].map((part) => part.path);
    fail(
      'no-route',
      `No connections take ${tensor.text} along ${(operand.role === 'output' ? way.reverse() : way).join(' -> ')}. ` +
        'Put outer memories first, or connect them.',
      source,
    );
  }
  return { operand: index, memory, depth, afresh, source };
}

/** Resolves the statements of one path, reporting every faulty one. A `?` stands for a loop of one trip. */
export function resolvePath(target: Target, path: readonly PathStatement[]): Nest {
  const loops: Loop[] = [];
  const keeps: Keep[] = [];
  attemptAll(path, (statement) => {
    if (statement.kind === 'keep') {
      keeps.push(resolveKeep(target, keeps, loops.length, statement));
      return;
    }
    const whole = statement.split === 'by' ? Number.MAX_SAFE_INTEGER : 1;
    const loop = resolveLoop(target, loops, statement, statement.amount === '?' ? whole : statement.amount);
    const above = loops.slice();
    loops.push(loop);
    if (!path.some((other) => other.kind === 'loop' && other.amount === '?')) checkFanOut(target, above, loop);
  });
  return { ...target, loops, keeps };
}

/** Checks that each tensor starts or ends somewhere as a whole. `at` is the statement that ends the path. */
export function checkBacking({ operands, keeps, loops, layer }: Nest, at?: Span): void {
  attemptAll(operands, ({ tensor, rankKinds }, index) => {
    const outermost = keeps.find((keep) => keep.operand === index);
    if (!outermost) fail('not-kept', `${tensor.name} is kept nowhere. Add "keep ${tensor.name} in …" at the top.`, at);
    const cut = loops.slice(0, outermost.depth).find((loop) => isSequential(loop) && rankKinds[loop.rank] !== 'idle');
    if (cut) {
      fail(
        'not-kept',
        `The outermost keep of ${tensor.name} must hold all of it, but the loop over ${layer.ranks[cut.rank].name} ` +
          'above cuts it up. Move it above that loop, or add a keep in an outer memory.',
        outermost.source,
      );
    }
  });
}

/** The nest of a path that has no holes and ends in `compute`. */
export function resolveNest(target: Target, path: readonly PathStatement[], at?: Span): Nest {
  const nest = resolvePath(target, path);
  checkBacking(nest, at);
  return { ...nest, loops: completeLoops(target.layer, nest.loops) };
}
