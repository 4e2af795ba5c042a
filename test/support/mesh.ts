import { CoreCosts } from '../../server/engine/cores/costs.js';
import { replay } from '../../server/engine/mesh/replay.js';

/** What the replay finds of a study's report on a mesh. */
export function replayOf(study, method) {
  const [{ workload, settings }, { hardware }] = [study, study.designs[0]];
  const costs = hardware.cores.map((core) => new CoreCosts(workload, hardware, core, settings));
  return replay(workload, hardware, costs, method);
}
