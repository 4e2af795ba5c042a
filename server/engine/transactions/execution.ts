// What a task's work costs on a processor.
import type { Hardware } from '../../../language/model/hardware.js';
import type { Processor } from '../../../language/model/platform.js';
import { fail, InputError } from '../../../language/model/problem.js';
import type { Program } from '../../../language/model/program.js';
import type { SearchSettings } from '../../../language/model/settings.js';
import { attributeIn, type Task } from '../../../language/model/tasks.js';
import { instructionLimitOf } from '../../../language/model/transactions.js';
import { operationCount, type Workload } from '../../../language/model/workload.js';
import { CoreCosts } from '../cores/costs.js';
import type { CostLayer } from '../host/bus.js';
import { ProgramRun } from '../host/run.js';
import type { Cost } from '../search/frontier.js';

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
  private readonly programs = new Map<Program, Map<string, Cost>>();

  constructor(
    private readonly hardware: Hardware,
    private readonly settings: SearchSettings,
    private readonly shouldStop?: () => boolean,
  ) {}

  /** For the layers that a program starts. */
  readonly layerCost: CostLayer = (task, processor) => {
    const own = this.of(task, processor);
    if (typeof own === 'string') return own;
    return { cycles: lengthOf(own.run.units, own.run.cyclesPerUnit), energyPj: own.run.energyPj };
  };

  /** By the task's `time`, or else its `work`, or else its program or its layer. A text says why the processor cannot run it. */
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
    if (work === undefined && task.program) {
      if (!processor.host)
        return `${processor.path} is no RiscV, so it cannot run ${task.program.file}. Place the task on one.`;
      const { latencyCycles, energyPj } = this.programCost(task, task.program, processor);
      return costing(latencyCycles / clockDivider, clockDivider, energyPj);
    }
    if (work !== undefined || !task.layer) return costing(work ?? 0, cyclesPerUnit);
    const { workload, layer } = task.layer;
    if (!core) return costing(operationCount(layer), cyclesPerUnit);
    const [costs, sizes] = [this.costsOf(workload, core), layer.ranks.map(({ size }) => size)];
    const cost = costs.of(layer, sizes);
    return cost ? costing(cost.latencyCycles, clockDivider, cost.energyPj) : costs.refusal(layer, sizes);
  }

  /** The energy is that of what it does over buses. The processor's own is charged for its busy time. */
  private programCost(task: Task, program: Program, processor: Processor): Cost {
    const known = this.programs.get(program) ?? new Map<string, Cost>();
    const key = `${processor.path} ${processor.buses.join()}`;
    if (known.has(key)) return known.get(key)!;
    const options = { detail: 'caches', instructionLimit: instructionLimitOf(task), traceLength: 0 } as const;
    const run = new ProgramRun(program, this.hardware.platform!, processor, this.layerCost, options);
    const stop = run.complete(this.shouldStop);
    if (stop) throw new InputError([{ ...stop, source: task.source }]);
    const { layerPj, memoryPj, wirePj, endCycle } = run.machine.bus.totals;
    const cost = { latencyCycles: Math.max(run.machine.time, endCycle), energyPj: layerPj + memoryPj + wirePj };
    this.programs.set(program, known.set(key, cost));
    return cost;
  }

  private costsOf(workload: Workload, path: string): CoreCosts {
    const known = this.cores.get(workload) ?? new Map<string, CoreCosts>();
    const core = this.hardware.cores!.find((own) => own.path === path)!;
    const costs = known.get(path) ?? new CoreCosts(workload, this.hardware, core, this.settings);
    this.cores.set(workload, known.set(path, costs));
    return costs;
  }
}
