// Routes along x and then y. A multicast takes the union of its routes, each link once.
import type { Mesh, Place } from '../../../language/model/mesh.js';

/** A link is numbered `4 × (y × columns + x) + direction`, by the place that it leaves. */
export const DIRECTIONS = [
  [1, 0],
  [-1, 0],
  [0, 1],
  [0, -1],
] as const;

function linksBetween({ columns }: Mesh, from: Place, targets: Place[]): number[] {
  const links = new Set<number>();
  for (const to of targets) {
    let { x, y } = from;
    for (; x !== to.x; x += x < to.x ? 1 : -1) links.add(4 * (y * columns + x) + (x < to.x ? 0 : 1));
    for (; y !== to.y; y += y < to.y ? 1 : -1) links.add(4 * (y * columns + x) + (y < to.y ? 2 : 3));
  }
  return [...links];
}

/** The routes between each port and some cores. */
export class PortRoutes {
  private readonly links: number;

  constructor(private readonly routes: number[][]) {
    this.links = routes.reduce((sum, { length }) => sum + length, 0);
  }

  private share(bytes: number, port: number): number {
    const ports = this.routes.length;
    return Math.floor((bytes * (port + 1)) / ports) - Math.floor((bytes * port) / ports);
  }

  byteHops(bytes: number): number {
    const { routes } = this;
    if (bytes % routes.length === 0) return (bytes / routes.length) * this.links;
    let hops = 0;
    for (let port = 0; port < routes.length; port++) hops += this.share(bytes, port) * routes[port].length;
    return hops;
  }

  charge(loads: number[], bytes: number, times: number): void {
    this.routes.forEach((route, port) => {
      const share = this.share(bytes, port) * times;
      for (const link of route) loads[link] += share;
    });
  }
}

/** A set of cores that receive the same bytes. Sets are built core by core, and remember their routes. */
export class Receivers {
  private readonly larger: (Receivers | undefined)[] = [];
  private readonly routes: (number[] | undefined)[] = [];
  private inward?: PortRoutes;

  constructor(
    private readonly mesh: Mesh,
    readonly cores: number[] = [],
  ) {}

  with(core: number): Receivers {
    return (this.larger[core] ??= new Receivers(this.mesh, [...this.cores, core]));
  }

  private linksFrom(place: Place): number[] {
    const targets = this.cores.map((core) => this.mesh.sites[core]);
    return linksBetween(this.mesh, place, targets);
  }

  from(core: number): number[] {
    return (this.routes[core] ??= this.linksFrom(this.mesh.sites[core]));
  }

  get fromDram(): PortRoutes {
    return (this.inward ??= new PortRoutes(this.mesh.ports.map((port) => this.linksFrom(port))));
  }
}

export function routesToDram(mesh: Mesh, site: Place): PortRoutes {
  return new PortRoutes(mesh.ports.map((port) => linksBetween(mesh, site, [port])));
}
