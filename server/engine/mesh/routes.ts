// Routes along x and then y. A multicast takes the union of its routes, each link once.
import type { Mesh, Place } from '../../../language/model/mesh.js';

/** A link is numbered `4 × (y × columns + x) + direction`, by the place that it leaves. */
export const DIRECTIONS = [
  [1, 0],
  [-1, 0],
  [0, 1],
  [0, -1],
] as const;

/** For each column that has some of a set's places, from west to east: its x, and their least and greatest y. */
type Spans = number[];

function spansOf(places: Place[]): Spans {
  const spans: Spans = [];
  for (const { x, y } of places.sort((a, b) => a.x - b.x || a.y - b.y)) {
    if (spans.at(-3) === x) spans[spans.length - 1] = y;
    else spans.push(x, y, y);
  }
  return spans.slice();
}

/** Calls `cross` for each link from a place to some others, and gives their number. */
function follow({ columns }: Mesh, from: Place, spans: Spans, cross?: (link: number) => void): number {
  const west = Math.min(from.x, spans[0]);
  const east = Math.max(from.x, spans[spans.length - 3]);
  let links = east - west;
  if (cross) {
    for (let x = from.x; x < east; x++) cross(4 * (from.y * columns + x));
    for (let x = from.x; x > west; x--) cross(4 * (from.y * columns + x) + 1);
  }
  for (let i = 0; i < spans.length; i += 3) {
    links += Math.max(from.y, spans[i + 2]) - Math.min(from.y, spans[i + 1]);
    if (!cross) continue;
    for (let y = from.y; y < spans[i + 2]; y++) cross(4 * (y * columns + spans[i]) + 2);
    for (let y = from.y; y > spans[i + 1]; y--) cross(4 * (y * columns + spans[i]) + 3);
  }
  return links;
}

/** The routes between each port and some cores. */
export class PortRoutes {
  private readonly lengths: number[];
  private readonly links: number;

  constructor(
    private readonly mesh: Mesh,
    private readonly route: (port: Place, cross?: (link: number) => void) => number,
  ) {
    this.lengths = mesh.ports.map((port) => route(port));
    this.links = this.lengths.reduce((a, b) => a + b);
  }

  private share(bytes: number, port: number): number {
    const ports = this.lengths.length;
    return Math.floor((bytes * (port + 1)) / ports) - Math.floor((bytes * port) / ports);
  }

  byteHops(bytes: number): number {
    const { lengths } = this;
    if (bytes % lengths.length === 0) return (bytes / lengths.length) * this.links;
    let hops = 0;
    for (let port = 0; port < lengths.length; port++) hops += this.share(bytes, port) * lengths[port];
    return hops;
  }

  charge(loads: number[], bytes: number, times: number): void {
    this.mesh.ports.forEach((port, i) => {
      const share = this.share(bytes, i) * times;
      this.route(port, (link) => (loads[link] += share));
    });
  }
}

/** A set of cores that receive the same bytes. Sets are built core by core, so that each is made once. */
export class Receivers {
  private larger?: Map<number, Receivers>;
  private known?: Spans;
  private inward?: PortRoutes;

  constructor(
    private readonly mesh: Mesh,
    private readonly smaller?: Receivers,
    private readonly last = -1,
  ) {}

  with(core: number): Receivers {
    let set = (this.larger ??= new Map<number, Receivers>()).get(core);
    if (!set) this.larger.set(core, (set = new Receivers(this.mesh, this, core)));
    return set;
  }

  private places(): Place[] {
    const places = this.smaller?.places() ?? [];
    if (this.smaller) places.push(this.mesh.sites[this.last]);
    return places;
  }

  private get spans(): Spans {
    return (this.known ??= spansOf(this.places()));
  }

  hopsFrom(core: number): number {
    return follow(this.mesh, this.mesh.sites[core], this.spans);
  }

  charge(loads: number[], core: number, bytes: number): void {
    follow(this.mesh, this.mesh.sites[core], this.spans, (link) => (loads[link] += bytes));
  }

  get fromDram(): PortRoutes {
    return (this.inward ??= new PortRoutes(this.mesh, (port, cross) => follow(this.mesh, port, this.spans, cross)));
  }
}

export function routesToDram(mesh: Mesh, site: Place): PortRoutes {
  return new PortRoutes(mesh, (port, cross) => follow(mesh, site, spansOf([port]), cross));
}
