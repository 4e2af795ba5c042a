import { product, sum } from '../model/arithmetic.js';
import type { Mesh, Place, Site } from '../model/mesh.js';
import { choices, fail } from '../model/problem.js';
import type { Instance } from './instance.js';
import { spanOf } from './source.js';
import type { Amount, Value } from './values.js';

const MOST_CORES = 1024;

const upTo = (length: number): number[] => Array.from({ length }, (_, i) => i);
const itemsOf = (value: Value): Value[] => (value.kind === 'list' ? value.items : []);

function whole(part: Instance, name: string): number {
  const value = part.number(name) ?? 0;
  if (Number.isInteger(value) && value >= 1) return value;
  fail('mesh', `${part.path} needs a whole number of at least 1 for ${name}. Set one.`, part.whereSetOrNamed(name));
}

function placesOf(part: Instance, columns: number, rows: number): Place[] {
  const numbering = part.value('numbering');
  if (!numbering) {
    const stripe = whole(part, 'stripe');
    return upTo(Math.ceil(columns / stripe)).flatMap((band) =>
      upTo(rows).flatMap((row) =>
        upTo(Math.min(stripe, columns - band * stripe)).map((x) => ({
          x: band * stripe + x,
          y: band % 2 ? rows - 1 - row : row,
        })),
      ),
    );
  }
  const count = columns * rows;
  const places = itemsOf(numbering).flatMap((run) => {
    const [first, last] = itemsOf(run).map((end) => (end as Amount).value);
    return upTo(Math.min(last - first, count) + 1).map((i) => first + i);
  });
  if (places.length !== count || new Set(places.filter((place) => place < count)).size !== count)
    fail('mesh', `numbering must list each place from 0 to ${count - 1} once.`, part.whereSetOrNamed('numbering'));
  return places.map((place) => ({ x: place % columns, y: Math.floor(place / columns) }));
}

function portsOf(part: Instance, columns: number, rows: number): Place[] {
  const edges = new Map([
    ['west', upTo(rows).map((y) => ({ x: 0, y }))],
    ['east', upTo(rows).map((y) => ({ x: columns - 1, y }))],
    ['south', upTo(columns).map((x) => ({ x, y: 0 }))],
    ['north', upTo(columns).map((x) => ({ x, y: rows - 1 }))],
  ]);
  const [names, source] = [[...new Set(part.words('ports'))], part.whereSetOrNamed('ports')];
  if (names.length === 0) fail('empty', `${part.path} has no ports. List an edge, such as [west].`, source);
  return names.flatMap(
    (name) =>
      edges.get(name) ?? fail('unknown-name', `There is no edge ${name}. ${choices(name, edges.keys())}`, source),
  );
}

/** The largest of the memories that a core has one of. */
function bufferOf(core: Instance): string {
  const size = (memory: Instance): number => memory.number('size') ?? Infinity;
  const own = core.descendants().filter((part) => part.is('Memory') && part.axes.length === core.axes.length);
  if (own.length === 0)
    fail('mesh', `${core.path} has no buffer. Declare a Memory inside it.`, spanOf(core.node, 'name'));
  return own.reduce((a, b) => (size(b) > size(a) ? b : a)).path;
}

/** The mesh among an accelerator's parts. */
export function meshIn(parts: Instance[]): Mesh | undefined {
  const [part, second] = parts.filter((own) => own.is('Mesh'));
  if (!part) return undefined;
  const source = spanOf((second ?? part).node, 'name');
  if (second || part.axes.length > 0)
    fail('mesh', 'An accelerator has at most one mesh. Put all the cores in one.', source);
  const [columns, rows] = [whole(part, 'columns'), whole(part, 'rows')];
  if (columns * rows > MOST_CORES)
    fail('too-large', `${part.path} has more than ${MOST_CORES} places. Make it smaller.`, source);
  const inside = part.descendants();
  const cores = inside.filter((own) => own.is('Core'));
  const counts = cores.map(({ axes }) => product(axes.map(({ size }) => size)));
  const count = sum(counts);
  if (count !== columns * rows) {
    const message = `${part.path} has ${columns} × ${rows} places but ${count} cores. Declare one Core inside it for each place.`;
    fail('mesh', message, source);
  }
  const outside = parts.filter((own) => own.is('Memory') && !inside.includes(own));
  if (outside.length !== 1 || outside[0].axes.length > 0)
    fail('mesh', `The ports of ${part.path} lead to one memory. Declare exactly one Memory outside it.`, source);
  if (part.number('linkBandwidth') === 0)
    fail(
      'range',
      'linkBandwidth must be above zero. Raise it, or leave it out.',
      part.whereSetOrNamed('linkBandwidth'),
    );
  const places = placesOf(part, columns, rows);
  const sites = cores
    .flatMap((core, i) => upTo(counts[i]).map(() => ({ core: core.path, buffer: bufferOf(core) })))
    .map((site, i): Site => ({ ...site, ...places[i] }));
  return {
    path: part.path,
    columns,
    rows,
    sites,
    ports: portsOf(part, columns, rows),
    dram: outside[0].path,
    linkBitsPerCycle: part.number('linkBandwidth') ?? Infinity,
    linkPjPerBit: part.number('linkEnergy') ?? 0,
    stagingBits: part.number('staging')!,
    source,
  };
}
