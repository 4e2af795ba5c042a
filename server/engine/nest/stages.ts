import { channelsOf, type Channel } from '../count/flow.js';
import { linksOf, restingDepth, type Keep, type Link, type Nest } from './nest.js';

/** A link in its place in a nest. */
export interface Stage extends Link {
  parentKeep: Keep;
  /** Absent on the link to the unit. */
  keep?: Keep;
  /** The loops above this depth move its tile. */
  depth: number;
  remembers: boolean;
  channels: Channel[];
}

const KNOWN_CHANNELS = new WeakMap<Link, Channel[]>();

/** The fields are written out because stages of one shape keep the counting code fast. */
export function stageOf(link: Link, parentKeep: Keep, keep: Keep | undefined, depth: number): Stage {
  const { operand, parent, child, childAxes, reads, updates, fills, drains, sharedWirePjPerBit, ownWirePjPerBit } =
    link;
  if (!KNOWN_CHANNELS.has(link)) KNOWN_CHANNELS.set(link, channelsOf(link));
  const [channels, remembers] = [KNOWN_CHANNELS.get(link)!, keep?.afresh === false];
  return {
    operand,
    parent,
    child,
    childAxes,
    reads,
    updates,
    fills,
    drains,
    sharedWirePjPerBit,
    ownWirePjPerBit,
    parentKeep,
    keep,
    depth,
    remembers,
    channels,
  };
}

/** Every link of the nest, tensor by tensor and outermost first. */
export function stagesOf(nest: Nest): Stage[] {
  return nest.operands.flatMap((operand, index) => {
    const keeps = nest.keeps.filter((keep) => keep.operand === index);
    const chain = keeps.map((keep) => keep.memory);
    return linksOf(nest, operand, chain).map((link, i): Stage => {
      const keep = keeps.at(i + 1);
      const depth = keep ? restingDepth(nest, keep) : nest.loops.length;
      return stageOf(link, keeps[i], keep, depth);
    });
  });
}
