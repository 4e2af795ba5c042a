// What a piece of a layer costs on one core: by the core's table, or else its expressions, or else the mapper.
import { quantitiesOf, tensorOf, type Sizes } from '../../../language/model/geometry.js';
import type { Core, CostRow, Hardware } from '../../../language/model/hardware.js';
import { fail } from '../../../language/model/problem.js';
import type { DetailedCore } from '../../../language/model/serial.js';
import type { SearchSettings } from '../../../language/model/settings.js';
import { nearWhole } from '../../../language/model/varying.js';
import type { Layer, Workload } from '../../../language/model/workload.js';
import type { Aim, Cost } from '../search/frontier.js';
import { formulasFor } from './formulas.js';
import { mapPiece } from './mapped.js';

/** Layers with the same key have the same pieces. */
function shapeKeyOf(workload: Workload, { ranks, output, inputs, operations }: Layer): string {
  const operands = [output, ...inputs].map((access) => {
    const { role, shape, type, accumulate } = tensorOf(workload, access);
    return [role === 'weight', shape, type.bits, accumulate?.bits, access.indices];
  });
  return JSON.stringify([ranks, operations, operands]);
}

/** Costs each distinct piece once, for all the layers of one shape. */
export class CoreCosts {
  /** The distinct pieces costed so far. */
  evaluations = 0;
  private readonly byLayer = new Map<Layer, (sizes: Sizes) => Cost | undefined>();
  private readonly byShape = new Map<string, (sizes: Sizes) => Cost | undefined>();

  /** `aim` is what the mapper seeks for a piece: by default the least product of energy and latency. */
  constructor(
    private readonly workload: Workload,
    private readonly hardware: Hardware,
    readonly core: DetailedCore,
    private readonly settings: SearchSettings,
    private readonly aim: Aim = {},
  ) {}

  /** Nothing if the core cannot run the piece: its table has no row for it, or the mapper finds nothing that fits. */
  of(layer: Layer, sizes: Sizes): Cost | undefined {
    if (!this.byLayer.has(layer)) {
      const key = this.keyOf(layer);
      if (!this.byShape.has(key)) this.byShape.set(key, this.remembering(this.costerOf(layer)));
      this.byLayer.set(layer, this.byShape.get(key)!);
    }
    return this.byLayer.get(layer)!(sizes);
  }

  /** Layers with the same key have the same costs. */
  keyOf(layer: Layer): string {
    const isNamed = this.core.table?.some((row) => row.layer === layer.name);
    return (isNamed ? layer.name : '') + shapeKeyOf(this.workload, layer);
  }

  /** Why `of` gives nothing for this piece. */
  refusal(layer: Layer, sizes: Sizes): string {
    const piece = `${layer.name} with ${layer.ranks.map(({ name }, i) => `${name} = ${sizes[i]}`).join(', ')}`;
    if (this.core.cycles !== undefined)
      return `${this.core.path} cannot run ${piece}, as its layerSupported is 0. Change its parameters, or the layer.`;
    return this.core.table && !hasUnits(this.hardware, this.core)
      ? `The table of ${this.core.path} has no row for ${piece}. Add one, or set layerCycles.`
      : `No unit and memories of ${this.core.path} can run ${piece}. Add a unit that does ${layer.operations.join(' and ')}, or set layerCycles.`;
  }

  private remembering(cost: (sizes: Sizes) => Cost | undefined): typeof cost {
    const known = new Map<string, Cost | undefined>();
    return (sizes) => {
      const key = sizes.join();
      if (!known.has(key)) {
        this.evaluations++;
        known.set(key, cost(sizes));
      }
      return known.get(key);
    };
  }

  private costerOf(layer: Layer): (sizes: Sizes) => Cost | undefined {
    const { core, workload } = this;
    const rows = (core.table ?? []).filter((row) => (row.layer ?? layer.name) === layer.name);
    const matches = (row: CostRow, sizes: Sizes): boolean =>
      Object.entries(row.sizes).every(
        ([rank, size]) => size === (sizes[layer.ranks.findIndex(({ name }) => name === rank)] ?? 1),
      );
    const formulas = formulasFor(core, [core.cycles ?? 0, core.energyPj ?? 0, core.supported ?? 1]);
    const quantities = quantitiesOf(workload, layer, formulas.variables);
    return (sizes) => {
      const row = rows.find((own) => matches(own, sizes));
      if (row) return { latencyCycles: Math.ceil(row.cycles), energyPj: row.energyPj };
      if (core.cycles === undefined)
        return mapPiece(workload, this.hardware, core, layer, sizes, this.settings, this.aim);
      const [cycles, energyPj, supported] = formulas.evaluate(quantities(sizes));
      if (!supported) return undefined;
      if (cycles >= 0 && energyPj >= 0 && cycles + energyPj < Infinity)
        return { latencyCycles: Math.ceil(nearWhole(cycles)), energyPj };
      const message = `${core.path} gives ${cycles} cycles and ${energyPj} pJ for a piece of ${layer.name}. Make both finite and not negative.`;
      fail('range', message, core.source);
    };
  }
}

function hasUnits({ units }: Hardware, { path }: Core): boolean {
  return units.some((unit) => unit.path.startsWith(`${path}.`));
}
