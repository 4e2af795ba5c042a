// The slots that a datapath can hold. Each node carries one value; what a wire cannot bring goes through memory.
import type { Budget } from '../search/budget.js';
import type { Slot } from '../slots/search.js';
import { passCycles, type Placing } from './problem.js';

export interface RoutedSlot extends Slot {
  /** In the order of `tasks`. */
  units: number[];
  /** By node: the value that leaves it, or -1 if it is unused. */
  carries: number[];
  /** By node: those that it takes from. A task's come in the order of its operands. */
  sources: number[][];
  /** By node: when its value has passed, from the end of the configuration. */
  ends: number[];
}

export interface Request {
  /** The operations on offer, in rising order. What else they need must be `done`. */
  open: number[];
  done: Uint8Array;
  /** Whether all of them must be placed. */
  isWhole: boolean;
  /** By operation: its only unit. */
  units?: Map<number, number>;
  /** Whether a result may be left unwritten for an operation that is not on offer. Such a slot is unfinished. */
  isLoose?: boolean;
  chaining: boolean;
  /** Only slots of fewer cycles are offered. It is read anew at each step. */
  below: number;
}

/** Steps of routing are quicker than the evaluations of other searches. */
const STEP = 1 / 4;

/** By node: its data-path, which is a connected part of the hardware, as the number of that part's first node. */
export function lanesOf({ datapath: { nodes }, outputs }: Placing): number[] {
  const lanes = nodes.map(() => -1);
  for (const first of nodes.keys()) {
    const part = new Set(lanes[first] < 0 ? [first] : []);
    for (const node of part) {
      lanes[node] = first;
      for (const other of [...nodes[node].inputs, ...outputs[node]]) part.add(other);
    }
  }
  return lanes;
}

/** By data-path: the last one before it that no operation can tell from it, or -1. */
function twinsOf({ datapath: { nodes }, operations }: Placing, lanes: number[]): number[] {
  const [twins, last] = [nodes.map(() => -1), new Map<string, number>()];
  for (const lane of new Set(lanes)) {
    const members = [...nodes.keys()].filter((node) => lanes[node] === lane);
    const key = JSON.stringify(
      members.map((node) => [
        [nodes[node].role, nodes[node].passes, passCycles(nodes[node])],
        nodes[node].inputs.map((from) => members.indexOf(from)),
        operations.map(({ runs, via }) => [runs.get(node)?.cycles, via.includes(node)]),
      ]),
    );
    twins[lane] = last.get(key) ?? -1;
    last.set(key, lane);
  }
  return twins;
}

export class Router {
  private readonly lanes: number[];
  private readonly twins: number[];
  private readonly costs: number[];

  constructor(readonly placing: Placing) {
    this.lanes = lanesOf(placing);
    this.twins = twinsOf(placing, this.lanes);
    this.costs = placing.datapath.nodes.map(passCycles);
  }

  /** Offers every slot, fuller ones first. Of data-paths that are alike, it uses the first that is free. */
  each(request: Request, budget: Budget, offer: (slot: RoutedSlot) => void): void {
    const { lanes, twins, costs } = this;
    const { datapath, outputs, operations, values } = this.placing;
    const [{ nodes, configurationCycles }, { open, done, isWhole, isLoose, chaining }] = [datapath, request];
    const [carries, ends, load] = [-1, 0, 0].map((first) => nodes.map(() => first));
    const sources = nodes.map((): number[] => []);
    const [unitOf, writerOf] = [operations, values].map((list) => new Int32Array(list.length).fill(-1));
    const [tasks, isOffered]: [number[], Set<number>] = [[], new Set(open)];
    const isLocal = (value: number): boolean => value < operations.length && unitOf[value] >= 0;

    const take = (node: number, value: number, from: number[], end: number, next: () => void): void => {
      budget.spent += STEP;
      if (end + configurationCycles >= request.below || budget.exhausted) return;
      [carries[node], sources[node], ends[node]] = [value, from, end];
      next();
      carries[node] = -1;
    };

    /** Each way for `node` to carry the value: as it does already, out of memory, or passed on. */
    const bring = (node: number, value: number, next: () => void): void => {
      if (carries[node] >= 0) return void (carries[node] === value && next());
      if (nodes[node].role === 'reader') {
        if (!isLocal(value)) take(node, value, [], costs[node], next);
        else if (chaining && writerOf[value] >= 0) take(node, value, [], ends[writerOf[value]] + costs[node], next);
      } else if (nodes[node].passes) {
        for (const from of nodes[node].inputs)
          bring(from, value, () => take(node, value, [from], ends[from] + costs[node], next));
      }
    };

    const write = (from: number, value: number, next: () => void): void => {
      for (const node of outputs[from]) {
        const isWriter = nodes[node].role === 'writer';
        if (carries[node] >= 0 || !(isWriter || nodes[node].passes)) continue;
        take(node, value, [from], ends[from] + costs[node], () => {
          if (!isWriter) return write(node, value, next);
          writerOf[value] = node;
          next();
          writerOf[value] = -1;
        });
      }
    };

    const feed = (task: number, unit: number, from: number[], next: () => void): void => {
      const { operands, runs, isOutput, consumers } = operations[task];
      if (from.length < operands.length) {
        for (const node of nodes[unit].inputs)
          bring(node, operands[from.length], () => feed(task, unit, [...from, node], next));
        return;
      }
      take(unit, task, from, Math.max(...from.map((node) => ends[node])) + runs.get(unit)!.cycles, () => {
        unitOf[task] = unit;
        tasks.push(task);
        load[lanes[unit]]++;
        if (!isOutput && (isLoose || consumers.every((other) => isOffered.has(other)))) next();
        write(unit, task, next);
        load[lanes[unit]]--;
        tasks.pop();
        unitOf[task] = -1;
      });
    };

    const isFinished = (task: number): boolean => {
      const { isOutput, consumers, via, operands } = operations[task];
      if (!via.every((node) => carries[node] === task || operands.includes(carries[node]))) return isLoose === true;
      if (isLoose) return true;
      if (isOutput || consumers.some((other) => unitOf[other] < 0)) return writerOf[task] >= 0;
      // A write that nothing reads is of no use.
      return writerOf[task] < 0 || nodes.some(({ role }, node) => role === 'reader' && carries[node] === task);
    };

    const grow = (first: number): void => {
      let isCut = false;
      for (let i = first; i < open.length && !isCut && !budget.exhausted; i++) {
        const task = open[i];
        const { predecessors, runs } = operations[task];
        if (predecessors.every((before) => done[before] || unitOf[before] >= 0)) {
          const given = request.units?.get(task);
          for (const unit of given === undefined ? runs.keys() : [given]) {
            const twin = request.units ? -1 : twins[lanes[unit]];
            if (carries[unit] < 0 && (twin < 0 || load[twin] > 0)) feed(task, unit, [], () => grow(i + 1));
          }
        }
        // It cannot be left for later if it needs a result that is not written.
        isCut = isWhole || predecessors.some((before) => unitOf[before] >= 0 && writerOf[before] < 0);
      }
      budget.spent += STEP * (open.length >> 5);
      if (isCut || tasks.length < (isWhole ? open.length : 1) || !tasks.every(isFinished)) return;
      const cycles =
        configurationCycles + ends.reduce((most, end, node) => (carries[node] < 0 ? most : Math.max(most, end)), 0);
      if (cycles >= request.below) return;
      const units = tasks.map((task) => unitOf[task]);
      offer({ tasks: [...tasks], units, cycles, carries: [...carries], sources: [...sources], ends: [...ends] });
    };
    grow(0);
  }

  /** The quickest slot that holds just these operations; or with `isAny`, the first that is found. */
  best(request: Omit<Request, 'isWhole' | 'below'>, budget: Budget, isAny = false): RoutedSlot | undefined {
    const whole = { ...request, isWhole: true, below: Infinity };
    let best: RoutedSlot | undefined;
    this.each(whole, budget, (slot) => ([best, whole.below] = [slot, isAny ? 0 : slot.cycles]));
    return best;
  }
}
