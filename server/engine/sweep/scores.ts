// How the points of a sweep are compared.
import type { Design, Study } from '../../../language/model/study.js';
import { objectiveValue } from '../explore/objectives.js';
import type { Cost } from '../search/frontier.js';

export interface Scored extends Cost {
  /** By objective. Times count in cycles of the sweep's first design, so that designs with other clocks compare. */
  values: number[];
  areaMm2: number;
}

/** A schedule that builds parts of its own, such as buffers, states the area with them. */
export function scored(design: Design, cost: Cost & { idle?: number; areaMm2?: number }, clockHz: number): Scored {
  const { energyPj, latencyCycles, idle, areaMm2 = design.hardware.areaMm2 } = cost;
  const alike = (latencyCycles * clockHz) / design.hardware.clockHz;
  const values = design.objectives.map((objective) =>
    // A weighted sum has the design's own clock in its weights.
    objectiveValue(objective, {
      energyPj,
      areaMm2,
      idle,
      latencyCycles: objective.kind === 'weighted' ? latencyCycles : alike,
    }),
  );
  return { energyPj, latencyCycles, areaMm2, values };
}

/** The same for a lower bound. A longer run may draw any less power. */
export function scoredFloor(design: Design, floor: Cost, clockHz: number): Scored {
  const own = scored(design, floor, clockHz);
  return { ...own, values: own.values.map((value, i) => (design.objectives[i].kind === 'power' ? 0 : value)) };
}

/** The figures in which a front is kept: the objectives if there are several, and else energy, time and area. */
export function keysOf({ hardware }: Design, { energyPj, latencyCycles, areaMm2, values }: Scored): number[] {
  return values.length > 1 ? values : [energyPj, latencyCycles / hardware.clockHz, areaMm2, values[0]];
}

/** Each figure's weighted mean over the workloads. */
export function meanOf({ mix, settings }: Study, parts: Scored[]): Scored {
  if (!mix) return parts[0];
  const mean = (figure: (part: Scored) => number): number => {
    const values = parts.map(figure);
    if (values.every((value) => value === values[0])) return values[0];
    return settings.mean === 'geometric'
      ? values.reduce((all, value, i) => all * value ** mix[i].weight, 1)
      : values.reduce((all, value, i) => all + value * mix[i].weight, 0);
  };
  return {
    energyPj: mean(({ energyPj }) => energyPj),
    latencyCycles: mean(({ latencyCycles }) => latencyCycles),
    areaMm2: parts[0].areaMm2,
    values: parts[0].values.map((_, i) => mean(({ values }) => values[i])),
  };
}
