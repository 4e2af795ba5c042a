import type { Unit } from '../../../language/model/hardware.js';
import { attempt } from '../../../language/model/problem.js';
import type { Name, Statement } from '../../../language/model/study.js';
import type { Access, Layer, Workload } from '../../../language/model/workload.js';
import { LayerGraph } from '../bounds/layer-graph.js';
import { evaluate, type Evaluation } from '../cost/evaluate.js';
import { footprintOf } from '../count/traffic.js';
import { outputOf } from '../fusion/outline.js';
import { RESCALE_SUFFIX } from '../fusion/softmax.js';
import { nestWith, sketchOf } from '../mapper/mapper.js';
import { canRun } from '../nest/hierarchy.js';
import { idealCycles } from '../mapper/requirements.js';
import type { Nest } from '../nest/nest.js';
import { splitBlock, type Path } from '../nest/paths.js';
import { findUnit, resolveNest, targetOf } from '../nest/resolve.js';
import { weigh, type Aim, type Cost, type Weights } from '../search/frontier.js';
import { GroupSearch, type Known } from './group-search.js';
import type { Option, Setting } from './setting.js';
import { mapWithin, shortBudget, type Single } from './singles.js';
import { candidateOf, isInSpace, onlineCandidate } from './space.js';

/** Some layers, and the search that stands for every group of their shape. */
export interface Entry {
  search: GroupSearch;
  /** The layers that the search is about. */
  nodes: number[];
  /** The names of its layers and then of its tensors, and those that the search has for them. */
  names: string[][];
  theirs: string[][];
}

/** The groups of a workload. Those of the same shape share one search. */
export class Catalogue {
  readonly graph: LayerGraph;
  private readonly known: Known[] = [];
  private readonly byNodes = new Map<string, Entry | undefined>();
  private readonly byShape = new Map<string, Pick<Entry, 'search' | 'theirs'> | undefined>();
  private readonly evaluations = new Map<Nest, Evaluation>();

  /** `singles` is by layer, and has a gap for each that is not costed. */
  constructor(
    private readonly setting: Setting,
    workload: Workload,
    readonly singles: (Single | undefined)[],
    private readonly aim: Aim,
  ) {
    this.graph = new LayerGraph(workload, false);
  }

  mayFuse(nodes: number[]): boolean {
    return nodes.every((node) => this.singles[node]) && this.graph.canFuse(nodes);
  }

  private knownOf(node: number): Known {
    if (this.known[node]) return this.known[node];
    const { hardware } = this.setting;
    const [{ tasks, templates }, workload] = [this.singles[node]!, this.graph.workloadOf([node])];
    const [layer] = workload.layers;
    const targetOn = (unit: Unit): ReturnType<typeof targetOf> => targetOf(workload, layer, hardware, unit);
    const nests = new Map<Option, Nest>();
    const templateFor = (weights: Weights): Nest => {
      const best = templates.reduce((a, b) => (weigh(weights, b) < weigh(weights, a) ? b : a));
      const [statements, end] = splitBlock(best.tree) as [
        Path['statements'],
        Extract<Path['end'], { kind: 'compute' }>,
      ];
      if (!nests.has(best)) nests.set(best, resolveNest(targetOn(findUnit(hardware, layer, end.unit)), statements));
      return nests.get(best)!;
    };
    return (this.known[node] = {
      targets: hardware.units.filter(({ path }) => tasks.some(({ unit }) => unit === path)).map(targetOn),
      templateFor,
    });
  }

  private searchOf(workload: Workload, nodes: number[]): GroupSearch | undefined {
    const { settings } = this.setting;
    const online = settings.softmax === 'online' ? onlineCandidate(workload, workload.layers) : undefined;
    const rescaling = online && this.knownRescaling(workload, online.members.at(-2)!.layer, nodes.at(-1)!);
    const candidate = rescaling ? online : candidateOf(workload, workload.layers);
    if (!isInSpace(candidate, settings)) return undefined;
    const known = nodes.map((node) => this.knownOf(node));
    return new GroupSearch(this.setting, candidate, rescaling ? known.toSpliced(-1, 0, rescaling) : known, this.aim);
  }

  /** The workload lists no rescaling, so it gets a mapping of its own here. Nothing if no unit can run it. */
  private knownRescaling({ tensors }: Workload, layer: Layer, product: number): Known | undefined {
    const { hardware, settings, budget } = this.setting;
    const workload = { name: layer.name, tensors, layers: [layer], notCosted: [] };
    const targets = hardware.units
      .filter((unit) => canRun(unit, layer))
      .map((unit) => targetOf(workload, layer, hardware, unit));
    if (targets.length === 0) return undefined;
    const task = {
      ...this.singles[product]!.tasks[0],
      workload,
      unit: targets[0].unit.path,
      requirements: [],
      settings: { ...settings, budget: shortBudget(settings.budget) },
    };
    const solution = attempt([], () => mapWithin(budget, task))?.solutions[0];
    return solution && { targets, templateFor: () => nestWith(sketchOf(task), solution) };
  }

  /** Nothing if the layers cannot be fused, or the space has no such group. */
  entryOf(nodes: number[]): Entry | undefined {
    const id = nodes.join();
    if (this.byNodes.has(id)) return this.byNodes.get(id);
    let entry: Entry | undefined;
    if (this.mayFuse(nodes)) {
      const workload = this.graph.workloadOf(nodes);
      const names = [workload.layers, workload.tensors].map((all) => all.map(({ name }) => name));
      names[0].push(names[0].at(-1)! + RESCALE_SUFFIX);
      const numbered = ({ tensor, indices }: Access): unknown => [names[1].indexOf(tensor), indices];
      const shapeOf = ({ ranks, inputs, output }: Layer, i: number): unknown => [
        this.singles[nodes[i]]!.key,
        ranks,
        [...inputs, output].map(numbered),
      ];
      const key = JSON.stringify([
        workload.layers.map(shapeOf),
        workload.tensors.map(({ role, shape }) => [role, shape]),
      ]);
      if (!this.byShape.has(key)) {
        const search = this.searchOf(workload, nodes);
        this.byShape.set(key, search?.isPossible ? { search, theirs: names } : undefined);
      }
      const shared = this.byShape.get(key);
      entry = shared && { ...shared, nodes, names };
    }
    this.byNodes.set(id, entry);
    return entry;
  }

  /** A mapping that the entry's search found, with the entry's own names. */
  treeFor(entry: Entry, tree: readonly Statement[]): Statement[] {
    const { names, theirs } = entry;
    const renamed = ({ text }: Name, kind: number): Name => ({ text: names[kind][theirs[kind].indexOf(text)] });
    return tree.map((statement): Statement => {
      if (statement.kind === 'keep') return { ...statement, tensor: renamed(statement.tensor, 1) };
      if (statement.kind === 'compute') return { ...statement, layer: renamed(statement.layer, 0) };
      return statement.kind === 'branch'
        ? { ...statement, branches: statement.branches.map((own) => this.treeFor(entry, own)) }
        : statement;
    });
  }

  /**
   * A hopeful guess at a group's cost, without a search: its layers as they are mapped alone, but with each tensor
   * already in the last shared memory on its way. Only those from outside or that leave cross their backing stores, and once.
   */
  hopeFor({ search }: Entry, weights: Weights): Cost {
    const { members, results } = search.candidate;
    const { cache, hardware } = this.setting;
    const crossed = new Set<unknown>();
    let [energyPj, working, moving] = [0, 0, 0];
    members.forEach((member, i) => {
      if (member.rescales) return;
      const nest = search.known[i].templateFor(weights);
      if (!this.evaluations.has(nest)) this.evaluations.set(nest, evaluate(nest, cache));
      const { ledger, stages } = this.evaluations.get(nest)!;
      energyPj += ledger.computePj;
      working += (ledger.computeCycles + idealCycles(nest)) / 2;
      member.operands.forEach(({ tensor, role, bits }, at) => {
        const { parent, reads, updates } = stages.find(({ operand }) => operand === nest.operands[at])!;
        const crosses = members.some((own) => outputOf(own) === tensor)
          ? role === 'output' && results.has(tensor)
          : !crossed.has(tensor);
        crossed.add(tensor);
        const once = crosses ? footprintOf(nest.operands[at], [], [], cache) * bits : 0;
        energyPj += once * (role === 'output' ? parent.writePjPerBit : parent.readPjPerBit);
        const inner = ledger.accounts.filter(({ keep }) => keep.operand === at).slice(1);
        const nearest = inner.findLast(({ keep }) => keep.memory.axes.length === 0);
        for (const account of inner.filter(({ keep }) => keep.memory.axes.length > 0)) energyPj += account.energyPj;
        if (nearest)
          energyPj +=
            nearest.bits.reads * nearest.keep.memory.readPjPerBit +
            nearest.bits.updates * nearest.keep.memory.writePjPerBit;
        moving += once / (role === 'output' ? updates : reads).bitsPerCycle;
      });
    });
    const latencyCycles = Math.max(working, moving) + members.length * hardware.startupCycles;
    return { energyPj: energyPj + hardware.leakagePjPerCycle * latencyCycles, latencyCycles };
  }
}
