import type { Hardware, Memory, Port } from '../../../language/model/hardware.js';
import { outward, type Ledger, type Shares } from '../cost/ledger.js';
import { CYCLES, FILLS, READS, type Flow } from '../count/flow.js';
import type { Traffic } from '../count/traffic.js';
import { isSequential, stepCount, type Keep, type Link, type Nest, type Target } from '../nest/nest.js';
import type { Stage } from '../nest/stages.js';
import { bufferingChoices } from './buffering.js';
import { NEVER_BLOCKS, Timing, wholeCycles } from './timing.js';

/** Where the cycles go that are not compute cycles. */
export interface Waits {
  firstLoadCycles: number;
  drainCycles: number;
  doubleBuffered: Keep[];
  /** The ports that can limit, and for each the cycles that it is busy and that the units wait on its account. */
  ports: Port[];
  busyCycles: number[];
  waitCycles: ArrayLike<number>;
}

export interface Latency extends Waits {
  cycles: number;
  /** The positions of the sequential loops, innermost first. */
  positions: number[];
  timing: Timing;
}

/** Cycles that no mapping changes: the start-up, and the last operation's way out of the unit's pipeline. */
export function fixedCycles({ hardware, unit }: Target): number {
  return hardware.startupCycles + Math.max(0, unit.latencyCycles - unit.intervalCycles);
}

export function limitedPorts(hardware: Hardware): Port[] {
  return hardware.memories.flatMap((memory) => memory.ports).filter((port) => port.bitsPerCycle < Infinity);
}

/** A link's port for each of `ACTIONS`, as an index into `ports`, or −1. */
export function portSlots(link: Link, ports: readonly Port[]): number[] {
  const outputs = link.operand.role === 'output';
  const own = [link.reads, link.fills, outputs ? link.updates : undefined, outputs ? link.drains : undefined];
  return own.map((port) => (port ? ports.indexOf(port) : -1));
}

/** A flow's port cycles for each of `ACTIONS`. */
export function slotCycles(flow: Flow, shares: Shares): number[] {
  const { filled } = shares;
  return [flow[CYCLES + READS] * filled, flow[CYCLES + FILLS] * filled, ...outward(flow, CYCLES, shares)];
}

/** The stages from the given one up to the outermost. */
export function stagesAbove(stages: readonly Stage[], stage: Stage): Stage[] {
  return stages.slice(0, stages.indexOf(stage) + 1).filter((other) => other.operand === stage.operand);
}

/** Rule 9, with the choice of double buffering that ends soonest. */
export function latencyOf(
  nest: Nest,
  stages: readonly Stage[],
  traffic: readonly Traffic[],
  ledger: Ledger,
  spareBits?: (memory: Memory) => number,
): Latency {
  const ports = limitedPorts(nest.hardware);
  const positions = nest.loops.flatMap((loop, position) => (isSequential(loop) ? [position] : [])).reverse();
  const cutOf = (stage: Stage): number => positions.filter((position) => position >= stage.depth).length;
  const links = stages.filter((stage) => stage.keep).sort((a, b) => b.depth - a.depth);
  const timing = new Timing(ports.length, links.length, positions.length);
  timing.loopCount = positions.length;
  timing.linkCount = links.length;
  timing.computeCycles = ledger.computeCycles;
  positions.forEach((position, cut) => (timing.steps[cut] = stepCount(nest.layer, nest.loops, position + 1)));
  timing.steps[positions.length] = 1;

  const busyCycles = ports.map(() => 0);
  stages.forEach((stage, i) => {
    const slots = portSlots(stage, ports);
    const total = slotCycles(traffic[i].total, ledger.shares[i]);
    slots.forEach((port, action) => {
      if (port < 0) return;
      busyCycles[port] += total[action];
      if (!stage.keep) timing.operandCycles[port] += total[action];
    });
    if (!stage.keep) return;
    const link = links.indexOf(stage);
    timing.cut[link] = cutOf(stage);
    timing.port.set(slots, link * 4);
    const byLoop = positions.map((position) => traffic[i].byLoop[position]);
    enterLink(timing, link, traffic[i], byLoop, ledger.shares[i], stage.operand.role === 'output');
  });

  const solveWith = (doubleBuffered: Keep[]): number => {
    links.forEach((stage, link) => {
      const single = stagesAbove(stages, stage).filter((above) => !doubleBuffered.includes(above.keep!));
      timing.blocksFrom[link] = Math.min(NEVER_BLOCKS, ...single.map(cutOf));
    });
    return timing.solve();
  };
  const moving = new Set(links.filter((stage) => cutOf(stage) < positions.length).map((stage) => stage.keep!));
  const options = bufferingChoices(ledger.accounts, moving, spareBits).map((keeps) => ({
    keeps,
    cycles: solveWith(keeps),
  }));
  const best = options.reduce((a, b) => (b.cycles < a.cycles ? b : a));
  if (best !== options.at(-1)) solveWith(best.keeps);
  return {
    cycles: wholeCycles(fixedCycles(nest) + best.cycles),
    firstLoadCycles: nest.hardware.startupCycles + timing.firstLoad,
    drainCycles: fixedCycles(nest) - nest.hardware.startupCycles + timing.drain,
    doubleBuffered: best.keeps,
    ports,
    busyCycles,
    waitCycles: timing.blame,
    positions,
    timing,
  };
}

function enterLink(
  timing: Timing,
  link: number,
  { first, total }: Traffic,
  byLoop: (Flow | undefined)[],
  shares: Shares,
  isOutput: boolean,
): void {
  const edge = slotCycles(first, shares);
  const all = slotCycles(total, shares);
  // An output's first tile starts from zero, so the later ones bear all of its fills.
  const scale = all.map((cycles, action) =>
    isOutput && action <= FILLS && cycles > edge[action] ? cycles / (cycles - edge[action]) : 1,
  );
  timing.edge.set(
    edge.map((cycles, action) => (scale[action] > 1 ? 0 : cycles)),
    link * 4,
  );
  byLoop.forEach((flow, loop) => {
    if (!flow) return;
    const cycles = slotCycles(flow, shares).map((value, action) => value * scale[action]);
    timing.cycles.set(cycles, (loop * timing.mostLinks + link) * 4);
  });
}
