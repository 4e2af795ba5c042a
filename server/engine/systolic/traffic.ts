// What an array's activity asks of the memories on each operand's way.
import { instanceCount, type Action, type Memory } from '../../../language/model/hardware.js';
import type { Dataflow, SystolicArray } from '../../../language/model/systolic.js';
import { footprintOf, type ProfileCache } from '../count/traffic.js';
import { requireBackingStore } from '../nest/backing.js';
import { routes } from '../nest/hierarchy.js';
import type { Target } from '../nest/nest.js';
import { selects, type Operand } from '../nest/operand.js';
import { lanesOf, stationaryOf, type Activity } from './activity.js';
import type { Gemm } from './gemm.js';

/** A memory that holds an operand, and the wires from it to the next such memory or to the unit. */
interface Stop {
  memory: Memory;
  wirePjPerBit: number;
}

/** From the backing store to the array. */
export interface Way {
  operand: Operand;
  stops: Stop[];
  /** The elements that the layer touches. */
  footprint: number;
}

/** A layer on an array. */
export interface Placement extends Target {
  gemm: Gemm;
  array: SystolicArray;
  ways: Way[];
}

export interface Stay extends Stop {
  operand: Operand;
  tile: number;
  elementBits: number;
  /** The operand's elements as they are stored, each once. */
  stored: number;
  elements: Record<Action, number>;
  bits: Record<Action, number>;
}

/** The way with the most memories that can hold the operand. */
export function wayOf(target: Target, operand: Operand, cache: ProfileCache): Way {
  const top = requireBackingStore(target, operand);
  const ways = routes(target.hardware, top, target.unit, operand).map((hops) => {
    const stops = [{ memory: top, wirePjPerBit: 0 }];
    for (const { to, pjPerBit } of hops) {
      stops.at(-1)!.wirePjPerBit += pjPerBit;
      if ('ports' in to && selects(to.holds, operand)) stops.push({ memory: to, wirePjPerBit: 0 });
    }
    return stops;
  });
  const stops = ways.reduce((a, b) => (b.length > a.length ? b : a));
  return { operand, stops, footprint: footprintOf(operand, [], [], cache) };
}

/** The stationary operand's folds run along the depth or, if it is the output, along the pixels. One strip outlasts them. */
function stripOf({ gemm, array }: Placement, dataflow: Dataflow, { role }: Operand): number | undefined {
  const [stationary, filters] = [stationaryOf(dataflow), Math.min(gemm.filters, lanesOf(array)[0])];
  if (stationary === 'output') return role === 'weight' ? filters * gemm.depth : undefined;
  if (role !== 'output') return undefined;
  return stationary === 'weight' ? filters * gemm.pixels : Math.min(gemm.pixels, array.columns) * gemm.filters;
}

/** An operand's accesses at the array's edge, and its elements as they are stored. */
function demandOf(
  { gemm }: Placement,
  { operand, footprint }: Way,
  activity: Activity,
): [asked: number, stored: number] {
  if (operand.role === 'output') return [activity.outputUpdates, activity.outputs];
  if (operand.role === 'input') return [activity.inputReads, Math.min(footprint, activity.inputReads)];
  const asked = activity.weightReads + activity.indexReads;
  // Each pass reads every weight that is multiplied, and the same indices.
  const passes = (activity.weightReads * gemm.pixels) / activity.macs || 1;
  return [asked, Math.round(asked / passes)];
}

/**
 * Each memory takes, smallest first, what spares the one above it repeated accesses: a strip that outlasts its folds, or
 * one group's operand. What does not fit passes through. Registers inside the array hold one element of each operand.
 */
export function staysOf(placement: Placement, dataflow: Dataflow, activity: Activity): Stay[] {
  const { gemm, hardware, unit, ways } = placement;
  const room = new Map(hardware.memories.map((memory) => [memory, memory.sizeBits * instanceCount(hardware, memory)]));
  const needs = ways.map((way) => {
    const [asked, stored] = demandOf(placement, way, activity);
    const { operand } = way;
    const strip = stripOf(placement, dataflow, operand);
    const squeezed = operand.role === 'weight' ? stored / way.footprint : 1;
    const tile = Math.ceil(strip === undefined ? stored / gemm.groups : strip * squeezed);
    return { way, asked, stored, tile, bits: asked > stored ? operand.partialBits : operand.bits };
  });
  const stays = needs
    .toSorted((a, b) => a.tile * a.bits - b.tile * b.bits)
    .flatMap(({ way: { operand, stops }, asked, stored, tile, bits }) => {
      const isOutput = operand.role === 'output';
      const sumBits = (count: number): number => stored * operand.bits + (count - stored) * operand.partialBits;
      let below = asked;
      const stayAt = (stop: Stop): Stay => {
        const { memory } = stop;
        const isTop = stop === stops[0];
        if (!isTop && unit.axes.every((axis) => memory.axes.includes(axis)))
          return registerStay(
            stop,
            operand,
            stored,
            stationaryOf(dataflow) === operand.role ? asked : activity.macs,
            activity,
          );
        const fits = asked > stored && tile * bits <= room.get(memory)!;
        if (fits && !isTop) room.set(memory, room.get(memory)! - tile * bits);
        const [served, entries] = [below, isTop ? 0 : fits ? stored : below];
        below = entries;
        const returned = Math.max(0, entries - stored);
        const elements = isOutput
          ? { reads: served - stored, fills: returned, updates: served, drains: entries }
          : { reads: served, fills: entries, updates: 0, drains: 0 };
        const moved = {
          reads: elements.reads * operand.partialBits,
          fills: elements.fills * operand.partialBits,
          updates: elements.updates && sumBits(served),
          drains: elements.drains && sumBits(entries),
        };
        const held = isTop ? stored : fits ? Math.ceil(tile / instanceCount(hardware, memory)) : 0;
        return {
          ...stop,
          operand,
          tile: held,
          elementBits: isTop ? operand.bits : bits,
          stored,
          elements,
          bits: moved,
        };
      };
      return stops.toReversed().map(stayAt).reverse();
    });
  return ways.flatMap(({ operand }) => stays.filter((stay) => stay.operand === operand));
}

/** Every MAC uses its operands there. A stationary one enters once, and the others for each MAC. */
function registerStay(stop: Stop, operand: Operand, stored: number, entries: number, { macs }: Activity): Stay {
  const sums = Math.max(0, macs - stored);
  const elements =
    operand.role === 'output'
      ? { reads: sums, fills: Math.max(0, entries - stored), updates: macs, drains: entries }
      : { reads: macs, fills: entries, updates: 0, drains: 0 };
  const { partialBits } = operand;
  const [reads, fills, updates, drains] = Object.values(elements).map((count) => count * partialBits);
  return {
    ...stop,
    operand,
    tile: 1,
    elementBits: partialBits,
    stored,
    elements,
    bits: { reads, fills, updates, drains },
  };
}
