// HiGHS, for the engine's linear and mixed-integer programs.
import { dirname, join } from 'node:path';
import type { Solver } from '../engine/fpga/geometric.js';
import { INSTALLATION } from '../project/installation.js';

let loading: Promise<Solver> | undefined;

async function load(): Promise<Solver> {
  const { default: start } = await import('highs');
  const highs = await start({ locateFile: (file) => join(dirname(INSTALLATION.worker), file) });
  return (program, { gap, mostNodes }) => {
    const { Status, Columns, ObjectiveValue } = highs.solve(program, {
      output_flag: false,
      mip_rel_gap: 0,
      mip_abs_gap: gap,
      mip_max_nodes: mostNodes,
    });
    if (Status === 'Infeasible' || !Number.isFinite(ObjectiveValue)) return undefined;
    return new Map(Object.entries(Columns).map(([name, column]) => [name, 'Primal' in column ? column.Primal : 0]));
  };
}

/** Compiles the solver at the first call. */
export function loadSolver(): Promise<Solver> {
  return (loading ??= load());
}
