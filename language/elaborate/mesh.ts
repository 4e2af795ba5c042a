import { AstUtils } from 'langium';
import * as ast from '../generated/ast.js';
import { MESH_PATTERNS, MESH_STRATEGIES } from '../model/mesh.js';
import type { Method } from '../model/methods.js';
import { fail } from '../model/problem.js';
import { CUT_MODES } from '../model/study.js';
import type { MethodSource } from './methods.js';
import { word, type Read } from './settings.js';
import { spanOf } from './source.js';
import { MEASURES } from './units.js';
import { asMeasure, asWhole } from './values.js';

const SEARCH_SETTINGS = ['pattern', 'meshStrategy', 'moves', 'chains', 'segmentLayers', 'balance'];

/** For a study that is not scheduled on a mesh. */
export function checkCuts(study: ast.Study): void {
  for (const node of AstUtils.streamAllContents(study)) {
    if (ast.isBranch(node) && CUT_MODES.some((mode) => mode === node.mode)) {
      const message = `"${node.mode}" shares out the cores of a mesh, and this mapping is not on one. Declare a Mesh in the accelerator, or write "sequence" or "pipeline".`;
      fail('mesh', message, spanOf(node, 'mode'));
    }
    if ((ast.isBranch(node) || ast.isCompute(node)) && node.arguments.length > 0)
      fail('mesh', 'Only a mapping on a mesh gives out cores. Remove this.', spanOf(node.arguments[0]));
  }
}

export function meshOf({ node, settings, hardware, tree }: MethodSource): Method {
  if (!hardware.mesh)
    fail(
      'mesh',
      `${hardware.name} has no mesh. Declare a Mesh in it, with the cores inside.`,
      spanOf(node.accelerator!),
    );
  const constraint = node.items.find((item) => ast.isConstraint(item) || (node.kind === 'explore' && ast.isKeep(item)));
  if (constraint) fail('mesh', 'A schedule on a mesh takes no such constraint. Remove it.', spanOf(constraint));
  const searches = tree.length === 1 && tree[0].kind === 'auto' && !tree[0].layer;
  const idle = SEARCH_SETTINGS.find((name) => !searches && settings.node(name));
  if (idle)
    fail('mesh', `${idle} steers a search, but the tree is given. Remove it.`, spanOf(settings.node(idle)!.target));
  const count = (name: string): number | undefined =>
    settings.one(name, (value, at, scope) => asWhole(value, 1, name, at, scope));
  const upTo =
    (name: string, most: number): Read<number> =>
    (value, at, scope) => {
      const number = asMeasure(value, MEASURES.number, name, at, scope);
      return number <= most ? number : fail('range', `${name} can be at most ${most}. Lower it.`, spanOf(at));
    };
  const [energy, delay] = ['energyExponent', 'delayExponent'].map((name) => settings.one(name, upTo(name, 8)));
  const exponent = settings.node('energyExponent') ?? settings.node('delayExponent');
  if (exponent && node.items.some(ast.isMinimize))
    fail('mesh', 'The exponents state the objective. Remove them, or the "minimize" line.', spanOf(exponent.target));
  if (energy === 0 && delay === 0)
    fail('range', 'With both exponents 0 nothing is minimised. Raise one.', spanOf(exponent!.value));
  const usesMapper = hardware.cores!.some(({ table, cycles }) => !table && cycles === undefined);
  return {
    kind: 'mesh',
    isLong: searches || usesMapper,
    searches,
    pattern: settings.one('pattern', word(MESH_PATTERNS)) ?? 'any',
    strategy: settings.one('meshStrategy', word(MESH_STRATEGIES)) ?? 'refined',
    moves: count('moves'),
    chains: count('chains') ?? 1,
    segmentLayers: count('segmentLayers') ?? 24,
    balance: settings.one('balance', upTo('balance', 1)) ?? 0.75,
    exponents: [energy ?? 1, delay ?? 1],
  };
}
