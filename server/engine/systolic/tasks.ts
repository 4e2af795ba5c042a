import type { SearchSettings } from '../../../language/model/settings.js';
import {
  isDense,
  type Dataflow,
  type Pruning,
  type SystolicArray,
  type SystolicSettings,
} from '../../../language/model/systolic.js';
import type { WeightsReport } from '../report/systolic.js';
import { activityOf, type Activity } from './activity.js';
import type { Pattern } from './pattern.js';
import { pruner, unpruned, type Prunable } from './pruning.js';
import { storageOf } from './storage.js';

/** One layer on one array. `layer` is its position in the task's list. */
export interface Question {
  layer: number;
  array: SystolicArray;
  dataflows: Dataflow[];
}

/** Prunes a network once, and counts its dataflows on each design. */
export interface DataflowTask {
  kind: 'dataflows';
  layers: Prunable[];
  vectors: Omit<Pruning, 'sparsity'>;
  merging: SystolicSettings['merging'];
  designs: Question[][];
  /** Whether to add what only a report needs. */
  withDetails: boolean;
  /** Whether it may end with no design at all, once stopped. */
  isOptional: boolean;
  settings: Pick<SearchSettings, 'seed' | 'budget'>;
}

export interface Answer {
  /** For each of the question's dataflows. */
  activities: Activity[];
  /** For each of the array's dataflows, with no weight zero. */
  unpruned?: Activity[];
  weights?: WeightsReport;
}

export interface DataflowOutcome {
  /** If it was stopped, the last designs are missing. */
  designs: Answer[][];
  evaluations: number;
}

export function countDataflows(task: DataflowTask, shouldStop?: (spent: number) => boolean): DataflowOutcome {
  const patternsOf = pruner(task.layers, task.vectors, task.settings.seed);
  const outcome: DataflowOutcome = { designs: [], evaluations: 0 };
  const answer = ({ layer, array, dataflows }: Question): Answer => {
    const own = task.layers[layer];
    const { bits, tensor } = own.gemm.operands.weight;
    const setting = { array, weightBits: bits, merging: task.merging };
    outcome.evaluations += dataflows.length;
    const activities = dataflows.map((dataflow) => activityOf(own.gemm, dataflow, setting, () => patternsOf(own)));
    if (!task.withDetails) return { activities };
    let full: Pattern[] | undefined;
    const details = {
      activities,
      unpruned: array.dataflows.map((dataflow) =>
        activityOf(own.gemm, dataflow, setting, () => (full ??= unpruned(own.gemm))),
      ),
    };
    if (dataflows.every(isDense)) return details;
    return { ...details, weights: { from: tensor.values ? 'file' : 'seed', ...storageOf(patternsOf(own), setting) } };
  };
  for (const questions of task.designs) {
    if ((task.isOptional || outcome.designs.length > 0) && shouldStop?.(outcome.evaluations)) break;
    outcome.designs.push(questions.map(answer));
  }
  return outcome;
}
