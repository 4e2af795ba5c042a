import type { Hardware } from '../../../language/model/hardware.js';
import { attemptAll, choices, fail } from '../../../language/model/problem.js';
import type { KeepStatement, LoopStatement, Statement } from '../../../language/model/study.js';
import type { Tensor, Workload } from '../../../language/model/workload.js';
import { loopUnder, type Loop } from '../nest/nest.js';
import { findLayer, splitBlock, type Path } from '../nest/paths.js';
import { findMemory, findRank, type PathStatement } from '../nest/resolve.js';
import { checkKeeps, checkLayers } from './checks.js';
import { blocksOf, intermediatesOf, leadOf, memberOf, operandIndex, pathTo, resultsOf, tensorsOf } from './outline.js';
import type { Block, Member, Outline, SharedKeep } from './outline.js';
import { RESCALE_SUFFIX, runOnline, softmaxBefore, type Softmax } from './softmax.js';

/** A fused tree with all that stands above its branches resolved, and each layer's own statements as written. */
export interface Frame extends Outline {
  workload: Workload;
  hardware: Hardware;
  tree: readonly Statement[];
  /** Outermost first. */
  keeps: SharedKeep[];
  /** By block: the `parallel` loops above its branches. */
  spreads: Map<Block, LoopStatement[]>;
  /** By member. */
  paths: Path[];
}

/** `tree` ends in a branch that fuses. A `?` above the branch stands for a loop of one trip. */
export function frameOf(workload: Workload, hardware: Hardware, tree: readonly Statement[]): Frame {
  const paths: Path[] = [];
  const written = new Map<Block, PathStatement[]>();
  const softmaxes: Softmax[] = [];
  const layerOf = ({ layer: name, source }: Path['end']): Path['layer'] => {
    if (!name) fail('fusion', 'Among fused layers "auto" must say which it maps. Write auto(LAYER).', source);
    const mix = workload.layers.find((layer) => layer.name + RESCALE_SUFFIX === name.text);
    const softmax = mix && !workload.layers.some((layer) => layer.name === name.text) && softmaxBefore(workload, mix);
    if (softmax) softmaxes.push(softmax);
    return softmax ? softmax.rescale : findLayer(workload, name);
  };
  const build = (block: readonly Statement[]): Block | Member => {
    const [statements, end] = splitBlock(block);
    if (end.kind !== 'branch') {
      const layer = layerOf(end);
      return memberOf(workload, layer, paths.push({ layer, statements, end }) - 1, end.source);
    }
    const { mode, afresh = false, source } = end;
    if (mode === 'separately' || mode === 'temporal' || mode === 'spatial')
      fail('fusion', 'Layers inside a fused group cannot run separately. Write "sequence".', source);
    const branches = attemptAll(end.branches, build);
    const members = branches.flatMap((branch) => (branch.kind === 'block' ? branch.members : branch));
    const own: Block = { kind: 'block', mode, afresh, loops: [], branches, members, source };
    written.set(own, statements);
    return own;
  };
  const root = build(tree) as Block;
  const frame: Frame = {
    root,
    workload,
    hardware,
    tree,
    paths,
    keeps: [],
    spreads: new Map(),
    retention: new Map(),
    results: resultsOf(workload, root.members),
  };
  attemptAll(blocksOf(root), (block) => resolveBlock(frame, block, written.get(block)!));
  checkLayers(workload, frame);
  for (const tensor of tensorsOf(root.members)) hoistOutermost(frame, tensor);
  for (const tensor of intermediatesOf(root.members)) {
    const outermost = frame.keeps.find((keep) => keep.tensor === tensor);
    if (outermost) frame.retention.set(tensor, outermost);
  }
  for (const softmax of softmaxes) runOnline(root, frame.keeps, frame.results, softmax);
  checkKeeps(frame);
  return frame;
}

function resolveBlock(frame: Frame, block: Block, statements: PathStatement[]): void {
  const lead = leadOf(block);
  const outer = pathTo(frame.root, block)
    .slice(0, -1)
    .filter((other) => leadOf(other) === lead);
  const above = (): Loop[] => [...outer, block].flatMap(({ loops }) => loops);
  const spreads: LoopStatement[] = [];
  frame.spreads.set(block, spreads);
  attemptAll(statements, (statement) => {
    if (statement.kind === 'keep') return frame.keeps.push(sharedKeep(frame, block, statement));
    const { rank: name, split, amount, source } = statement;
    const rank = findRank(lead.layer, name);
    if (statement.axis) return spreads.push(statement);
    if ([...outer, block].some((own) => frame.spreads.get(own)!.some((other) => other.rank.text === name.text))) {
      fail(
        'fusion',
        `Above a branch, "for ${name.text}" must stand outside "parallel ${name.text}". Swap the two.`,
        source,
      );
    }
    if (split === 'in' && lead !== leadOf(frame.root)) {
      fail(
        'fusion',
        `The work of ${lead.layer.name} varies from step to step, so "in" gives no one size. Write "by".`,
        source,
      );
    }
    const enclosing = loopUnder(lead.layer, above(), rank, Infinity).by;
    const by = amount === '?' ? enclosing : split === 'by' ? amount : Math.ceil(enclosing / amount);
    return block.loops.push(loopUnder(lead.layer, above(), rank, by, undefined, source));
  });
}

function sharedKeep({ hardware }: Frame, block: Block, statement: KeepStatement): SharedKeep {
  const { tensor: name, afresh, rolling = false, source } = statement;
  const tensors = tensorsOf(block.members);
  const tensor =
    tensors.find((own) => own.name === name.text) ??
    fail(
      'unknown-name',
      `No layer beneath uses a tensor ${name.text}. ${choices(
        name.text,
        tensors.map((own) => own.name),
      )}`,
      name.source,
    );
  const users = block.members.filter((member) => operandIndex(member, tensor) >= 0);
  const memory = findMemory(hardware, statement.memory);
  return { tensor, memory, block, depth: block.loops.length, afresh, rolling, users, source };
}

/**
 * Where layers have a tensor's outermost keep at the top of their own branches, it is one keep that they hand on.
 * Afterwards each tensor's outermost keep stands above a branch.
 */
function hoistOutermost(frame: Frame, tensor: Tensor): void {
  const { root, keeps, paths } = frame;
  const bare = root.members.filter(
    (member) =>
      operandIndex(member, tensor) >= 0 && !keeps.some((keep) => keep.tensor === tensor && keep.users.includes(member)),
  );
  const hoisted: SharedKeep[] = [];
  for (const member of bare) {
    const path = paths[member.index];
    const at = path.statements.findIndex((own) => (own.kind === 'loop' ? !own.axis : own.tensor.text === tensor.name));
    const statement = path.statements[at];
    if (statement?.kind !== 'keep') continue;
    path.statements = path.statements.toSpliced(at, 1);
    const keep = { ...sharedKeep(frame, pathTo(root, member).at(-1)!, statement), users: [member], isHandedOver: true };
    const earlier = hoisted.findLast(({ block, memory }) => block === keep.block && memory === keep.memory);
    const { mode, branches } = keep.block;
    // A sequence frees what the very next branch does not keep, which costs nothing only where the tensor is whole.
    const isNext = earlier && branches.indexOf(member) === branches.indexOf(earlier.users.at(-1)!) + 1;
    if (earlier && (isNext || mode !== 'sequence' || keep.memory.sizeBits === Infinity)) {
      earlier.users.push(member);
      earlier.afresh ||= keep.afresh;
    } else hoisted.push(keep);
  }
  for (const keep of hoisted) {
    const { mode, afresh, branches } = keep.block;
    keep.afresh ||= afresh || (mode === 'sequence' && keep.users.length < branches.length);
  }
  keeps.push(...hoisted);
}
