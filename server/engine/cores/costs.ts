// What a piece of a layer costs on one core: by the core's table, or else its expressions, or else the mapper.
import type { Core, CostRow, Hardware } from '../../../language/model/hardware.js';
import { fail } from '../../../language/model/problem.js';
import type { SearchSettings } from '../../../language/model/study.js';
import { nearWhole } from '../../../language/model/varying.js';
import { product, type Access, type Layer, type Workload } from '../../../language/model/workload.js';
import type { Aim, Cost } from '../search/frontier.js';
import { formulasFor } from './formulas.js';
import { mapPiece } from './mapped.js';

/** The sizes of a piece, in the order of its layer's ranks. */
export type Sizes = readonly number[];

type Quantity = (sizes: Sizes) => number;

/** Layers with the same key have the same pieces. */
function shapeKeyOf({ tensors }: Workload, { ranks, output, inputs, operations }: Layer): string {
  const operands = [output, ...inputs].map(({ tensor, indices }) => {
    const { role, shape, type, accumulate } = tensors.find(({ name }) => name === tensor)!;
    return [role === 'weight', shape, type.bits, accumulate?.bits, indices];
  });
  return JSON.stringify([ranks, operations, operands]);
}

/** The box around what a piece touches of a tensor, away from the tensor's edges. */
export function extentOf(layer: Layer, { indices }: Access, shape: readonly number[]): Quantity {
  const axes = indices.map(({ terms }) =>
    terms.map(({ rank, coefficient }) => [layer.ranks.findIndex(({ name }) => name === rank), Math.abs(coefficient)]),
  );
  return (sizes) =>
    product(
      axes.map((terms, i) =>
        Math.min(
          shape[i],
          terms.reduce((sum, [rank, step]) => sum + step * (sizes[rank] - 1), 1),
        ),
      ),
    );
}

function quantityOf({ tensors }: Workload, layer: Layer, variable: string): Quantity {
  const [owner, name] = variable.split('.');
  if (owner === 'is') return () => Number(layer.operations.includes(name));
  const tensorOf = ({ tensor }: Access): Workload['tensors'][number] => tensors.find((own) => own.name === tensor)!;
  const elements = (accesses: Access[]): Quantity => {
    const extents = accesses.map((access) => extentOf(layer, access, tensorOf(access).shape));
    return (sizes) => extents.reduce((sum, extent) => sum + extent(sizes), 0);
  };
  switch (name) {
    case 'macs':
      return layer.operations.includes('mac') ? product : () => 0;
    case 'operations':
      return (sizes) => product(sizes) * layer.operations.length;
    case 'inputs':
    case 'weights':
      return elements(layer.inputs.filter((access) => (tensorOf(access).role === 'weight') === (name === 'weights')));
    case 'outputs':
      return elements([layer.output]);
    case 'stride': {
      const { terms = [] } = layer.inputs.at(0)?.indices.at(-1) ?? {};
      const stride = Math.abs(terms.at(0)?.coefficient ?? 1);
      return () => stride;
    }
    default: {
      const rank = layer.ranks.findIndex((own) => own.name === name);
      return rank < 0 ? () => 1 : (sizes) => sizes[rank];
    }
  }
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
    readonly core: Core,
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
    const formulas = formulasFor(core, [core.cycles ?? 0, core.energyPj ?? 0]);
    const quantities = formulas.variables.map((variable) => quantityOf(workload, layer, variable));
    return (sizes) => {
      const row = rows.find((own) => matches(own, sizes));
      if (row) return { latencyCycles: Math.ceil(row.cycles), energyPj: row.energyPj };
      if (core.cycles === undefined)
        return mapPiece(workload, this.hardware, core, layer, sizes, this.settings, this.aim);
      const [cycles, energyPj] = formulas.evaluate(quantities.map((quantity) => quantity(sizes)));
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
