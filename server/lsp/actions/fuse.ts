import type { TextEdit } from 'vscode-languageserver';
import * as ast from '../../../language/generated/ast.js';
import type { Study } from '../../../language/model/study.js';
import { isGroup, nestsOf, type Part } from '../../engine/fusion/group.js';
import { objectiveValue } from '../../engine/explore/objectives.js';
import { evaluateStudy } from '../../engine/explore/study.js';
import { treeLines } from '../../engine/report/mapping-text.js';
import type { Figures, Report } from '../../engine/report/report.js';
import { partsOf } from '../../engine/report/summary.js';
import { planOf } from '../../engine/search/plans.js';
import type { StudyAnalysis } from '../../project/analysis.js';
import { opened, type Found } from '../optima.js';
import { replaceRun, replaceTree } from './rewrite.js';

/** A layer or a group of a fixed mapping, and the one that runs after it. */
export interface Pair {
  /** The layers of each. */
  first: string[];
  second: string[];
  before: Pick<Figures, 'energyPj' | 'latencyCycles'>;
  /** An exploration of just those layers. */
  study: Study;
}

/** The pair that starts with this layer's part, if the next part shares a tensor with it. */
export function pairAt({ study, report }: StudyAnalysis, layer: string | undefined): Pair | undefined {
  const parts = report && !report.systolic ? partsOf(report) : [];
  const at = parts.findIndex(({ layers }) => layers.some(({ name }) => name === layer));
  if (at < 0 || at === parts.length - 1) return undefined;
  const both = parts.slice(at, at + 2);
  const [first, second] = both.map(({ layers }) => layers.map(({ name }) => name));
  const [made, used] = both.map(({ layers }) => layers.flatMap(({ keeps }) => keeps.map(({ tensor }) => tensor)));
  if (!made.some((tensor) => used.includes(tensor))) return undefined;
  const alone = opened(study!, { layers: both.flatMap(({ layers }) => layers), groups: [] });
  const requirements = alone.designs[0].requirements.filter(({ figure }) => figure.scope !== 'total');
  const settings = { ...alone.settings, fuse: 'any' as const, fuseLayers: first.length + second.length };
  return {
    first,
    second,
    before: planOf(both.map(({ figures }) => figures)),
    study: { ...alone, settings, designs: [{ ...alone.designs[0], requirements }] },
  };
}

/** Why the search's result is not worth writing, if it is not. */
export function objectionTo({ first, second, before, study }: Pair, found: Report): string | undefined {
  const joins = ({ layers }: Report['groups'][number]): boolean =>
    [first, second].every((names) => names.some((name) => layers.includes(name)));
  const [objective] = study.designs[0].objectives;
  if (!found.groups.some(joins))
    return `No fused mapping of ${first.at(-1)!} and ${second[0]} was found that beats their best apart.`;
  const gains = objectiveValue(objective, found) < objectiveValue(objective, { ...found, ...before });
  return gains ? undefined : `No fused mapping of ${first.at(-1)!} and ${second[0]} was found that beats these.`;
}

/** Replaces the pair's two branches. If lines above them bear on both, the whole tree is written anew. */
export function fuseEdits({ node, study }: StudyAnalysis, { first }: Pair, found: Found): TextEdit[] {
  let parts: Part[] = [];
  evaluateStudy(study!, { onParts: (all) => (parts = all) });
  const at = parts.findIndex((part) => nestsOf(part)[0].layer.name === first[0]);
  const statements = node.items.filter(ast.isStatement);
  const [top] = statements;
  const isFlat = statements.length === 1 && ast.isBranch(top) && top.mode === 'separately' && parts.length > 2;
  const ends = isFlat ? top.items.filter((item) => !ast.isKeep(item) && !ast.isLoop(item)) : [];
  if (!isFlat || ends.length !== parts.length || found.parts.length > 1 || !isGroup(found.parts[0]))
    return replaceTree(node, statements, parts.toSpliced(at, 2, ...found.parts));
  const run = top.items.slice(at > 0 ? top.items.indexOf(ends[at - 1]) + 1 : 0, top.items.indexOf(ends[at + 1]) + 1);
  return replaceRun(node, run, treeLines(found.parts[0].tree));
}
