import * as ast from '../generated/ast.js';
import type { Method } from '../model/methods.js';
import { PREFETCH_SEARCHES, PREFETCH_SETTINGS, type TileName, type WrittenTransfer } from '../model/prefetch.js';
import { attemptAll, fail } from '../model/problem.js';
import { isOpen, type Statement } from '../model/study.js';
import type { MethodSource } from './methods.js';
import { word, type Read } from './settings.js';
import { nameOf, spanOf } from './source.js';
import { MEASURES } from './units.js';
import { asMeasure, asWhole, evaluate, type Scope } from './values.js';

/** Beyond this many, a mapping takes too long for a keystroke. */
const MOST_QUICK_TILES = 5000;
const MOST_EXPONENT = 8;

const upTo =
  (most: number, what: string): Read<number> =>
  (value, at, scope) => {
    const number = asMeasure(value, MEASURES.number, what, at, scope);
    return number >= 0 && number <= most ? number : fail('range', `${what} must be from 0 to ${most}.`, spanOf(at));
  };

function transferOf(node: ast.Transfer, scope: Scope): WrittenTransfer {
  const tileOf = ({ word: name, index }: ast.TileName): TileName => ({
    ...nameOf(name),
    index: index && asWhole(evaluate(index, scope), 0, "A tile's number", index, scope),
  });
  const { kind, tensor, reader, limit } = node;
  return {
    kind,
    tensor: tileOf(tensor),
    reader: reader && nameOf(reader),
    limit: limit && tileOf(limit),
    source: spanOf(node),
  };
}

/** A loop `by` a size may have any number of tiles. */
function mostTiles(block: Statement[]): number {
  return block.reduce((count, statement) => {
    if (statement.kind === 'loop') return count * (statement.split === 'in' ? Number(statement.amount) : Infinity);
    if (statement.kind !== 'branch') return count;
    return count * statement.branches.reduce((sum, branch) => sum + mostTiles(branch), 0);
  }, 1);
}

export function prefetchOf({ node, settings, scope, hardware, tree }: MethodSource): Method {
  const [block, second] = node.items.filter(ast.isTransfers) as (ast.Transfers | undefined)[];
  if (second) fail('duplicate', 'There are two "transfers" blocks. Join them.', spanOf(second));
  const isSearch = isOpen(tree);
  if (isSearch && block?.lines.length)
    fail('transfer', 'Transfers name tiles, which are not chosen yet. Write the groups in a mapping.', spanOf(block));
  const idle = Object.keys(PREFETCH_SETTINGS).find((name) => settings.node(name));
  if (idle && !isSearch)
    fail('type', `${idle} has no effect, as nothing is searched. Remove it.`, spanOf(settings.node(idle)!));
  const [n, m] = ['energyExponent', 'delayExponent'].map((name) => settings.one(name, upTo(MOST_EXPONENT, name)));
  const exponent = settings.node('energyExponent') ?? settings.node('delayExponent');
  if (exponent && node.items.some(ast.isMinimize))
    fail('duplicate', 'The exponents and "minimize" both give the objective. Remove one.', spanOf(exponent));
  if (n === 0 && m === 0) fail('range', 'Both exponents are 0. Raise one.', spanOf(exponent!));
  const isStated = hardware.cores?.some(({ cycles, table }) => cycles !== undefined || table);
  return {
    kind: 'prefetch',
    search: settings.one('search', word(PREFETCH_SEARCHES)) ?? 'constructive',
    effort: settings.one('effort', upTo(10_000, 'effort')) ?? 1,
    exponents: exponent && [n ?? 1, m ?? 1],
    transfers: block?.isAuto ? 'auto' : attemptAll(block?.lines ?? [], (line) => transferOf(line, scope)),
    isLong: isSearch || !isStated || mostTiles(tree) > MOST_QUICK_TILES,
  };
}
