import type { Group } from '../../engine/fusion/group.js';
import { leadOf, outputOf, type Block, type Member, type Place } from '../../engine/fusion/outline.js';
import type { Layout } from '../../engine/simulate/layout.js';
import { isFreeing, isWithin } from '../../engine/simulate/schedule.js';
import type { Scope } from './layers.js';
import { comment, fields, listed, scope } from './text.js';

const stageOf = ({ names }: Scope, { layer }: Member): string => names.of('stage', layer, layer.name);

/** The layers whose work follows from what their consumers need. */
const inferredIn = ({ runners }: Layout): Member[] =>
  runners.flatMap(({ member, remakes }) => (remakes ? member! : []));

function stageLines({ root, results, retention }: Group, layout: Layout, within: Scope): string[] {
  const tiled = root.loops.map(({ rank }) => rank);
  return root.members.map((member) => {
    const { layer, operands } = member;
    const makers = operands
      .slice(0, -1)
      .map(({ tensor }) => inferredIn(layout).find((other) => outputOf(other) === tensor));
    const shares = layer.ranks.map(({ name }, rank) => {
      const theirs = tiled.find((own) => leadOf(root).layer.ranks[own].name === name);
      return theirs === undefined || operands.at(-1)!.rankKinds[rank] === 'idle' ? 0 : theirs + 1;
    });
    const isResult = inferredIn(layout).includes(member) && results.has(outputOf(member));
    const own = fields({
      layer: `&${within.names.of('layer', layer, layer.name)}`,
      makers: makers.some(Boolean) && listed(makers.map((maker) => (maker ? `&${stageOf(within, maker)}` : 'NULL'))),
      shares: isResult && listed(shares),
      is_due: isResult && !retention.has(outputOf(member)),
    });
    return `static Stage ${stageOf(within, member)} = ${listed(own)};`;
  });
}

/** The tree above the layers' own loops, as code that plans each step from its last branch backward. */
function treeLines({ root, retention }: Group, layout: Layout, within: Scope): string[] {
  const stage = (member: Member): string => `&${stageOf(within, member)}`;
  const mode = (afresh: boolean): string => (afresh ? 'AFRESH' : 'REMEMBERING');
  const retained = inferredIn(layout).flatMap((member): { member: Member; place: Place }[] => {
    const place = retention.get(outputOf(member));
    return place ? [{ member, place }] : [];
  });
  let variables = 0;
  const workLine = (member: Member): string => {
    const { follows, rescales, layer } = member;
    if (follows) return `follow(${stage(member)}, ${stage(follows)});`;
    if (!rescales) return `infer(${stage(member)}, ${stage(leadOf(root))});`;
    const ranks = layer.ranks.map(({ name }) => rescales.layer.ranks.findIndex((rank) => rank.name === name));
    return `follow_sums(${stage(member)}, ${stage(rescales)}, (int[])${listed(ranks)});`;
  };
  const stepLines = (block: Block, isGiven: boolean): string[] => {
    const step = `step${++variables}`;
    const branches = block.branches.toReversed().flatMap((branch, i) => {
      const hasWork = isGiven && i === 0;
      const infers = !hasWork && (branch.kind === 'member' || branch.loops.length > 0);
      const forgotten = retained.filter(({ place }) => isFreeing(block) && isWithin(place.block, branch));
      return [
        `begin_branch(&${step});`,
        ...(infers ? [workLine(branch.kind === 'member' ? branch : leadOf(branch))] : []),
        ...(branch.kind === 'member' ? [`plan_work(${stage(branch)});`] : blockLines(branch, 0, hasWork || infers)),
        ...(layout.freed.get(branch) ?? []).map((store) => `plan_empty(&${within.keep(store)});`),
        ...forgotten.map(({ member }) => `forget(${stage(member)});`),
      ];
    });
    return [`const Step ${step} = begin_step(); ${comment(block.mode)}`, ...branches, `end_step(&${step});`];
  };
  const loopLines = (block: Block, depth: number): string[] => {
    const [{ rank, by }, lead, loop] = [block.loops[depth], leadOf(block), `loop${++variables}`];
    const head = `for (Tiling ${loop} = tiling(${stage(lead)}, ${rank}, ${by}); goes_on(&${loop});)`;
    return scope(head, blockLines(block, depth + 1, true), `for ${lead.layer.ranks[rank].name} by ${by}`);
  };
  const blockLines = (block: Block, depth: number, isGiven: boolean): string[] => {
    const isHere = (place?: Place): boolean => place?.block === block && place.depth === depth;
    return [
      ...layout.stores
        .filter(({ shared }) => isHere(shared))
        .map((store) => `plan_tile(&${within.keep(store)}, ${mode(store.shared!.afresh)});`),
      ...(depth < block.loops.length ? loopLines(block, depth) : stepLines(block, isGiven)),
      ...retained
        .filter(({ place }) => isHere(place))
        .map(({ member, place }) => `end_tile(${stage(member)}, ${mode(place.afresh)});`),
    ];
  };
  return blockLines(root, 0, true);
}

/** The group's declarations, and the statement that plans it. */
export function groupLines(group: Group, layout: Layout, within: Scope): { lines: string[]; planning: string } {
  const { members } = group.root;
  const tree = within.names.of('tree', group, leadOf(group.root).layer.name);
  const stages = listed(members.map((member) => `&${stageOf(within, member)}`));
  return {
    lines: [
      ...stageLines(group, layout, within),
      ...scope(`static void ${tree}(void)`, treeLines(group, layout, within)),
    ],
    planning: `make_plan((Stage *[])${stages}, ${members.length}, ${tree});`,
  };
}
