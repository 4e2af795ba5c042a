/** The three figures that a front without hardware trades. Less of each is better. */
export interface Needs {
  bufferBits: number;
  trafficBits: number;
  macs: number;
}

function countUpTo<T>(items: readonly T[], valueOf: (item: T) => number, limit: number): number {
  let [low, high] = [0, items.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (valueOf(items[middle]) <= limit) low = middle + 1;
    else high = middle;
  }
  return low;
}

const bufferOf = ({ bufferBits }: Needs): number => bufferBits;
const trafficOf = ({ trafficBits }: Needs): number => trafficBits;

/** The best points so far, by rising buffer, for points that come in any order. */
export class Front<T extends Needs> {
  points: T[] = [];

  constructor(private readonly mostBits: number) {}

  /** Whether nothing at or above these figures can add to the front. */
  excludes(bufferBits: number, trafficBits: number, macs: number): boolean {
    if (bufferBits > this.mostBits) return true;
    for (let i = countUpTo(this.points, bufferOf, bufferBits) - 1; i >= 0; i--)
      if (this.points[i].trafficBits <= trafficBits && this.points[i].macs <= macs) return true;
    return false;
  }

  /** Takes a point that it does not exclude. */
  add(point: T): void {
    const { bufferBits, trafficBits, macs } = point;
    this.points = this.points.filter(
      (own) => own.bufferBits < bufferBits || own.trafficBits < trafficBits || own.macs < macs,
    );
    this.points.splice(countUpTo(this.points, bufferOf, bufferBits), 0, point);
  }
}

/** The best in traffic and MACs of points that come by rising buffer. */
class Staircase<T extends Needs> {
  /** By rising traffic, and so by falling MACs. */
  readonly points: T[] = [];

  excludes(trafficBits: number, macs: number): boolean {
    const below = countUpTo(this.points, trafficOf, trafficBits);
    return below > 0 && this.points[below - 1].macs <= macs;
  }

  add(point: T): void {
    const from = countUpTo(this.points, trafficOf, point.trafficBits - 0.5);
    let to = from;
    while (to < this.points.length && this.points[to].macs >= point.macs) to++;
    this.points.splice(from, to - from, point);
  }
}

/** The Pareto front, by rising buffer. With `slack`, a point also goes if one with no more buffer is within that share. */
export function pruned<T extends Needs>(points: readonly T[], slack = 0): T[] {
  const best = new Staircase<T>();
  return points
    .toSorted((a, b) => a.bufferBits - b.bufferBits || a.trafficBits - b.trafficBits || a.macs - b.macs)
    .filter((point) => {
      if (best.excludes(point.trafficBits * (1 + slack), point.macs * (1 + slack))) return false;
      best.add(point);
      return true;
    });
}

const LEAST_SLACK = 1e-4;

/** At most `most` points of a front, and the share by which they can exceed those left out. */
export function coarsened<T extends Needs>(front: T[], most: number): { points: T[]; slack: number } {
  let [points, slack] = [front, 0];
  while (points.length > most) points = pruned(front, (slack = Math.max(LEAST_SLACK, 2 * slack)));
  return { points, slack };
}

/**
 * Two fronts run one after the other: the larger buffer, and the sums of traffic and MACs. Each point need only meet
 * the best of those of the other front that have no more buffer. The result still needs pruning.
 */
export function inSequence<A extends Needs, B extends Needs, T extends Needs>(
  first: readonly A[],
  second: readonly B[],
  join: (a: A, b: B, needs: Needs) => T,
): T[] {
  const [firsts, seconds, best] = [new Staircase<A>(), new Staircase<B>(), new Staircase<T>()];
  const joined: T[] = [];
  const meet = (a: A, b: B): void => {
    const [trafficBits, macs] = [a.trafficBits + b.trafficBits, a.macs + b.macs];
    if (best.excludes(trafficBits, macs)) return;
    joined.push(join(a, b, { bufferBits: Math.max(a.bufferBits, b.bufferBits), trafficBits, macs }));
    best.add(joined.at(-1)!);
  };
  for (let i = 0, j = 0; i < first.length || j < second.length;) {
    if (j === second.length || (i < first.length && first[i].bufferBits <= second[j].bufferBits)) {
      firsts.add(first[i]);
      for (const other of seconds.points) meet(first[i], other);
      i++;
    } else {
      seconds.add(second[j]);
      for (const other of firsts.points) meet(other, second[j]);
      j++;
    }
  }
  return joined;
}

/** The least share by which some point of `found` is above each point of `floor` in no figure by more. */
export function distance(found: readonly Needs[], floor: readonly Needs[]): number {
  const above = (value: number, limit: number): number => (value > limit ? value / limit - 1 : 0);
  const excess = (a: Needs, b: Needs): number =>
    Math.max(above(a.bufferBits, b.bufferBits), above(a.trafficBits, b.trafficBits), above(a.macs, b.macs));
  const nearest = (limit: Needs): number => found.reduce((least, own) => Math.min(least, excess(own, limit)), Infinity);
  return floor.reduce((most, limit) => Math.max(most, nearest(limit)), 0);
}
