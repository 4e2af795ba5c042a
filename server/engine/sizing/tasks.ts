import type { Hardware } from '../../../language/model/hardware.js';
import type { SearchSettings } from '../../../language/model/settings.js';
import type { Workload } from '../../../language/model/workload.js';
import { candidateOf } from '../fuser/space.js';
import { Budget } from '../search/budget.js';
import { Front, type Needs } from './front.js';
import { GroupSearch } from './group-front.js';
import { LayerSearch } from './layer-front.js';
import type { Plan } from './plan.js';

/** Asks for the front of all of a workload's layers as one group, or of its one layer. */
export interface FrontTask {
  kind: 'front';
  workload: Workload;
  hardware: Hardware;
  settings: SearchSettings;
  mostBits: number;
}

export interface FrontOutcome {
  /** By rising buffer. */
  plans: Plan[];
  /** Present unless all was tried: no plan has less of any figure. */
  floor?: Needs;
  interrupted: boolean;
  evaluations: number;
}

export function searchFront(task: FrontTask, shouldStop?: (spent: number) => boolean): FrontOutcome {
  const { workload, hardware, settings, mostBits } = task;
  const candidate = candidateOf(workload, workload.layers);
  const [front, budget] = [new Front<Plan>(mostBits), new Budget(settings.budget, shouldStop)];
  const search =
    candidate.members.length === 1
      ? new LayerSearch(candidate.members[0], hardware, settings, front, budget)
      : new GroupSearch(candidate, hardware, settings, front, budget);
  const isComplete = search.floor.bufferBits > mostBits || search.run();
  const { interrupted, spent: evaluations } = budget;
  return { plans: front.points, floor: isComplete ? undefined : search.floor, interrupted, evaluations };
}
