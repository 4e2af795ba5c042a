import { attemptAll, choices, fail } from '../../../language/model/problem.js';
import { hasAuto, type Constraint, type Name, type Study } from '../../../language/model/study.js';
import { ROLES, type Workload } from '../../../language/model/workload.js';
import { restrictionsOf } from '../mapper/restrictions.js';
import { extentsUnder, type Nest } from '../nest/nest.js';
import { findLayer } from '../nest/paths.js';
import type { PathStatement } from '../nest/resolve.js';

/** What a constraint decides, and how. Two that decide the same thing differently contradict each other. */
function decisionsOf(constraint: Constraint): [string, unknown][] {
  switch (constraint.kind) {
    case 'unroll': {
      const factors = constraint.factors.map(({ rank, factor }) => `${rank.text} ${factor}`);
      return [[`what ${constraint.axis.text} carries`, factors.sort().join()]];
    }
    case 'tile':
      return constraint.sizes.map(({ rank, size }) => [`the tile of ${rank.text} in ${constraint.memory.text}`, size]);
    case 'order':
      return constraint.ranks.flatMap(({ text }, i, all) =>
        all
          .slice(i + 1)
          .map((inner): [string, unknown] => [`the order of ${[text, inner.text].sort().join(' and ')}`, text]),
      );
    case 'place':
      return constraint.tensors.map(({ text }) => [`whether ${constraint.memory.text} keeps ${text}`, constraint.kept]);
    case 'stationary':
      return [];
  }
}

function checkAgreement(constraints: Constraint[]): void {
  const decided = new Map<string, { how: unknown; line?: number }>();
  attemptAll(constraints, (constraint) => {
    const { kind, source, layers } = constraint;
    const ranks =
      kind === 'order' ? constraint.ranks : kind === 'unroll' ? constraint.factors.map(({ rank }) => rank) : [];
    const repeated = ranks.find(({ text }, i) => ranks.findIndex((other) => other.text === text) < i);
    if (repeated) fail('constraint', `${repeated.text} is listed twice. Remove one.`, repeated.source);
    for (const layer of layers ?? [undefined]) {
      for (const [what, how] of decisionsOf(constraint)) {
        const key = JSON.stringify([layer?.text, what]);
        const earlier = decided.get(key) ?? { how, line: source?.line };
        if (earlier.how !== how)
          fail('constraint', `Line ${earlier.line} decides ${what} differently. Remove one.`, source);
        decided.set(key, earlier);
      }
    }
  });
}

/** A constraint may name what only some layers have, but not what none has. */
function checkNames(workload: Workload, constraints: Constraint[]): void {
  const ranks = new Set(workload.layers.flatMap((layer) => layer.ranks.map(({ name }) => name)));
  const tensors = new Set([...ROLES, ...workload.tensors.map(({ name }) => name)]);
  const check = (what: string, known: Set<string>, names: Name[]): void => {
    const wrong = names.find(({ text }) => !known.has(text));
    if (wrong)
      fail(
        'unknown-name',
        `${workload.name} has no ${what} ${wrong.text}. ${choices(wrong.text, known)}`,
        wrong.source,
      );
  };
  attemptAll(constraints, (constraint) => {
    for (const name of constraint.layers ?? []) findLayer(workload, name);
    switch (constraint.kind) {
      case 'unroll':
        return check(
          'rank',
          ranks,
          constraint.factors.map(({ rank }) => rank),
        );
      case 'tile':
        return check(
          'rank',
          ranks,
          constraint.sizes.map(({ rank }) => rank),
        );
      case 'order':
        return check('rank', ranks, constraint.ranks);
      case 'stationary':
        return check('tensor', tensors, [constraint.tensor]);
      case 'place':
        return check('tensor', tensors, constraint.tensors);
    }
  });
}

export function checkConstraints({ workload, constraints, tree }: Study): void {
  checkNames(workload, constraints);
  checkAgreement(constraints.toSorted((a, b) => (a.source?.line ?? 0) - (b.source?.line ?? 0)));
  if (hasAuto(tree)) return;
  attemptAll(constraints, ({ source }) =>
    fail(
      'constraint',
      'A constraint steers what "auto" adds, and this mapping has none. Write it as a loop or a keep, or remove it.',
      source,
    ),
  );
}

/** Constraints steer only what `auto` adds, so none may bear on what the lines above it decide. */
export function checkWrittenLines(sketch: Nest, statements: PathStatement[], constraints: Constraint[]): void {
  const { layer, loops, keeps, operands } = sketch;
  const written = statements.filter((statement) => statement.kind === 'loop');
  const isOpen = (rank: number, depth: number): boolean =>
    loops.slice(0, depth).some((loop, i) => loop.rank === rank && written[i].amount === '?');
  const extentAt = (rank: number, depth: number): number => extentsUnder(layer, loops.slice(0, depth))[rank];
  attemptAll(statements.length > 0 ? constraints : [], (constraint) => {
    const { unrolling, orders, tiles } = restrictionsOf(sketch, [constraint]);
    const loop = loops.find(({ rank, axis }, depth) => {
      if (axis !== undefined) return unrolling.has(axis);
      const outer = orders.flatMap((order) => order.slice(0, Math.max(0, order.indexOf(rank))));
      return outer.some((other) => extentAt(other, depth) > 1);
    });
    const keep = keeps.find(({ memory, operand, depth, source }) =>
      tiles.some(
        ({ memory: path, rank, size }) =>
          source &&
          path === memory.path &&
          operands[operand].rankKinds[rank] !== 'idle' &&
          (isOpen(rank, depth) || extentAt(rank, depth) !== size),
      ),
    );
    const line = (loop ?? keep)?.source?.line;
    if (line)
      fail(
        'constraint',
        `A constraint steers only what "auto" adds, and line ${line} decides this already. Change that line, or remove this one.`,
        constraint.source,
      );
  });
}
