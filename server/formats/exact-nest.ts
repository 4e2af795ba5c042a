import { fail } from '../../language/model/problem.js';
import { extentsUnder, type Nest } from '../engine/nest/nest.js';

/** Both peers give a loop a trip count, so they cannot say that its last tile is shorter. */
export function checkTilesDivide(
  { layer, loops }: Nest,
  tool: string,
  excused: (position: number) => boolean = () => false,
): void {
  loops.forEach((loop, position) => {
    const enclosing = extentsUnder(layer, loops.slice(0, position))[loop.rank];
    if (enclosing % loop.by === 0 || excused(position)) return;
    fail(
      'export',
      `${tool} cannot express tiles of ${loop.by} in ${enclosing} (${layer.ranks[loop.rank].name} of ${layer.name}). ` +
        'Use sizes that divide, or add "tiles = dividing" to the search.',
      loop.source ?? layer.source,
    );
  });
}
