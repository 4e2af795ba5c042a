/** A link whose transfers never make the units wait for room. */
export const NEVER_BLOCKS = 1 << 30;

/** Rounds up, forgiving the rounding error of a sum but never a whole cycle. */
export function wholeCycles(cycles: number): number {
  return Math.ceil(cycles - Math.min(cycles * 1e-12, 0.5));
}

/**
 * The closed form of rule 9, a recurrence over the sequential loops from the innermost out.
 *
 * When a loop advances, every tile beneath it moves. A double-buffered tile moves during its predecessor's turn and
 * stalls the units by what does not fit into its ports' idle time there; any other moves while they wait.
 *
 * Here loops count from the innermost, and cut i lies just beneath loop i. Links are sorted innermost first, and each
 * has four slots, one for each of `ACTIONS`. The mapper calls `solve` millions of times, so it allocates nothing.
 */
export class Timing {
  loopCount = 0;
  linkCount = 0;
  computeCycles = 0;
  /** By cut: the steps that the loops above it make. */
  readonly steps: Float64Array;
  /** By port: cycles spent serving the units directly. */
  readonly operandCycles: Float64Array;
  /** By link: its cut, and the first loop at which it waits for room. */
  readonly cut: Int32Array;
  readonly blocksFrom: Int32Array;
  /** By slot: its port or −1, and the cycles of the first load or the last drain. */
  readonly port: Int32Array;
  readonly edge: Float64Array;
  /** By loop and slot: the cycles of all the transfers made when that loop advances. */
  readonly cycles: Float64Array;

  firstLoad = 0;
  drain = 0;
  /** By cut: the time of all the steps beneath it, without the transfers between them. */
  readonly elapsed: Float64Array;
  /** By cut and port: the port's busy cycles within that time. */
  readonly busy: Float64Array;
  /** By port: the cycles that the units wait on its account, the first load and the last drain included. */
  readonly blame: Float64Array;

  private readonly due: Float64Array;
  private readonly late: Float64Array;
  private readonly blocking: Float64Array;

  constructor(
    readonly portCount: number,
    readonly mostLinks: number,
    mostLoops: number,
  ) {
    this.steps = new Float64Array(mostLoops + 1);
    this.elapsed = new Float64Array(mostLoops + 1);
    this.busy = new Float64Array((mostLoops + 1) * portCount);
    this.cut = new Int32Array(mostLinks);
    this.blocksFrom = new Int32Array(mostLinks);
    this.port = new Int32Array(mostLinks * 4);
    this.edge = new Float64Array(mostLinks * 4);
    this.cycles = new Float64Array(mostLoops * mostLinks * 4);
    this.operandCycles = new Float64Array(portCount);
    this.blame = new Float64Array(portCount);
    this.due = new Float64Array(portCount);
    this.late = new Float64Array(portCount);
    this.blocking = new Float64Array(portCount);
  }

  /** Cycles from the first load to the last drain. */
  solve(): number {
    const { portCount, steps, elapsed, busy, blame, due, late, blocking, port, cycles } = this;
    let time = this.computeCycles;
    let slowest = -1;
    for (let p = 0; p < portCount; p++) {
      blame[p] = 0;
      busy[p] = this.operandCycles[p];
      if (busy[p] > time) time = busy[(slowest = p)];
    }
    if (slowest >= 0) blame[slowest] = time - this.computeCycles;
    elapsed[0] = time;
    for (let loop = 0; loop < this.loopCount; loop++) {
      const advances = steps[loop] - steps[loop + 1];
      for (let p = 0; p < portCount; p++) due[p] = late[p] = blocking[p] = 0;
      for (let link = 0; link < this.linkCount && this.cut[link] <= loop; link++) {
        const cut = this.cut[link];
        for (let slot = link * 4; slot < link * 4 + 4; slot++) {
          const p = port[slot];
          if (p < 0) continue;
          const work = cycles[loop * this.mostLinks * 4 + slot];
          if (loop >= this.blocksFrom[link]) {
            blocking[p] += work;
            continue;
          }
          due[p] += work;
          const excess = due[p] - ((elapsed[cut] - busy[cut * portCount + p]) * advances) / steps[cut];
          if (excess > late[p]) late[p] = excess;
        }
      }
      let wait = 0;
      for (let p = 0; p < portCount; p++) {
        busy[(loop + 1) * portCount + p] = busy[loop * portCount + p] + due[p] + blocking[p];
        if (late[p] + blocking[p] > wait) wait = late[(slowest = p)] + blocking[p];
      }
      if (wait > 0) blame[slowest] += wait;
      elapsed[loop + 1] = time += wait;
    }
    this.firstLoad = this.longestEdge(0);
    this.drain = this.longestEdge(2);
    return this.firstLoad + time + this.drain;
  }

  /** Tiles stream through the memories on their way, so the ports work side by side and the slowest decides. */
  private longestEdge(action: number): number {
    const { due, port } = this;
    for (let p = 0; p < this.portCount; p++) due[p] = 0;
    let longest = 0;
    let slowest = -1;
    for (let link = 0; link < this.linkCount; link++) {
      for (let slot = link * 4 + action; slot < link * 4 + action + 2; slot++) {
        if (port[slot] >= 0 && (due[port[slot]] += this.edge[slot]) > longest) longest = due[(slowest = port[slot])];
      }
    }
    if (slowest >= 0) this.blame[slowest] += longest;
    return longest;
  }
}
