import { fail } from '../../../language/model/problem.js';
import type { Scheduler } from '../explore/methods.js';

export const dataflowScheduler: Scheduler = {
  check: () => undefined,
  schedule: (study) => fail('incomplete', 'TODO', study.source),
};
