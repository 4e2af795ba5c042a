import type { CliqueSearch } from '../../../language/model/dataflow.js';
import type { Span } from '../../../language/model/problem.js';

export interface DataflowActor {
  name: string;
  /** A `system` stands for actors that are listed too. A `link` is an interface, or the release of a tensor. */
  kind: 'task' | 'system' | 'link';
  firings: number;
  /** Of one firing. */
  cycles: number;
  workingBits: number;
  /** Its share of the lower bound. */
  forcingBits: number;
  source?: Span;
}

export interface DataflowChannel {
  name: string;
  from: string;
  to: string;
  produces: number;
  consumes: number;
  initialTokens: number;
  widthBits: number;
  /** In one iteration. */
  tokens: number;
  buffers: number;
  /** Its shares of the upper and the lower bound. */
  bits: number;
  forcingBits: number;
  source?: Span;
}

export interface PlacedObject {
  kind: 'buffer' | 'working' | 'feedback';
  /** An index into `actors` for working memory, and else into `channels`. */
  owner: number;
  /** Indices into `firings`: it lives from the start of one to the end of the other. A feedback FIFO has -1. */
  first: number;
  last: number;
  bits: number;
  addressBits: number;
}

/** What holds under every schedule that keeps some order. */
export interface DataflowBounds {
  lowerBits: number;
  /** The time of an iteration in the long run. It is 0 if nothing keeps iterations from overlapping. */
  periodCycles: number;
  /** The actors on the circle that sets the period. */
  critical: string[];
  /** This and `allocation` are left out for very large graphs. */
  exclusions?: number;
  allocation?: { bits: number; objects: PlacedObject[] };
}

export interface DataflowReport extends DataflowBounds {
  kind: 'dataflow';
  actors: DataflowActor[];
  channels: DataflowChannel[];
  /** One iteration: under the schedule if there is one, and else each firing as early as it can be. `step` is its start if all took one cycle. */
  firings: { actor: number; index: number; startCycle: number; step: number; lane?: number }[];
  objects: Record<PlacedObject['kind'], number>;
  upperBits: number;
  /** Present with `processors` or `sequences`. */
  scheduled?: DataflowBounds & { processors?: number };
  baseline?: { search: CliqueSearch; bits: number; proven: boolean; evaluations: number };
  memory?: { path: string; capacityBits: number };
}
