// Memory hierarchies drawn from a pool, after Mei et al., ZigZag, section V. Each operand has a chain of memories.
import type * as ast from '../generated/ast.js';
import { product } from '../model/arithmetic.js';
import type { Axis, Hardware } from '../model/hardware.js';
import { choices, fail, type Problem } from '../model/problem.js';
import type { Design, DesignSpace } from '../model/study.js';
import { quoteName, quotePath } from '../model/text.js';
import { ROLES } from '../model/workload.js';
import { nameArguments, type Given } from './arguments.js';
import { Grid, written } from './grid.js';
import { hardwareOf } from './hardware.js';
import { Instance, type Classes } from './instance.js';
import { nameOf, resolved, spanOf } from './source.js';
import { countOf, type Scope } from './values.js';

/** A memory of the pool, with one way to replicate it. */
interface Kind {
  node: ast.PoolEntry;
  type: ast.Class;
  given: Map<string, Given>;
  axes: string[];
  sizeBits: number;
  holds: readonly string[];
}

/** The operands that mark a kind as shared have one such memory together. */
interface Level {
  kind: Kind;
  isShared: boolean;
}

interface Placed {
  name: string;
  kind: Kind;
  roles: string[];
}

const USUAL_LEVELS = 2;
const MOST_CHAINS = 2000;

const callText = (name: string, given: ReadonlyMap<string, Given>): string => {
  const listed = Object.entries(written(given)).map(([key, value]) => `${quoteName(key)} = ${value}`);
  return quoteName(name) + (listed.length > 0 ? `(${listed.join(', ')})` : '');
};

function partOf(
  classes: Classes,
  root: Instance,
  { node, type, given }: Pick<Kind, 'node' | 'type' | 'given'>,
  name: string,
  axes: Axis[],
): Instance {
  const part = new Instance(classes, node, name, axes, root);
  part.inherit(type, given, node.type);
  part.complete();
  return part;
}

const subsetsOf = (names: string[]): string[][] =>
  names.reduce<string[][]>((sets, name) => sets.flatMap((set) => [set, [...set, name]]), [[]]);

export class Pool {
  /** One for each operand. Its values are the operand's chains, from the outside in. */
  readonly axes: DesignSpace['axes'];
  readonly size: number;
  private readonly chains: Level[][][];
  private readonly ends: [outer: string, unit: string];

  /** `root` and `hardware` are those of any one of the accelerators that it adds to. */
  constructor(
    private readonly classes: Classes,
    private readonly node: ast.Hierarchy,
    scope: Scope,
    root: Instance,
    hardware: Hardware,
  ) {
    const endAmong = <T extends { path: string }>(parts: T[], path: ast.Path, what: string): T => {
      const { text, source } = nameOf(path);
      const names = parts.map((part) => part.path);
      return (
        parts[names.indexOf(text)] ??
        fail('unknown-name', `${hardware.name} has no ${what} ${text}. ${choices(text, names)}`, source)
      );
    };
    const [outer, unit] = [
      endAmong(hardware.memories, node.outer, 'memory'),
      endAmong(hardware.units, node.unit, 'unit'),
    ];
    this.ends = [outer.path, unit.path];
    const stray = node.settings.map(({ target }) => nameOf(target)).find(({ text }) => text !== 'levels');
    if (stray)
      fail('unknown-name', `A hierarchy has no setting ${stray.text}. ${choices('', ['levels'])}`, stray.source);
    const levels = node.settings.length > 0 ? countOf(node.settings.at(-1)!.value, scope, 'levels') : USUAL_LEVELS;
    if (node.pool.length === 0)
      fail('empty', 'The pool is empty. List a class of memory, such as "Sram([8 KiB, 64 KiB])".', spanOf(node));
    const free = unit.axes.filter((axis) => !outer.axes.includes(axis));
    const kinds = node.pool.flatMap((entry): Kind[] => {
      const type = resolved(entry.type.class, 'class', () => classes.visibleFrom(entry));
      const named = entry.axes.map(nameOf);
      const isAny = named.length === 1 && named[0].text === 'any' && !unit.axes.includes('any');
      const wrong = isAny ? undefined : named.find(({ text }) => !unit.axes.includes(text));
      if (wrong)
        fail(
          'unknown-name',
          `${unit.path} has no axis ${wrong.text}. ${choices(wrong.text, [...unit.axes, 'any'])}`,
          wrong.source,
        );
      const grid = new Grid(type.parameters, nameArguments(type.parameters, entry.type.arguments, scope), entry);
      return grid.all().flatMap((given) => {
        const part = partOf(classes, root, { node: entry, type, given }, type.name, []);
        const sizeBits = part.is('Memory') ? part.number('size') : undefined;
        if (sizeBits === undefined)
          fail('type', `${type.name} is not a memory with a size. Let it extend Memory, and set one.`, spanOf(entry));
        return (isAny ? subsetsOf(free) : [named.map(({ text }) => text)]).map((own) => {
          const axes = unit.axes.filter((axis) => own.includes(axis) || outer.axes.includes(axis));
          return { node: entry, type, given, axes, sizeBits, holds: part.words('holds') ?? ROLES };
        });
      });
    });
    this.chains = ROLES.map((role) =>
      this.chainsOf(
        kinds.filter(({ holds }) => holds.includes(role)),
        levels,
      ),
    );
    this.axes = ROLES.map((role, i) => ({ name: role, values: this.chains[i].map(chainText), isNominal: true }));
    this.size = product(this.chains.map(({ length }) => length));
  }

  /** Inward, each memory is smaller than the one before, and replicated at least as much. */
  private chainsOf(kinds: Kind[], levels: number): Level[][] {
    const chains: Level[][] = [[]];
    for (const chain of chains) {
      const last = chain.at(-1)?.kind;
      const fits = (kind: Kind): boolean =>
        !last || (kind.sizeBits < last.sizeBits && last.axes.every((axis) => kind.axes.includes(axis)));
      for (const kind of chain.length < levels ? kinds.filter(fits) : []) {
        const marks = ROLES.filter((role) => kind.holds.includes(role)).length > 1 ? [false, true] : [false];
        chains.push(...marks.map((isShared) => [...chain, { kind, isShared }]));
      }
      if (chains.length > MOST_CHAINS)
        fail(
          'too-large',
          `The pool gives an operand more than ${MOST_CHAINS} chains. List fewer memories, or lower "levels".`,
          spanOf(this.node),
        );
    }
    return chains;
  }

  private chosenAt(index: number): Level[][] {
    let stride = this.size;
    return this.chains.map((own) => own[Math.floor(index / (stride /= own.length)) % own.length]);
  }

  /** Why this choice of chains is no design. It is quick, and most are none. */
  refusalAt(index: number): Problem | undefined {
    const shared = this.chosenAt(index)
      .flat()
      .filter(({ isShared }) => isShared);
    if (shared.every((level) => shared.filter(({ kind }) => kind === level.kind).length > 1)) return undefined;
    return {
      severity: 'error',
      code: 'infeasible',
      message: 'A shared memory has only one operand.',
      source: spanOf(this.node),
    };
  }

  /** Adds the memories to `root`, which nothing else may use. `base` is how that accelerator is called. */
  extend(
    root: Instance,
    index: number,
    name: string,
    base: [ast.Class, Map<string, Given>],
  ): { hardware: Hardware; generated: Design['generated'] } {
    const chosen = this.chosenAt(index);
    const sizes = new Map(root.descendants().flatMap(({ axes }) => axes.map((axis) => [axis.name, axis])));
    const placed: Placed[] = [];
    const paths = chosen.map((chain, i) =>
      chain.map(({ kind, isShared }) => {
        const roles = isShared
          ? ROLES.filter((_, j) => chosen[j].some((own) => own.kind === kind && own.isShared))
          : [ROLES[i]];
        const known = placed.find((own) => own.kind === kind && own.roles.includes(ROLES[i]));
        if (known) return known.name;
        const stem = isShared ? 'shared' : `${ROLES[i]}s`;
        let count = 1;
        while (root.parts.has(stem + count)) count++;
        root.parts.set(
          stem + count,
          partOf(
            this.classes,
            root,
            kind,
            stem + count,
            kind.axes.map((axis) => sizes.get(axis)!),
          ),
        );
        placed.push({ name: stem + count, kind, roles });
        return stem + count;
      }),
    );
    const ways = [...new Set(paths.map((own) => JSON.stringify([this.ends[0], ...own, this.ends[1]])))].map(
      (way) => JSON.parse(way) as string[],
    );
    const links = ways.flatMap((way) =>
      way.slice(1).flatMap((to, i) => [
        { from: way[i], to },
        { from: to, to: way[i] },
      ]),
    );
    const built = hardwareOf(this.classes, root);
    const hardware: Hardware = {
      ...built,
      name,
      memories: built.memories.map((memory) => ({
        ...memory,
        holds: placed.find((own) => own.name === memory.path)?.roles ?? memory.holds,
      })),
      connections: [...built.connections, ...links.map((link) => ({ ...link, pjPerBit: 0 }))],
    };
    const declarations = placed.map(({ name: own, kind, roles }) => {
      const axes = kind.axes.map((axis) => `${quoteName(axis)} < ${sizes.get(axis)!.size}`).join(', ');
      return `${own}${axes && `[${axes}]`}: ${callText(kind.type.name, kind.given)} { holds = [${roles.join(', ')}] }`;
    });
    const members = [...declarations, ...ways.map((way) => way.map(quotePath).join(' <-> '))].map(
      (line) => `  ${line}\n`,
    );
    return {
      hardware,
      generated: {
        text: `accelerator ${quoteName(name)} extends ${callText(base[0].name, base[1])} {\n${members.join('')}}`,
        uses: this.node.pool.map(({ type }) => ({ source: spanOf(type.class.ref!, 'name') })),
        chains: Object.fromEntries(ROLES.map((role, i) => [role, chainText(chosen[i])])),
      },
    };
  }
}

function chainText(chain: Level[]): string {
  const levels = chain.map(({ kind: { type, given, axes }, isShared }) => {
    const call = `${type.name}(${Object.values(written(given)).join(', ')})`;
    return `${isShared ? 'shared ' : ''}${call}${axes.length > 0 ? ` by ${axes.join('×')}` : ''}`;
  });
  return levels.join(' > ') || 'none';
}
