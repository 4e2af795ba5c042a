// Basic blocks with their static cycles, and the regions of them that are translated together. A block is timed for
// the state that the pipeline enters it in, so that a hazard across an edge is as exact as one within a block.
import type { Instruction } from './decode.js';
import type { Machine, Site } from './machine.js';

const MOST_BLOCKS = 48;
const LONGEST_BLOCK = 64;
/** The most instructions that a region runs without looking at its fuel. */
export const LONGEST_PATH = MOST_BLOCKS * LONGEST_BLOCK;

export interface Step {
  site: Site;
  instruction: Instruction;
  cycles: number;
  stallCycles: number;
  /** For a load or a store: the pipeline's state before it, and its address if the block's own constants give that. */
  state?: number;
  knownAddress?: number;
}

/** Without a block, it leaves the region. */
export interface Edge {
  address: number;
  block?: Block;
}

export interface Block {
  steps: Step[];
  /** The pipeline's state at its end. */
  state: number;
  /** A branch's taken edge comes first. A `jalr` has none. */
  edges: Edge[];
  /** Its place in reverse postorder: an edge that does not lead to a higher one closes a loop. */
  order: number;
  dominator?: Block;
  isLoopHead: boolean;
  /** The blocks whose edges lead forward to it, once for each edge. */
  sources: Block[];
}

/** The instruction there, unless only the interpreter can run it. */
export function translatableAt(machine: Machine, address: number): Site | undefined {
  const site = machine.siteAt(address);
  return site?.instruction.form === 'system' || machine.breakpoints.has(address) ? undefined : site;
}

function blockAt(machine: Machine, first: number, state: number, isInside: (address: number) => boolean): Block {
  const { pipeline } = machine;
  const [steps, constants] = [[] as Step[], new Map([[0, 0]])];
  pipeline.restore(state);
  for (let address = first; ; address += 4) {
    const site = machine.siteAt(address)!;
    const { instruction } = site;
    const { form, rd, rs1, immediate } = instruction;
    const sum = constants.has(rs1) ? (constants.get(rs1)! + immediate) >>> 0 : undefined;
    const access = form === 'load' || form === 'store' ? { state: pipeline.save(), knownAddress: sum } : {};
    steps.push({
      site,
      instruction,
      ...access,
      cycles: pipeline.issue(instruction),
      stallCycles: pipeline.stallCycles,
    });
    const isSum = form === 'compute' && instruction.operation === 'add' && instruction.isImmediate;
    if (rd && isSum && sum !== undefined) constants.set(rd, sum);
    else if (rd) constants.delete(rd);
    const next = (address + 4) >>> 0;
    const targets =
      form === 'branch' ? [immediate, next] : form === 'jal' ? [immediate] : form === 'jalr' ? [] : undefined;
    if (!targets && steps.length < LONGEST_BLOCK && next > address && isInside(next)) continue;
    const edges = (targets ?? [next]).map((target) => ({ address: target }));
    return { steps, state: pipeline.save(), edges, order: 0, isLoopHead: false, sources: [] };
  }
}

function commonDominator(a: Block, b: Block): Block {
  while (a !== b) [a, b] = a.order > b.order ? [a.dominator!, b] : [a, b.dominator!];
  return a;
}

/** Finds the dominators and the loops. An edge back to a block that does not dominate it is made to leave the region. */
function structure(entry: Block): Block[] {
  const [blocks, seen] = [[] as Block[], new Set<Block>()];
  const visit = (own: Block): void => {
    seen.add(own);
    for (const { block } of own.edges) if (block && !seen.has(block)) visit(block);
    blocks.unshift(own);
  };
  visit(entry);
  blocks.forEach((own, i) => (own.order = i));
  for (const own of blocks) {
    if (own !== entry) own.dominator = own.sources.reduce(commonDominator);
    for (const edge of own.edges) {
      if (!edge.block) continue;
      if (edge.block.order > own.order) edge.block.sources.push(own);
      else if (commonDominator(own, edge.block) === edge.block) edge.block.isLoopHead = true;
      else edge.block = undefined;
    }
  }
  return blocks;
}

/** The nearest blocks of the same function that direct jumps reach from an address, the entry first. */
export function regionAt(machine: Machine, address: number, state: number): Block[] {
  const own = machine.functions.indexAt(address);
  const isInside = (at: number): boolean =>
    machine.functions.indexAt(at) === own && Boolean(translatableAt(machine, at));
  const entry = blockAt(machine, address, state, isInside);
  const found = new Map([[`${address} ${state}`, entry]]);
  for (const block of found.values()) {
    for (const edge of block.edges) {
      const key = `${edge.address} ${block.state}`;
      if (!found.has(key) && found.size < MOST_BLOCKS && isInside(edge.address))
        found.set(key, blockAt(machine, edge.address, block.state, isInside));
      edge.block = found.get(key);
    }
  }
  return structure(entry);
}
