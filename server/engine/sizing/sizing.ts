// The front of buffer, off-chip traffic and MACs of a bare workload, after Waeijen et al., ConvFusion, and Gilbert et
// al., LoopTree, §VI.
import { sum } from '../../../language/model/arithmetic.js';
import { formatSize } from '../../../language/model/figures.js';
import type { Memory } from '../../../language/model/hardware.js';
import { fail } from '../../../language/model/problem.js';
import { DEFAULT_SETTINGS, type SearchSettings } from '../../../language/model/settings.js';
import type { Design, Statement, Study } from '../../../language/model/study.js';
import type { Access, Workload } from '../../../language/model/workload.js';
import { LayerGraph } from '../bounds/layer-graph.js';
import type { MapTasks } from '../explore/tasks.js';
import { TILE_WORDS } from '../explore/outcome.js';
import { candidateOf, isInSpace, type Candidate } from '../fuser/space.js';
import { canRun } from '../nest/hierarchy.js';
import { findMemory } from '../nest/resolve.js';
import { rounded } from '../report/layer-report.js';
import { mappingWith, treeLines } from '../report/mapping-text.js';
import type { FrontPoint, SearchReport } from '../report/report.js';
import { segmentsOf } from '../search/closed-sets.js';
import type { NetworkPoint, NetworkTask } from './network-front.js';
import { PARTS, treeOf } from './plan.js';
import type { FrontTask } from './tasks.js';

export interface Sizing {
  front: FrontPoint[];
  search: SearchReport;
  /** The listed point of least energy, as a fixed mapping. */
  best: Study;
}

/** The part of a run that joining the groups' fronts is taken to be. */
const JOINING_SHARE = 0.05;

const bufferOf = ({ hardware }: Design): Memory => findMemory(hardware, { text: PARTS.buffer });

/** The same for groups that differ only in their names. */
function shapeKey({ tensors, layers }: Workload): string {
  const unnamed = ({ tensor, indices }: Access): unknown => [tensors.findIndex(({ name }) => name === tensor), indices];
  return JSON.stringify([
    tensors.map(({ role, shape, type, accumulate }) => [
      role === 'weight',
      role === 'output',
      shape,
      type.bits,
      accumulate?.bits,
    ]),
    layers.map(({ ranks, operations, output, inputs }) => [ranks, operations, [output, ...inputs].map(unnamed)]),
  ]);
}

function spaceText({ fuse, overlap, fuseLayers, fuseLoops, tiles }: SearchSettings, isComplete: boolean): string {
  const groups = `groups of up to ${fuseLayers} ${isComplete ? '' : 'consecutive '}layers beneath up to ${fuseLoops} loops`;
  const fusion = fuse === 'none' ? 'layer by layer' : `${groups} (fuse = ${fuse}, overlap = ${overlap})`;
  return `${fusion}, ${TILE_WORDS[tiles]}, a place in one buffer for each tensor`;
}

export async function sizeBuffer(study: Study, run: MapTasks): Promise<Sizing> {
  const { workload, settings } = study;
  const designs = study.designs.toSorted((a, b) => bufferOf(a).sizeBits - bufferOf(b).sizeBits);
  const sizes = designs.map((design) => bufferOf(design).sizeBits);
  const { hardware, requirements } = designs.at(-1)!;
  const mostBits = Math.min(
    sizes.at(-1)!,
    ...requirements.map(({ relation, limit }) => (relation === '<' ? Math.ceil(limit) - 1 : limit)),
  );

  const layers = new LayerGraph(workload, false);
  const isCosted = workload.layers.map((layer) => canRun(hardware.units[0], layer));
  const graph = segmentsOf(layers, {
    mostNodes: settings.fuse === 'none' ? 1 : settings.fuseLayers,
    accept: (nodes) => nodes.every((node) => isCosted[node]) && layers.canFuse(nodes),
  });
  const numbers = new Map<string, number>();
  const shapes: Workload[] = [];
  const groups = new Map<number[], { candidate: Candidate; shape: number }>();
  for (const nodes of new Set(graph.segments.map((segment) => segment.nodes))) {
    if (!isCosted[nodes[0]]) continue;
    const own = layers.workloadOf(nodes);
    const candidate = candidateOf(own, own.layers);
    if (nodes.length > 1 && !isInSpace(candidate, settings)) continue;
    const key = shapeKey(own);
    if (!numbers.has(key)) numbers.set(key, shapes.push(own) - 1);
    groups.set(nodes, { candidate, shape: numbers.get(key)! });
  }
  const segments = graph.segments.filter(({ nodes }) => nodes.length === 1 || groups.has(nodes));

  // Each distinct layer has the budget for itself, and adds as much again to what the groups share by their sizes.
  const distinctLayers = shapes.filter((own) => own.layers.length === 1).length;
  const perLayer = (settings.budget * distinctLayers) / (sum(shapes.map((own) => own.layers.length)) - distinctLayers);
  const tasks = shapes.map((own): FrontTask => {
    const budget = own.layers.length === 1 ? settings.budget : Math.ceil(perLayer * own.layers.length);
    return { kind: 'front', workload: own, hardware, settings: { ...settings, budget }, mostBits };
  });
  const outcomes = await run(tasks, 1 - JOINING_SHARE);
  const joining: NetworkTask = {
    kind: 'networkFront',
    graph: { ...graph, segments },
    shapeOf: segments.map(({ nodes }) => groups.get(nodes)?.shape),
    shapes: shapes.map((own, i) => ({ workload: own, outcome: outcomes[i] })),
    hardware,
    sizes,
    settings,
  };
  const [{ points, gap, leastTrafficBits }] = await run([joining], JOINING_SHARE);
  if (points.length === 0) {
    const [layer] = shapes.find((own, i) => own.layers.length === 1 && outcomes[i].plans.length === 0)!.layers;
    const message = `No schedule of ${layer.name} fits in a buffer of ${formatSize(mostBits)}. Allow a larger one.`;
    fail('infeasible', message, requirements[0]?.source ?? study.source);
  }

  const candidates = new Map([...groups].map(([nodes, { candidate }]) => [nodes.join(), candidate]));
  const mappingOf = (point: NetworkPoint): Study => {
    const branches = point.groups.map(({ nodes, plan }) => treeOf(candidates.get(nodes.join())!.members, plan));
    const tree: Statement[] = branches.length === 1 ? branches[0] : [{ kind: 'branch', mode: 'separately', branches }];
    return {
      ...study,
      kind: 'mapping',
      isBare: false,
      settings: DEFAULT_SETTINGS,
      tree,
      designs: [designs[sizes.findIndex((size) => size >= point.bufferBits)]],
    };
  };
  const mappings = points.map(mappingOf);
  const front = points.map((point, i) => pointOf(point, mappings[i]));
  const cut = outcomes.filter(({ floor }) => floor);
  const stopped =
    gap === 0
      ? undefined
      : cut.length === 0
        ? 'thinned'
        : cut.some((own) => own.interrupted)
          ? 'interrupted'
          : 'budget';
  const search: SearchReport = {
    objective: 'traffic, buffer, MACs',
    value: Math.min(...points.map(({ trafficBits }) => trafficBits)),
    lowerBound: Math.floor(leastTrafficBits),
    gap: gap < Infinity ? rounded(gap) : null,
    proven: !stopped,
    evaluations: sum(outcomes.map(({ evaluations }) => evaluations)),
    strategy: 'exact',
    space: spaceText(settings, graph.complete),
    stopped,
    distinctLayers,
    designs: designs.length,
    infeasible: [],
  };
  const leastPj = Math.min(...front.map(({ energyPj }) => energyPj));
  return { front, search, best: mappings[front.findIndex(({ energyPj }) => energyPj === leastPj)] };
}

function pointOf(point: NetworkPoint, mapping: Study): FrontPoint {
  const { bufferBits, trafficBits, macs, cycles, readBits, writtenBits } = point;
  const [design] = mapping.designs;
  const { readPjPerBit, writePjPerBit } = bufferOf(design);
  return {
    parameters: design.parameters,
    energyPj: rounded(point.energyPj + readBits * readPjPerBit + writtenBits * writePjPerBit),
    latencyCycles: cycles,
    latencySeconds: rounded(cycles / design.hardware.clockHz),
    areaMm2: design.hardware.areaMm2,
    bufferBits,
    trafficBits,
    macs,
    mapping: mappingWith(mapping, design, treeLines(mapping.tree)),
  };
}
