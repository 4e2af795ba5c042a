import type { Solver } from '../fpga/geometric.js';
import { fuseLayers, type FusionOutcome, type FusionTask } from '../fuser/fuser.js';
import { completeSketch, type SketchOutcome, type SketchTask } from '../fuser/sketch.js';
import { mapTiles, type TileMapOutcome, type TileMapTask } from '../fuser/tile-map.js';
import { timeInstructions, type InstructionOutcome, type InstructionTask } from '../instructions/task.js';
import { mapLayer, type Outcome, type Task } from '../mapper/mapper.js';
import { joinFronts, type NetworkOutcome, type NetworkTask } from '../sizing/network-front.js';
import { searchFront, type FrontOutcome, type FrontTask } from '../sizing/tasks.js';
import { countDataflows, type DataflowOutcome, type DataflowTask } from '../systolic/tasks.js';
import { scheduleTask, type ScheduleOutcome, type ScheduleTask } from './methods.js';

/** The searches that run in worker threads, by `kind`. Tasks and outcomes are plain data. */
interface Searches {
  layer: { task: Task; outcome: Outcome };
  fusion: { task: FusionTask; outcome: FusionOutcome };
  fusedSketch: { task: SketchTask; outcome: SketchOutcome };
  front: { task: FrontTask; outcome: FrontOutcome };
  networkFront: { task: NetworkTask; outcome: NetworkOutcome };
  instructions: { task: InstructionTask; outcome: InstructionOutcome };
  dataflows: { task: DataflowTask; outcome: DataflowOutcome };
  schedule: { task: ScheduleTask; outcome: ScheduleOutcome };
  tileMap: { task: TileMapTask; outcome: TileMapOutcome };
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
    case 'instructions':
      return timeInstructions(task, shouldStop);
    case 'dataflows':
      return countDataflows(task, shouldStop);
    case 'schedule':
      return scheduleTask(task, shouldStop);
    case 'tileMap':
      return mapTiles(task, shouldStop);
    default:
      return mapLayer(task, shouldStop);
  }
}

/** As `runTask`, for a caller that can supply the solver. It is loaded only for a task that needs it. */
export async function runTaskWith<T extends AnyTask>(
  loadSolver: () => Promise<Solver>,
  task: T,
  shouldStop?: (spent: number) => boolean,
): Promise<OutcomeOf<T>> {
  const method = task.kind === 'schedule' ? task.study.method : undefined;
  if (method?.kind !== 'fpga' || method.solver !== 'relaxation') return runTask(task, shouldStop);
  return scheduleTask(task as ScheduleTask, shouldStop, await loadSolver()) as OutcomeOf<T>;
}

/** A fused search takes about this share of one layer's budget for each layer. */
const FUSING_SHARE = 0.1;

/** About how many evaluations a task will make, for showing its progress. */
export function expectedEvaluations(task: AnyTask): number {
  const { budget } = task.settings;
  return task.kind === 'fusion'
    ? budget * (1 + FUSING_SHARE * new Set(task.singles.map((single) => single?.key)).size)
    : budget;
}
