// The order in which a loop tree takes a tensor from its outermost keep, or hands it back.
import { gcd } from '../../../language/model/arithmetic.js';
import { choices, fail, type Span } from '../../../language/model/problem.js';
import type { StreamPort } from '../../../language/model/streams.js';
import type { Access } from '../../../language/model/workload.js';
import { isGroup, nestsOf, type Part } from '../fusion/group.js';
import { extentsUnder, restingDepth, type Loop, type Nest } from '../nest/nest.js';
import type { Counter, Walk } from '../report/streams.js';
import { lengthOf, merged, rangeOf } from './walk.js';

/** The one layer that reads or writes the port's tensor. */
function userOf(port: StreamPort, parts: Part[], isSent: boolean): { nest: Nest; operand: number } {
  const all = parts.flatMap((part) =>
    nestsOf(part).flatMap((nest) =>
      nest.operands.flatMap(({ role, tensor }, operand) =>
        (role === 'output') === isSent ? [{ part, nest, operand, tensor }] : [],
      ),
    ),
  );
  const named = all.filter(({ tensor }) => tensor.name === port.tensor);
  const [user, second] = named.length > 0 ? named : all.filter(({ tensor }) => tensor.role === port.tensor);
  const verb = isSent ? 'writes' : 'reads';
  if (!user) {
    const names = all.map(({ tensor }) => tensor.name);
    fail(
      'unknown-name',
      `No layer ${verb} the ${port.tensor} of ${port.path}. ${choices(port.tensor!, names)}`,
      port.source,
    );
  }
  if (second || isGroup(user.part))
    fail(
      'stream',
      `${port.path} follows the one layer that ${verb} ${port.tensor}, but ${second ? `${second.nest.layer.name} does too` : `${user.nest.layer.name} is fused`}. Write its pattern out, and remove "tensor".`,
      port.source,
    );
  return user;
}

function countersOf({ layer }: Nest, { indices }: Access, loops: Loop[], isSent: boolean, at?: Span): Counter[] {
  const termsOf = (rank: number): { dimension: number; coefficient: number }[] =>
    indices.flatMap(({ terms }, dimension) =>
      terms.flatMap((own) =>
        own.rank === layer.ranks[rank].name && own.coefficient !== 0 ? [{ dimension, ...own }] : [],
      ),
    );
  const twice = layer.ranks.find(({ size }, rank) => size > 1 && termsOf(rank).length > 1);
  if (twice) fail('stream', `${twice.name} indexes two dimensions at once, which no pattern can. Split it.`, at);
  // What runs side by side is taken in one step: as part of the tile, unless a loop in time lies between.
  const isInTile = (loop: Loop, i: number): boolean =>
    loop.axis !== undefined && !loops.slice(i).some((own) => own.rank === loop.rank && !own.axis && own.trips > 1);
  const stepping = loops.filter((loop, i) => !isInTile(loop, i));
  const outer = [...stepping.filter(({ axis }) => !axis), ...stepping.filter(({ axis }) => axis)].flatMap(
    ({ rank, by, trips: count, axis }): Counter[] => {
      const [term] = termsOf(rank);
      if (term) return [{ dimension: term.dimension, count, stride: by * term.coefficient }];
      // One read serves all the instances, and only finished sums are sent.
      return axis || isSent ? [] : [{ dimension: null, count, stride: 0 }];
    },
  );
  const sizes = extentsUnder(
    layer,
    loops.filter((loop, i) => loop.trips > 1 && !isInTile(loop, i)),
  );
  const tile = indices.flatMap((_, dimension): Counter[] => {
    const terms = sizes.flatMap((size, rank) =>
      termsOf(rank).flatMap((own) => (own.dimension === dimension && size > 1 ? [{ size, ...own }] : [])),
    );
    const [forwards, backwards] = [1, -1].map((sign) => terms.filter(({ coefficient }) => coefficient * sign > 0));
    return [forwards, backwards].flatMap((own, isBack) => {
      const step = own.reduce((all, { coefficient }) => gcd(all, Math.abs(coefficient)), 0);
      const reach = own.reduce((sum, { coefficient, size }) => sum + Math.abs(coefficient) * (size - 1), 0);
      return step > 0 ? [{ dimension, count: reach / step + 1, stride: isBack ? -step : step }] : [];
    });
  });
  // A last tile that is shorter shows only where one counter walks a whole rank.
  return merged([...outer, ...tile]).map((counter, _, all) => {
    const ranks = layer.ranks.filter(
      ({ size }, rank) => size > 1 && termsOf(rank).at(0)?.dimension === counter.dimension,
    );
    const isAlone = ranks.length === 1 && all.filter(({ dimension }) => dimension === counter.dimension).length === 1;
    return isAlone ? { ...counter, count: Math.min(counter.count, ranks[0].size) } : counter;
  });
}

/** `rank` is that of the port's partners. Dimensions of size 1 are dropped, from the front, until it is reached. */
export function walkUnder(port: StreamPort, parts: Part[], isSent: boolean, rank = 1): { walk: Walk; source?: Span } {
  const { nest, operand } = userOf(port, parts, isSent);
  const { layer, operands, loops, keeps } = nest;
  const [{ tensor }, [outermost, next]] = [operands[operand], keeps.filter((keep) => keep.operand === operand)];
  const access = isSent ? layer.output : layer.inputs.find((own) => own.tensor === tensor.name)!;
  const source = next?.source ?? outermost.source;
  const counters = countersOf(nest, access, loops.slice(0, next && restingDepth(nest, next)), isSent, port.source);
  const dropped = tensor.shape.flatMap((size, i) =>
    size === 1 && !counters.some((own) => own.dimension === i) ? i : [],
  );
  dropped.splice(Math.max(0, tensor.shape.length - (port.order?.length ?? rank)));
  const kept = tensor.shape.map((_, i) => i).filter((i) => !dropped.includes(i));
  const order = port.order ?? kept.map((_, i) => i);
  if (order.length !== kept.length)
    fail(
      'stream',
      `${tensor.name} has ${kept.length} dimensions, but order has ${order.length}. Name each once.`,
      port.source,
    );
  const dimensions = order.map((_, i) => kept[order.indexOf(i)]);
  const walk: Walk = {
    name: `${port.path} under ${layer.name}`,
    base: dimensions.map((i) => access.indices[i].offset),
    counters: counters.map((own) => ({
      ...own,
      dimension: own.dimension === null ? null : dimensions.indexOf(own.dimension),
    })),
    extents: dimensions.map((i) => tensor.shape[i]),
  };
  const isWhole =
    walk.counters.every(({ stride }) => stride > 0) &&
    walk.extents!.every((extent, i) => rangeOf(walk, i).join() === `0,${extent - 1}`) &&
    lengthOf(walk) === walk.extents!.reduce((a, b) => a * b, 1);
  if (isSent && !isWhole)
    fail(
      'stream',
      `${port.path} must send each element of ${tensor.name} once. Choose tiles that divide it evenly.`,
      source ?? port.source,
    );
  return { walk, source };
}
