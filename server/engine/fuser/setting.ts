import type { Hardware, Memory } from '../../../language/model/hardware.js';
import type { SearchSettings } from '../../../language/model/settings.js';
import type { Constraint, Requirement, Statement } from '../../../language/model/study.js';
import type { Workload } from '../../../language/model/workload.js';
import type { ProfileCache } from '../count/traffic.js';
import { groupFits, groupPeakBits, type GroupEvaluation } from '../fusion/evaluate.js';
import { packingProblems } from '../fusion/packing.js';
import { figureOf, satisfies, upperLimit } from '../mapper/requirements.js';
import type { Budget } from '../search/budget.js';
import type { Cost } from '../search/frontier.js';
import { obeys } from './obedience.js';

/** What a study asks of every group. It is plain data. */
export interface Demands {
  workload: Workload;
  hardware: Hardware;
  constraints: Constraint[];
  /** Those on each layer and memory. */
  requirements: Requirement[];
  settings: SearchSettings;
}

/** What all the searches of one task share. */
export interface Setting extends Demands {
  budget: Budget;
  cache: ProfileCache;
}

/** A layer or a group with its whole mapping. */
export interface Option extends Cost {
  tree: readonly Statement[];
}

/** The bits that a memory's tiles may take together. */
export function roomIn({ requirements }: Demands, memory: Memory): number {
  return Math.min(
    memory.sizeBits,
    upperLimit(requirements, (figure) => figure.name === 'peak' && figure.memory === memory.path),
  );
}

/** Whether the group fits its memories and units. */
export function fitsHardware(evaluation: GroupEvaluation): boolean {
  return groupFits(evaluation) && packingProblems(evaluation.group).length === 0;
}

/** Whether the group fits, and meets the requirements and the constraints. */
export function isAcceptable({ requirements, constraints }: Demands, evaluation: GroupEvaluation): boolean {
  const { group, layers } = evaluation;
  const meets = (requirement: Requirement): boolean =>
    layers.every((layer) =>
      satisfies(
        requirement,
        figureOf(requirement.figure, layer, (memory) => groupPeakBits(evaluation, memory)),
      ),
    );
  return (
    fitsHardware(evaluation) &&
    requirements.every(meets) &&
    group.root.members.every((member) => obeys(group, member, constraints))
  );
}
