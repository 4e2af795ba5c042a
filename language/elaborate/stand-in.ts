import * as ast from '../generated/ast.js';
import { attemptAll, fail } from '../model/problem.js';
import { nameOf, spanOf } from './source.js';
import { MEASURES } from './units.js';
import type { Value } from './values.js';

/** What an exploration without an accelerator runs on, with buffers of each power of two from 16 B to 64 GiB. */
export const STAND_IN = 'OneBuffer';

/** A system needs no accelerator to have its dataflow analysed. */
export const standInFor = (use: ast.WorkloadUse): string => (use.workload.ref?.isSystem ? 'Unbounded' : STAND_IN);
export const STAND_IN_SIZES: Value = {
  kind: 'list',
  items: Array.from({ length: 33 }, (_, i) => ({
    kind: 'amount',
    value: 128 * 2 ** i,
    dimension: MEASURES.size.dimension,
  })),
};

const SETTINGS = ['fuse', 'overlap', 'fuseLayers', 'fuseLoops', 'tiles', 'budget'];

/** Checks that an exploration without an accelerator asks only for what its front can give. */
export function checkBare(node: ast.Study, workloads: number): void {
  const remedy = `or add "on" and an accelerator, such as "on ${STAND_IN}".`;
  if (workloads + node.others.length > 1)
    fail(
      'constraint',
      `A front without an accelerator is that of one workload. Give single values, ${remedy}`,
      spanOf(node.workload),
    );
  attemptAll(node.items, (item) => {
    const isLimit =
      ast.isRequire(item) && item.figure.$cstNode!.text === 'buffer.peak' && item.relation.startsWith('<');
    if (isLimit || (ast.isAssignment(item) && SETTINGS.includes(nameOf(item.target).text))) return;
    fail(
      'constraint',
      `Without an accelerator, an exploration takes only ${SETTINGS.join(', ')} and "require buffer.peak <= …". Remove this line, ${remedy}`,
      spanOf(item),
    );
  });
}
