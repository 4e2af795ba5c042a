import { fuseLayers, type FusionOutcome, type FusionTask } from '../fuser/fuser.js';
import { completeSketch, type SketchOutcome, type SketchTask } from '../fuser/sketch.js';
import { mapLayer, type Outcome, type Task } from '../mapper/mapper.js';
import { joinFronts, type NetworkOutcome, type NetworkTask } from '../sizing/network-front.js';
import { searchFront, type FrontOutcome, type FrontTask } from '../sizing/tasks.js';

/** The searches that run in worker threads, by `kind`. Tasks and outcomes are plain data. */
interface Searches {
  layer: { task: Task; outcome: Outcome };
  fusion: { task: FusionTask; outcome: FusionOutcome };
  fusedSketch: { task: SketchTask; outcome: SketchOutcome };
  front: { task: FrontTask; outcome: FrontOutcome };
  networkFront: { task: NetworkTask; outcome: NetworkOutcome };
}

export type AnyTask = Searches[keyof Searches]['task'];
export type OutcomeOf<T extends AnyTask> = Searches[NonNullable<T['kind']>]['outcome'];

/** Runs tasks, perhaps elsewhere and side by side. `share` is the part of the whole run that they make up. */
export type MapTasks = <T extends AnyTask>(tasks: T[], share: number) => Promise<OutcomeOf<T>[]>;

/** `shouldStop` is asked now and then, with the evaluations so far. */
export function runTask<T extends AnyTask>(task: T, shouldStop?: (spent: number) => boolean): OutcomeOf<T>;
export function runTask(task: AnyTask, shouldStop?: (spent: number) => boolean): OutcomeOf<AnyTask> {
  switch (task.kind) {
    case 'fusion':
      return fuseLayers(task, shouldStop);
    case 'fusedSketch':
      return completeSketch(task, shouldStop);
    case 'front':
      return searchFront(task, shouldStop);
    case 'networkFront':
      return joinFronts(task);
    default:
      return mapLayer(task, shouldStop);
  }
}
