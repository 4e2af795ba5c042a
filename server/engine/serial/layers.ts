// What each whole layer costs on the core, and what the core says of it besides.
import { layerValues, quantitiesOf, wholeSizes } from '../../../language/model/geometry.js';
import type { Hardware } from '../../../language/model/hardware.js';
import { fail } from '../../../language/model/problem.js';
import type { DetailedCore } from '../../../language/model/serial.js';
import type { SearchSettings } from '../../../language/model/settings.js';
import { nearWhole, substituted, variablesOf, type Varying } from '../../../language/model/varying.js';
import type { Layer, Workload } from '../../../language/model/workload.js';
import { CoreCosts } from '../cores/costs.js';
import { formulasFor } from '../cores/formulas.js';
import { canRun } from '../nest/hierarchy.js';
import type { Aim, Cost } from '../search/frontier.js';
import { lifetimesOf, liveBits } from './storage.js';

export interface Setting {
  workload: Workload;
  hardware: Hardware;
  core: DetailedCore;
  settings: SearchSettings;
  aim: Aim;
}

export interface Step {
  layer: Layer;
  /** Absent if no unit does the layer's operations. */
  cost?: Cost;
  /** The surplus operations, the utilisation (NaN if it is not stated), and then the core's reports. */
  details: number[];
  mapBits: number;
}

const detailsOf = ({ surplusOperations = 0, utilisation = NaN, reports = [] }: DetailedCore): Varying[] => [
  surplusOperations,
  utilisation,
  ...reports.map(({ term }) => term),
];

/** Owners for the formulas of details, since the core itself owns those of its costs. */
const owners = new WeakMap<DetailedCore, Varying[]>();

function costOf({ hardware, core }: Setting, costs: CoreCosts, layer: Layer): Cost | undefined {
  const cost = costs.of(layer, wholeSizes(layer));
  if (!cost && (core.cycles !== undefined || core.table || hardware.units.some((unit) => canRun(unit, layer))))
    fail('infeasible', costs.refusal(layer, wholeSizes(layer)), layer.source);
  return cost;
}

const costsOf = ({ workload, hardware, core, settings, aim }: Setting): CoreCosts =>
  new CoreCosts(workload, hardware, core, settings, aim);

export function stepsOf(setting: Setting): Step[] {
  const { workload, core } = setting;
  if (!owners.has(core)) owners.set(core, detailsOf(core));
  const formulas = formulasFor(owners.get(core)!, owners.get(core)!);
  const [costs, alive] = [costsOf(setting), liveBits(workload)];
  return workload.layers.map((layer, i) => ({
    layer,
    cost: costOf(setting, costs, layer),
    details: formulas.evaluate(quantitiesOf(workload, layer, formulas.variables)(wholeSizes(layer))),
    mapBits: alive[i],
  }));
}

/** The slow twin: nothing is shared between layers, expressions are read as written, and live maps are listed. */
export function replayedSteps(setting: Setting): Step[] {
  const { workload, core } = setting;
  const lifetimes = lifetimesOf(workload);
  return workload.layers.map((layer, i) => {
    const valueOf = (term: Varying): number => {
      const values = layerValues(workload, layer, variablesOf(term));
      return substituted(term, (name) => values.get(name), new Map()) as number;
    };
    const cost = costOf(setting, costsOf(setting), layer);
    const written = (cycles: Varying): Cost => ({
      latencyCycles: Math.ceil(nearWhole(valueOf(cycles))),
      energyPj: valueOf(core.energyPj ?? 0),
    });
    return {
      layer,
      cost: core.cycles === undefined || core.table ? cost : written(core.cycles),
      details: detailsOf(core).map(valueOf),
      mapBits: lifetimes.reduce((bits, own) => bits + (own.first <= i && i <= own.last ? own.bits : 0), 0),
    };
  });
}
