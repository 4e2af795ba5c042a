// Programs for the ports of a stream, on a self-addressing memory that holds one frame.
import { product } from '../../../language/model/arithmetic.js';
import type { ProgramStep } from '../report/descriptors.js';
import type { StreamReport, Walk } from '../report/streams.js';
import { lengthOf, linearOf, rangeOf } from '../streams/walk.js';
import { programOf, type Layout } from './translate.js';

export interface StreamPrograms {
  name: string;
  words: number;
  layout: Layout;
  programs: { path: string; pattern: string; port: 'read' | 'write'; steps: ProgramStep[] }[];
}

/** The box around all the walks, with the last dimension fastest. Padding has words of its own, which stay zero. */
function frameOf(walks: Walk[]): Pick<StreamPrograms, 'words' | 'layout'> {
  const { base } = walks.reduce((a, b) => (b.base.length > a.base.length ? b : a));
  const ranges = base.map((_, i) => walks.flatMap((walk) => (i < walk.base.length ? rangeOf(walk, i) : [0])));
  const sizes = ranges.map((ends) => Math.max(...ends) - Math.min(...ends) + 1);
  const strides = sizes.map((_, i) => product(sizes.slice(i + 1)));
  const origin = ranges.reduce((sum, ends, i) => sum - Math.min(...ends) * strides[i], 0);
  return { words: product(sizes), layout: { origin, strides } };
}

/** The least delay at which each read comes after its write. If the reads are not linear, the whole frame. */
function leadOf(producer: Walk, consumer: Walk): number {
  const linear = linearOf(producer, consumer);
  if (!linear) return lengthOf(producer);
  let [lead, cycles] = [linear.first + 1, 1];
  for (const { count, weight } of linear.counters.toReversed()) {
    lead += (count - 1) * Math.max(0, weight - cycles);
    cycles *= count;
  }
  return lead;
}

/** A producer writes from cycle 0, and each consumer starts late enough never to stop, whichever pattern is sent. */
export function streamPrograms({ name, producers, consumers, pairs }: StreamReport): StreamPrograms {
  const { words, layout } = frameOf([...producers, ...consumers].flatMap(({ walks }) => walks));
  const writes = producers.flatMap(({ path, walks }) =>
    walks.map((walk) => ({ path, pattern: walk.name, port: 'write' as const, steps: programOf(walk, layout) })),
  );
  const reads = consumers.flatMap(({ path, walks }, i) =>
    walks.map((walk, j) => {
      const own = pairs.filter(({ consumer }) => consumer[0] === i && consumer[1] === j);
      const leads = own.map(({ producer: [port, sent] }) => leadOf(producers[port].walks[sent], walk));
      return { path, pattern: walk.name, port: 'read' as const, steps: programOf(walk, layout, Math.max(0, ...leads)) };
    }),
  );
  return { name, words, layout, programs: [...writes, ...reads] };
}
