// The module between the ports of one connection. Its control follows Schmid et al., GOURD, equations 26 to 29.
import type { StreamReport } from '../../engine/report/streams.js';
import { walkText } from '../../engine/report/streams-summary.js';
import { isPadded, isSameWalk, lengthOf, rangeOf } from '../../engine/streams/walk.js';
import { addressLines, countingLines, type Addressing } from './addressing.js';
import { allOf, anyOf, bitsFor, chosen, clocked, comment, listed, literal, moduleText, resized } from './text.js';
import { selectorBits, selectorsOf, selects, sourcesOf, vector } from './text.js';

interface Consumer extends Addressing {
  port: string;
  widthBits: number;
  /** The condition that the chosen patterns connect, or false if they always do. */
  enabled: string | false;
  /** Whether its order differs from the producer's, and whether it ever goes back. */
  counts: boolean;
  loads: boolean;
  pads: boolean;
}

const depthOf = ({ memory, ringWords }: StreamReport): number => memory?.words ?? ringWords;

function consumersOf(stream: StreamReport): Consumer[] {
  const [[source, ...patterns], sources] = [selectorsOf(stream), sourcesOf(stream)];
  const sent = sources.map(([port, walk]) => stream.producers[port].walks[walk]);
  const reaches = [...sent, ...stream.consumers.flatMap(({ walks }) => walks)].flatMap((walk) =>
    walk.base.map((_, i) => {
      const [low, high] = rangeOf(walk, i);
      return Math.max(high + 1, walk.extents?.[i] ?? 0) - Math.min(0, low);
    }),
  );
  const bits = bitsFor(Math.max(depthOf(stream), ...sent.map(lengthOf), ...reaches));
  return stream.consumers.map(({ walks, widthBits }, i): Consumer => {
    const pairs = stream.pairs.filter(({ consumer }) => consumer[0] === i);
    const bySource = sources.map((own) =>
      pairs.flatMap(({ producer, consumer }) => (producer.join() === own.join() ? consumer[1] : [])),
    );
    const connecting = bySource.map(
      (own, j) => own.length > 0 && allOf([selects(source, [j]), selects(patterns[i], own)]),
    );
    return {
      prefix: `c${i}`,
      port: `out${i}`,
      walks,
      pattern: patterns[i],
      sent,
      source,
      bits,
      widthBits,
      enabled: pairs.length < sources.length * walks.length && `(${anyOf(connecting)})`,
      counts: bySource.some((own, j) => own.some((walk) => !isSameWalk(sent[j], walks[walk]))),
      loads: pairs.some(({ steps, idealSteps }) => steps > idealSteps),
      pads: walks.some(isPadded),
    };
  });
}

/** Whether it has registers, and whether it counts the elements of a frame. */
export function needsOf(stream: StreamReport): { clock: boolean; restart: boolean } {
  const clock = stream.consumers.length > 1 || consumersOf(stream).some(({ counts }) => counts);
  return { clock, restart: clock && selectorsOf(stream).some(({ choices }) => choices.length > 1) };
}

function portLines(stream: StreamReport): string[] {
  const { clock, restart } = needsOf(stream);
  const handshake = (name: string, bits: number, [forth, back]: string[]): string[] => [
    `${forth} logic ${name}_valid`,
    `${back} logic ${name}_ready`,
    `${forth} logic ${vector(bits)}${name}_data`,
  ];
  return [
    ...(clock ? ['input  logic clock', 'input  logic reset'] : []),
    ...(restart ? ['input  logic restart'] : []),
    ...selectorsOf(stream).flatMap((own) =>
      own.choices.length > 1 ? `input  logic ${vector(selectorBits(own))}${own.name}` : [],
    ),
    ...stream.producers.flatMap(({ path, widthBits }, i) => [
      comment(`From ${path}`),
      ...handshake(`in${i}`, widthBits, ['input ', 'output']),
    ]),
    ...stream.consumers.flatMap(({ path, widthBits }, i) => [
      comment(`To ${path}`),
      ...handshake(`out${i}`, widthBits, ['output', 'input ']),
    ]),
  ];
}

function consumerLines(own: Consumer, lower: Consumer[]): string[] {
  const { prefix, port, walks, enabled, counts, loads, pads } = own;
  if (!counts) return [`// ${port} takes each element as it comes.`, `wire ${prefix}_level = ${allOf([enabled])};`];
  const active = allOf([enabled, `!${prefix}_done`]);
  const isFree = lower.flatMap((other) => (other.loads ? [`!${other.prefix}_behind`, `!${other.prefix}_held`] : []));
  return [
    ...walks.map((walk) => comment(`${port} walks ${walkText(walk)}, for ${walk.name}.`)),
    ...addressLines(own),
    `wire ${prefix}_level = ${allOf([active, pads && `!${prefix}_padding`, `${prefix}_place == sent`])};`,
    ...(loads
      ? [
          `wire ${prefix}_behind = ${active} && ${pads ? `(${prefix}_padding || ${prefix}_place < sent)` : `${prefix}_place < sent`};`,
          `logic ${prefix}_held;`,
          `wire ${prefix}_load = ${allOf([`${prefix}_behind`, ...isFree, `(!${prefix}_held || ${port}_ready)`])};`,
        ]
      : []),
  ];
}

function memoryLines(stream: StreamReport, loaders: Consumer[], design: string): string[] {
  const [{ widthBits, memory }, depth, { bits }] = [stream, depthOf(stream), loaders[0]];
  const size = bitsFor(depth - 1);
  const isAligned = depth === 2 ** size;
  const place = loaders
    .map(({ prefix }, i) => `${i < loaders.length - 1 ? `${prefix}_load ? ` : ''}${prefix}_place`)
    .join(' : ');
  const ring = isAligned
    ? [`wire ${vector(size)}address = ${resized(`take ? sent : ${place}`, 0, size)};`]
    : [
        `logic ${vector(bits)}head;`,
        `wire ${vector(bits)}back = sent - (${place});`,
        `wire ${vector(size)}address = ${size}'(take ? head : head >= back ? head - back : head + ${literal(bits, depth)} - back);`,
        ...clocked([
          "if (rewind) head <= '0;",
          `else if (take) head <= head == ${literal(bits, depth - 1)} ? '0 : head + 1'b1;`,
        ]),
      ];
  const shape = memory
    ? `.BANKS(${memory.banks}), .WORDS(${memory.macroWords}), .MACRO_WIDTH(${Math.min(widthBits, memory.macroBits)})`
    : `.BANKS(1), .WORDS(${depth}), .MACRO_WIDTH(${widthBits})`;
  const reads = loaders.map(({ prefix, pads }) => allOf([`${prefix}_load`, pads && `!${prefix}_padding`]));
  return [
    comment(
      `A ring of the last ${depth} elements, of which ${stream.ringWords} are needed${memory ? `, in macros ${memory.macro}` : ''}.`,
    ),
    ...ring,
    `wire ${vector(widthBits)}loaded;`,
    ...listed(`${design}_memory #(.WIDTH(${widthBits}), .ADDRESS_WIDTH(${size}), ${shape}) ring`, [
      '.clock(clock)',
      '.write(take)',
      `.read(${anyOf(reads)})`,
      '.address(address)',
      '.write_data(in_data)',
      '.read_data(loaded)',
    ]),
  ];
}

function deliveryLines(own: Consumer, stream: StreamReport): string[] {
  const { prefix, port, counts, loads, pads, widthBits } = own;
  const [isShared, hasRing, blanks] = [
    stream.consumers.length > 1,
    stream.ringWords > 0,
    loads && pads && stream.ringWords > 0,
  ];
  const stored = !hasRing ? "'0" : blanks ? `(${prefix}_zero ? '0 : loaded)` : 'loaded';
  const offered = allOf(['offer', `${prefix}_level`, isShared && `!${prefix}_taken`]);
  const data = loads ? `${prefix}_held ? ${stored} : in_data` : 'in_data';
  const states = [
    ...(loads ? [`${prefix}_held <= !clear && (${prefix}_load || ${prefix}_held && !${port}_ready);`] : []),
    ...(blanks ? [`if (${prefix}_load) ${prefix}_zero <= ${prefix}_padding;`] : []),
    ...(isShared
      ? [`${prefix}_taken <= !clear && !take && (${prefix}_taken || offer && ${prefix}_level && ${port}_ready);`]
      : []),
  ];
  return [
    `// Delivery to ${port}.`,
    ...(blanks ? [`logic ${prefix}_zero;`] : []),
    `assign ${port}_valid = ${anyOf([loads && `${prefix}_held`, offered])};`,
    `assign ${port}_data = ${resized(data, stream.widthBits, widthBits)};`,
    ...(states.length > 0 ? clocked(states) : []),
    ...(counts
      ? [
          `wire ${prefix}_next = ${anyOf([loads && `${prefix}_load`, `take && ${prefix}_level`])};`,
          ...countingLines(own),
        ]
      : []),
  ];
}

export function bufferText(stream: StreamReport, name: string, design: string): string {
  const [consumers, sources, { clock, restart }] = [consumersOf(stream), sourcesOf(stream), needsOf(stream)];
  const [{ source, sent, bits }, { producers, widthBits }] = [consumers[0], stream];
  const [loaders, counts, isShared] = [
    consumers.filter(({ loads }) => loads),
    consumers.some((own) => own.counts),
    consumers.length > 1,
  ];
  const producerLines = [
    '// The active producer.',
    `wire in_valid = ${chosen(
      source,
      sources.map(([port]) => `in${port}_valid`),
    )};`,
    `wire ${vector(widthBits)}in_data = ${chosen(
      source,
      sources.map(([port]) => resized(`in${port}_data`, producers[port].widthBits, widthBits)),
    )};`,
    ...(clock ? [`wire clear = ${anyOf(['reset', restart && 'restart'])};`] : []),
    ...(counts
      ? [
          `logic ${vector(bits)}sent;`,
          `wire all_sent = sent == ${chosen(
            source,
            sent.map((walk) => literal(bits, lengthOf(walk))),
          )};`,
        ]
      : []),
  ];
  const waits = consumers.map(
    ({ prefix, port }) => `(${anyOf([`!${prefix}_level`, `${port}_ready`, isShared && `${prefix}_taken`])})`,
  );
  const controlLines = [
    '// The producer waits while a consumer reads from memory, and until each that wants its element has taken it.',
    ...(isShared ? consumers.map(({ prefix }) => `logic ${prefix}_taken;`) : []),
    ...(loaders.length > 0
      ? [`wire busy = ${anyOf(loaders.flatMap(({ prefix }) => [`${prefix}_behind`, `${prefix}_held`]))};`]
      : []),
    `wire open = ${allOf([counts && '!all_sent', loaders.length > 0 && '!busy'])};`,
    'wire offer = open && in_valid;',
    `wire in_ready = ${allOf(['open', ...waits])};`,
    ...producers.map((_, i) => {
      const own = sources.flatMap(([port], j) => (port === i ? j : []));
      return `assign in${i}_ready = ${allOf(['in_ready', selects(source, own)])};`;
    }),
    ...(clock ? ['wire take = in_valid && in_ready;'] : []),
    ...(counts
      ? [
          `wire rewind = clear || ${allOf(['all_sent', loaders.length > 0 && '!busy'])};`,
          ...clocked(["if (rewind) sent <= '0;", "else if (take) sent <= sent + 1'b1;"]),
        ]
      : []),
  ];
  const notes = [
    `The connection ${stream.name}.`,
    ...(counts
      ? [
          "An element's place is its number in the producer's order. A consumer is level if its next element is the one on",
          'offer, and behind if that was sent earlier. It then loads it from memory, which holds it a cycle later.',
        ]
      : []),
  ];
  return moduleText(notes, listed(`module ${name}`, portLines(stream)), [
    producerLines,
    ...consumers.map((own, i) => consumerLines(own, consumers.slice(0, i))),
    controlLines,
    stream.ringWords > 0 ? memoryLines(stream, loaders, design) : [],
    ...consumers.map((own) => deliveryLines(own, stream)),
  ]);
}
