import type { Layout, Runner, Store } from './layout.js';
import type { Operation, Witness } from './walk.js';

/** An element's time in one instance of a store, from its entry until it is dropped. */
export interface Stay {
  /** Its place among the store's stays. */
  index: number;
  element: number;
  instance: number;
  /** The instance of the parent that it enters from. */
  above: number;
  /** The tile in which it entered, and the first layer in the group's order to touch it in that tile. */
  tile: number;
  runner: Runner;
  isMade: boolean;
  /** For a sum: how often the element had been started when it entered, and whether other instances have parts. */
  making: number;
  isPartial: boolean;
  /** When it was last touched: in jobs or, in a backup, in the tiles of the next store. */
  moment: number;
}

interface Instance {
  tile: number;
  now: Map<number, Stay>;
  before?: Map<number, Stay>;
}

/** What was found out about one store. */
export class History {
  /** By stay: the last operation that touches it, and the last that adds to it or 0. */
  readonly lastUses: number[] = [];
  readonly lastUpdates: number[] = [];
  /** The stays whose element is fetched back from a backup afterwards. */
  readonly copied = new Set<number>();
  /** By layer: the largest tile of one instance while it runs. */
  readonly largest = new Map<Runner, number>();
  /** By moment: how many more elements are live than at the one before. */
  readonly changes: number[] = [];
  readonly instances = new Map<number, Instance>();
  /** Above a backup: each element's latest stay. */
  readonly latest = new Map<number, number>();
  entered: Stay[] = [];
  tile = 0;
  afresh = false;
}

/** Rules 1 and 2, with a set of elements for each instance's tile and one for its previous tile. */
export class TileFollower implements Witness {
  readonly histories: Map<Store, History>;
  /** The layer of each job so far. */
  readonly jobs: Runner[] = [];
  private readonly makings = new Map<Store['tensor'], Map<number, number>>();
  private clock = 0;

  /** `onEntries` is given what entered a store for one tile. */
  constructor(
    private readonly layout: Layout,
    private readonly onEntries?: (store: Store, entered: Stay[]) => void,
  ) {
    this.histories = new Map(layout.stores.map((store) => [store, new History()]));
    for (const { nest, remakes } of layout.runners)
      if (remakes) this.makings.set(nest.operands.at(-1)!.tensor, new Map());
  }

  nextTile(store: Store, afresh: boolean): void {
    const history = this.histories.get(store)!;
    if (history.entered.length > 0) this.onEntries?.(store, history.entered);
    history.entered = [];
    history.tile++;
    history.afresh = afresh;
  }

  empty(store: Store): void {
    this.histories.get(store)!.instances.clear();
  }

  beginJob(runner: Runner): void {
    this.jobs.push(runner);
  }

  finish(): void {
    for (const store of this.layout.stores) this.nextTile(store, false);
  }

  operate(operation: Operation): void {
    const { runner, elements, isFirstTerm } = operation;
    const output = elements.length - 1;
    const makings = this.makings.get(runner.nest.operands[output].tensor);
    if (makings && isFirstTerm) makings.set(elements[output], (makings.get(elements[output]) ?? 0) + 1);
    this.clock++;
    for (let operand = 0; operand <= output; operand++) {
      const making = operand === output ? (makings?.get(elements[output]) ?? 0) : undefined;
      for (let level = 0; level < runner.chains[operand].length; level++) this.touch(operation, operand, level, making);
    }
  }

  /** `making` is absent for an input. */
  private touch({ runner, elements, instances }: Operation, operand: number, level: number, making?: number): void {
    const chain = runner.chains[operand];
    const element = elements[operand];
    const instance = instances[operand][level];
    const { store, isPartial } = chain[level];
    const history = this.histories.get(store)!;
    let own = history.instances.get(instance);
    if (own?.tile !== history.tile) {
      own = { tile: history.tile, now: new Map(), before: history.afresh ? undefined : own?.now };
      history.instances.set(instance, own);
    }
    if (element < 0) return;
    const isMade = making !== undefined;
    // Rescaling touches only sums that the product goes on to add to.
    const mix = isMade && store.shared && runner.member?.rescales;
    const user = mix ? this.layout.runners[mix.index] : runner;
    const moment = store.isBackup ? this.histories.get(chain[1].store)!.tile : this.jobs.length - 1;
    let stay = own.now.get(element) ?? own.before?.get(element);
    if (!stay || (isMade ? stay.making !== making : stay.isPartial)) {
      const { tile } = history;
      const index = history.lastUses.length;
      const above = level > 0 ? instances[operand][level - 1] : 0;
      stay = { index, element, instance, above, tile, runner: user, isMade, making: making ?? -1, isPartial, moment };
      if (!store.isBackup) stay.moment--;
      history.lastUpdates.push(0);
      if (this.onEntries) history.entered.push(stay);
      if (level === 1 && chain[0].store.isBackup) {
        if (!isMade) history.copied.add(history.latest.get(element)!);
        history.latest.set(element, index);
      }
    } else if (
      !stay.isMade &&
      stay.tile === history.tile &&
      store.shared &&
      user.member!.index < stay.runner.member!.index
    )
      stay.runner = user;
    own.now.set(element, stay);
    history.lastUses[stay.index] = this.clock;
    if (isMade) history.lastUpdates[stay.index] = this.clock;
    if (own.now.size > (history.largest.get(runner) ?? 0)) history.largest.set(runner, own.now.size);
    if (store.shared?.rolling && stay.moment < moment) {
      history.changes[stay.moment + 1] = (history.changes[stay.moment + 1] ?? 0) + 1;
      history.changes[moment + 1] = (history.changes[moment + 1] ?? 0) - 1;
      stay.moment = moment;
    }
  }
}
