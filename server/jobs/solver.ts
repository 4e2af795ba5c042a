// HiGHS, for the engine's linear and mixed-integer programs.
import { dirname, join } from 'node:path';
import type { Solver } from '../engine/fpga/geometric.js';
import { INSTALLATION } from '../project/installation.js';

/** HiGHS's kSolutionStatusFeasible. */
const FEASIBLE = 2;

let loading: Promise<Solver> | undefined;

async function load(): Promise<Solver> {
  const { default: start } = await import('highs');
  const highs = await start({ locateFile: (file) => join(dirname(INSTALLATION.worker), file) });
  return (data, { gap, mostNodes, isStopped }) =>
    highs.withModel((model) => {
      model.options.set({ output_flag: false, mip_rel_gap: 0, mip_abs_gap: gap, mip_max_nodes: mostNodes });
      model.readModel({ format: 'lp', data });
      model.run({ [highs.constants.callbackType.mipInterrupt]: (event) => void (isStopped?.() && event.interrupt()) });
      if (model.info.get('primal_solution_status') !== FEASIBLE) return undefined;
      return new Map(Array.from(model.getSolution().colValue, (value, i) => [model.getColName(i), value]));
    });
}

/** Compiles the solver at the first call. */
export function loadSolver(): Promise<Solver> {
  return (loading ??= load());
}
