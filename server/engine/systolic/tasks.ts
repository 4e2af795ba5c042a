import type { SearchSettings } from '../../../language/model/study.js';
import {
  isDense,
  type Dataflow,
  type Pruning,
  type SystolicArray,
  type SystolicSettings,
} from '../../../language/model/systolic.js';
import type { WeightsReport } from '../report/systolic.js';
import { activityOf, type Activity } from './activity.js';
import { pruner, type Prunable } from './pruning.js';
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
  withStorage: boolean;
  settings: Pick<SearchSettings, 'seed' | 'budget'>;
}

export interface Answer {
  /** For each of the question's dataflows. */
  activities: Activity[];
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
    if (!task.withStorage || dataflows.every(isDense)) return { activities };
    return { activities, weights: { from: tensor.values ? 'file' : 'seed', ...storageOf(patternsOf(own), setting) } };
  };
  for (const questions of task.designs) {
    outcome.designs.push(questions.map(answer));
    if (shouldStop?.(outcome.evaluations)) break;
  }
  return outcome;
}
