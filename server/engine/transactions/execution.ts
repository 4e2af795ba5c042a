// What a task's work costs on a processor.
import type { Hardware } from '../../../language/model/hardware.js';
import type { Processor } from '../../../language/model/platform.js';
import { fail } from '../../../language/model/problem.js';
import type { SearchSettings } from '../../../language/model/study.js';
import { attributeIn, type Task } from '../../../language/model/tasks.js';
import { operationCount, type Workload } from '../../../language/model/workload.js';
import { CoreCosts } from '../cores/costs.js';

export interface Execution {
  /** Of `execute(n)` and of signals. */
  cyclesPerUnit: number;
  /** The task's own cost, which can be interrupted between its units. */
  run: { units: number; cyclesPerUnit: number; energyPj: number };
}

/** The length of a transaction of so many units. */
export const lengthOf = (units: number, cyclesPerUnit: number): number =>
  Math.max(1, Math.round(units * cyclesPerUnit));

export class Executions {
  private readonly cores = new Map<Workload, Map<string, CoreCosts>>();

  constructor(
    private readonly hardware: Hardware,
    private readonly settings: SearchSettings,
  ) {}

  /** By the task's `time`, or else its `work`, or else its layer. A text says why the processor cannot run it. */
  of(task: Task, processor: Processor): Execution | string {
    const { cyclesPerUnit, clockDivider, accepts, core } = processor;
    const { operation, work: written } = task.attributes;
    if (accepts && !(operation?.kind === 'name' && accepts.includes(operation.text)))
      return `${processor.path} accepts only ${accepts.join(', ')}. Add to that, or set the task's operation.`;
    const [time, work] = [
      attributeIn('cycles', task, 'time', this.hardware.clockHz),
      attributeIn('number', task, 'work'),
    ];
    if (time !== undefined && written)
      fail('duplicate', `${task.name} has a time and work. Remove one.`, written.source);
    const costing = (units: number, each: number, pj = 0): Execution => {
      const energyPj = attributeIn('pj', task, 'energy') ?? pj;
      return { cyclesPerUnit, run: { units: Math.ceil(units) || Number(energyPj > 0), cyclesPerUnit: each, energyPj } };
    };
    if (time !== undefined) return costing(time, 1);
    if (work !== undefined || !task.layer) return costing(work ?? 0, cyclesPerUnit);
    const { workload, layer } = task.layer;
    if (!core) return costing(operationCount(layer), cyclesPerUnit);
    const [costs, sizes] = [this.costsOf(workload, core), layer.ranks.map(({ size }) => size)];
    const cost = costs.of(layer, sizes);
    return cost ? costing(cost.latencyCycles, clockDivider, cost.energyPj) : costs.refusal(layer, sizes);
  }

  private costsOf(workload: Workload, path: string): CoreCosts {
    const known = this.cores.get(workload) ?? new Map<string, CoreCosts>();
    const core = this.hardware.cores!.find((own) => own.path === path)!;
    const costs = known.get(path) ?? new CoreCosts(workload, this.hardware, core, this.settings);
    this.cores.set(workload, known.set(path, costs));
    return costs;
  }
}
