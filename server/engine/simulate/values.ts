import { product } from '../../../language/model/arithmetic.js';
import type { Tensor } from '../../../language/model/workload.js';
import { combined, compiled, startOf } from './arithmetic.js';
import type { Layout, Runner, Store } from './layout.js';
import type { Values } from './naive.js';
import type { History } from './tiles.js';
import type { Operation, Witness } from './walk.js';

/** A schedule that uses an element which is not there. */
export class ScheduleFault extends Error {}

/** An element in one instance of a store. A partial sum has only some of its terms. */
interface Cell {
  value: number;
  terms: number;
  stay: number;
}

/** The registers of an online softmax for one row. */
interface Row {
  max: number;
  /** exp(old maximum − new maximum), and the old sum times that. */
  decay: number;
  carried: number;
}

/**
 * Runs a schedule on real values. An element is in a store only during one of its stays, gets there only from the
 * parent, and is read by the units only from the innermost store.
 */
export class ValueMachine implements Witness {
  readonly results: Values = new Map();
  private readonly stores = new Map<Store, { history: History; stays: number; cells: Map<number, Cell>[] }>();
  private readonly formulas = new Map<Runner, (values: readonly number[]) => number>();
  /** The maxima and sums of online softmaxes, which are read before they are finished. */
  private readonly running = new Set<Tensor>();
  private readonly rows = new Map<number, Row>();
  /** The rows that the present job has touched. */
  private readonly seen = new Set<number>();
  private clock = 0;

  /** `terms` says how many points make each element. */
  constructor(
    layout: Layout,
    histories: Map<Store, History>,
    private readonly inputs: Values,
    private readonly terms: Values,
  ) {
    for (const [store, history] of histories) this.stores.set(store, { history, stays: 0, cells: [] });
    for (const runner of layout.runners) {
      const { layer, operands } = runner.nest;
      const { tensor } = operands.at(-1)!;
      const names = operands.map((operand) => operand.tensor.name);
      this.formulas.set(runner, compiled(layer, names));
      if (runner.member?.follows) this.running.add(tensor);
      if (layout.results.includes(tensor))
        this.results.set(tensor, new Float64Array(product(tensor.shape)).fill(startOf(layer.formula.combine)));
    }
  }

  beginJob(): void {
    this.seen.clear();
  }

  operate(operation: Operation): void {
    const { runner, elements } = operation;
    const { combine } = runner.nest.layer.formula;
    const output = elements.length - 1;
    this.clock++;
    const values: number[] = [];
    for (let operand = 0; operand < output; operand++)
      values.push(elements[operand] < 0 ? 0 : this.read(operation, operand));
    if (elements[output] < 0) return;
    if (runner.online === 'exp' || runner.online === 'sum') this.followRow(operation, values);
    const cells = this.bring(operation, output);
    const cell = cells.at(-1)!;
    if (runner.online === 'rescale') cell.value *= this.rows.get(elements[1])!.carried / values[1];
    else {
      cell.terms++;
      if (combine === 'sum' || !elements.includes(-1))
        cell.value = combined(combine, cell.value, this.formulas.get(runner)!(values));
    }
    this.release(operation, output, cells);
  }

  /** Once in each step of a row, the exponentials note how the maximum rose, and the sum is scaled by that. */
  private followRow({ runner, elements, instances }: Operation, values: number[]): void {
    const { online, chains } = runner;
    if (this.seen.has(elements[1])) return;
    this.seen.add(elements[1]);
    const row = this.rows.get(elements[1]) ?? { max: -Infinity, decay: 0, carried: 0 };
    this.rows.set(elements[1], row);
    if (online === 'exp') [row.decay, row.max] = [Math.exp(row.max - values[1]), values[1]];
    else {
      const sum = this.cellsOf(chains[1][0].store, instances[1][0]).get(elements[1]);
      if (sum) row.carried = sum.value *= row.decay;
    }
  }

  private read(operation: Operation, operand: number): number {
    const cells = this.bring(operation, operand);
    const [{ value, terms }, { tensor }] = [cells.at(-1)!, operation.runner.nest.operands[operand]];
    const wanted = this.terms.get(tensor)?.[operation.elements[operand]] ?? 0;
    if (terms !== wanted && !this.running.has(tensor))
      throw this.fault(operation, operand, `with ${terms} of its ${wanted} terms`);
    this.release(operation, operand, cells);
    return value;
  }

  private fault({ runner: { nest }, elements }: Operation, operand: number, how: string): ScheduleFault {
    const { name, shape } = nest.operands[operand].tensor;
    const at = shape.map((size, i) => Math.floor(elements[operand] / product(shape.slice(i + 1))) % size);
    return new ScheduleFault(`${nest.layer.name} reads ${name}[${at.join(', ')}] ${how}`);
  }

  private cellsOf(store: Store, instance: number): Map<number, Cell> {
    return (this.stores.get(store)!.cells[instance] ??= new Map());
  }

  /** The element's cell in each store on its way, entered where it is missing. A backup is passed by. */
  private bring(operation: Operation, operand: number): (Cell | undefined)[] {
    const { runner, elements, instances } = operation;
    const chain = runner.chains[operand];
    const element = elements[operand];
    const isMade = operand === elements.length - 1;
    const start = startOf(runner.nest.layer.formula.combine);
    const cells: (Cell | undefined)[] = [];
    for (let level = 0; level < chain.length; level++) {
      const { store } = chain[level];
      const own = this.cellsOf(store, instances[operand][level]);
      let cell = own.get(element);
      if (!cell && !store.isBackup) {
        const [parent, given] = [cells.at(-1), this.inputs.get(store.tensor)];
        cell = { value: parent?.value ?? start, terms: parent?.terms ?? 0, stay: this.stores.get(store)!.stays++ };
        // A partial sum moves, and is added back when it leaves.
        if (isMade && parent) [parent.value, parent.terms] = [start, 0];
        else if (level === 0 && given) cell.value = given[element];
        else if (!isMade && !parent) throw this.fault(operation, operand, `after ${store.memory.path} has dropped it`);
        if (level === 1 && chain[0].store.isBackup) this.cellsOf(chain[0].store, 0).delete(element);
        own.set(element, cell);
      }
      cells.push(cell);
    }
    return cells;
  }

  /** Drains the sums that have had their last update, and frees the cells that have had their last use. */
  private release({ runner, elements, instances }: Operation, operand: number, cells: (Cell | undefined)[]): void {
    const chain = runner.chains[operand];
    const element = elements[operand];
    const { combine } = runner.nest.layer.formula;
    for (let level = chain.length - 1; level >= 0 && !chain[level].store.isBackup; level--) {
      const { store } = chain[level];
      const cell = cells[level]!;
      const parent = level > 0 ? cells[level - 1] : undefined;
      const { lastUpdates, lastUses, copied } = this.stores.get(store)!.history;
      if (lastUpdates[cell.stay] === this.clock) {
        const result = level === 0 ? this.results.get(store.tensor) : undefined;
        if (result) result[element] = combined(combine, result[element], cell.value);
        if (parent)
          [parent.value, parent.terms] = [combined(combine, parent.value, cell.value), parent.terms + cell.terms];
      }
      if (lastUses[cell.stay] !== this.clock) continue;
      this.cellsOf(store, instances[operand][level]).delete(element);
      if (copied.has(cell.stay)) this.cellsOf(chain[0].store, 0).set(element, cell);
    }
  }
}
