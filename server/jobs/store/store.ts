// The finished designs of sweeps, by their inputs and the engine's version.
import { formatCount } from '../../../language/model/figures.js';
import { beats } from '../../engine/search/frontier.js';
import type { DesignInputs, DesignOutcome, DesignTask } from '../../engine/sweep/design.js';
import { keysOf } from '../../engine/sweep/scores.js';
import { causeOf } from '../../formats/files.js';
import { decode, encode, sha256, type Encoded } from '../encoding.js';
import type { Finished } from '../worker.js';
import { Fingerprint, positionOf } from './fingerprint.js';
import type { StorePlace } from './place.js';
import { Records } from './records.js';

interface Stored {
  /** Each source position is the number of one in the inputs, so that it follows the text when that moves. */
  outcome: Encoded;
  /** If the outcome spells out the study's name or a position, it holds only while these stay. */
  name?: string;
  positions?: string;
}

/** A design's inputs as the store sees them. */
class Identity {
  private readonly print: Fingerprint;
  private readonly name: string;

  constructor({ study, clockHz }: DesignInputs, engine: string) {
    const [{ variant, ...design }] = study.designs;
    // How the sweep chooses its designs, and which workload it lists first, change nothing for this one.
    const settings = { ...study.settings, sweep: undefined, designs: undefined };
    const inputs = [engine, clockHz, { ...study, ...variant, name: undefined, designs: [design], settings }];
    this.print = new Fingerprint(
      inputs,
      [variant ?? study, ...(study.mix ?? [])].map(({ workload }) => workload),
    );
    this.name = study.name;
  }

  /** A design that one front excludes may be mapped for another, so it can have both records. */
  keyOf(kind: 'bound' | 'result'): string {
    return sha256(`${kind} ${this.print.digest}`);
  }

  private get positions(): string {
    return sha256([...this.print.numbers.keys()].join('\n'));
  }

  pack(outcome: DesignOutcome): Stored {
    let hasOwnPosition = false;
    const nameOf = (value: object): string | undefined => {
      const position = positionOf(value);
      if (position && !this.print.numbers.has(position)) hasOwnPosition = true;
      return position && this.print.numbers.get(position)?.toString();
    };
    const encoded = encode(outcome, { nameOf });
    const hasReport = outcome.status === 'mapped' && outcome.points[0].results.some((result) => 'report' in result);
    return {
      outcome: encoded,
      name: hasReport || outcome.status === 'infeasible' ? this.name : undefined,
      positions: hasOwnPosition || /\blines? \d/i.test(JSON.stringify(encoded)) ? this.positions : undefined,
    };
  }

  unpack(stored: Stored | undefined): DesignOutcome | undefined {
    if (!stored || (stored.name ?? this.name) !== this.name) return undefined;
    if (stored.positions && stored.positions !== this.positions) return undefined;
    return decode(stored.outcome, (number) => this.print.spans[Number(number)]);
  }
}

/** One run's use of a store. A store that fails never fails the run. */
export class DesignStore {
  /** The designs that did not have to run. */
  resumed = 0;
  private readonly records: Records<Stored>;
  private hasFailed = false;

  constructor(
    private readonly place: StorePlace,
    private readonly engine: () => string,
    private readonly warn: (message: string) => void,
  ) {
    this.records = new Records(place.folder, place.mostBytes);
  }

  get summary(): string | undefined {
    const { resumed, place } = this;
    return resumed
      ? `Resumed ${formatCount(resumed)} design${resumed > 1 ? 's' : ''} from ${place.folder}.`
      : undefined;
  }

  /** The stored outcome, or else that of `run`, which is stored first unless it was cut short. */
  async recall(task: DesignTask, run: () => Promise<Finished<DesignOutcome>>): Promise<DesignOutcome> {
    const identity = new Identity(task, this.engine());
    const known = await this.find(task, identity);
    // The winner's neighbours have no share: they come a second time.
    if (known && task.share > 0) this.resumed++;
    if (known) return known;
    const { outcome, isWhole } = await run();
    if (isWhole) await this.keep(identity, outcome);
    return outcome;
  }

  private async find({ study, rivals }: DesignTask, identity: Identity): Promise<DesignOutcome | undefined> {
    const bound = rivals.length > 0 ? identity.unpack(await this.records.read(identity.keyOf('bound'))) : undefined;
    if (bound?.status === 'excluded' && rivals.some((rival) => beats(rival, keysOf(study.designs[0], bound.floor))))
      return bound;
    return identity.unpack(await this.records.read(identity.keyOf('result')));
  }

  private async keep(identity: Identity, outcome: DesignOutcome): Promise<void> {
    try {
      const key = identity.keyOf(outcome.status === 'excluded' ? 'bound' : 'result');
      await this.records.write(key, identity.pack(outcome));
    } catch (error) {
      if (this.hasFailed) return;
      this.hasFailed = true;
      this.warn(
        `Cannot store designs in ${this.place.folder}: ${causeOf(error)}. The sweep goes on, but would have to repeat them. Choose another folder.`,
      );
    }
  }
}
