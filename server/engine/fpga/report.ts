// An array and its layers' factors as a report, and as the mapping that gives it back.
import { product, sum } from '../../../language/model/arithmetic.js';
import {
  FACTOR_LEVELS,
  SIZE_VARIABLES,
  type Factors,
  type FpgaArray,
  type WrittenFactors,
} from '../../../language/model/fpga.js';
import type { Design, Study } from '../../../language/model/study.js';
import { quoteName } from '../../../language/model/text.js';
import { compiled } from '../../../language/model/varying.js';
import { macCount } from '../../../language/model/workload.js';
import { plainReport } from '../explore/plain-report.js';
import { rounded } from '../report/layer-report.js';
import { indent } from '../report/mapping-text.js';
import type { Figures, FpgaLayer, FpgaShape, Report } from '../report/report.js';
import { theoreticalCycles } from './estimates.js';
import type { Job } from './loops.js';
import type { Question } from './search.js';
import { simulatedCycles } from './simulate.js';
import { cyclesOf, machineOf, tileOf } from './tile.js';

const LINE_WIDTH = 100;

export function shapeOf(array: FpgaArray, sizes: number[]): FpgaShape {
  const [dsps, blockRams] = [array.dsps, array.blockRams].map((term) => rounded(compiled(term, SIZE_VARIABLES)(sizes)));
  return { pes: sizes[6], shape: sizes.slice(0, 6), dsps, blockRams };
}

export function layerOf(
  job: Job,
  { array, startupCycles }: Question,
  sizes: number[],
  factors: Factors,
  simulate?: boolean,
  written?: WrittenFactors,
): FpgaLayer {
  const { layer, kind, bounds, strides, passes, folded } = job;
  const tile = tileOf(job, machineOf(array, sizes), factors);
  return {
    name: layer.name,
    kind,
    bounds,
    factors,
    strides,
    passes,
    shortcut: job.hasShortcut,
    batchNorm: job.hasNorm,
    folded,
    tile,
    startupCycles,
    cycles: startupCycles + passes * (simulate ? simulatedCycles : cyclesOf)(tile),
    theoreticalCycles: theoreticalCycles(job, array),
    source: written?.source ?? layer.source,
    ...(written && {
      mention: { source: written.layers.find(({ text }) => text === layer.name)!.source },
      levels: FACTOR_LEVELS.map((level) => ({ level, source: written.levelSources[level] })),
    }),
  };
}

function figuresOf({ hardware }: Design, jobs: Job[], layers: FpgaLayer[], sizes: number[]): Figures {
  const total = (each: (tile: FpgaLayer['tile']) => number): number =>
    sum(layers.map(({ tile, passes }) => passes * each(tile)));
  const overTiles = (each: (tile: FpgaLayer['tile']) => number): number =>
    total((tile) => tile.outputTiles * tile.tilesEach * each(tile));
  const latencyCycles = sum(layers.map(({ cycles }) => cycles));
  const computeCycles = overTiles((tile) => tile.multiplyCycles);
  const [firstLoadCycles, drainCycles] = [
    total((tile) => tile.inputCycles + tile.weightCycles) + hardware.startupCycles * layers.length,
    total((tile) => tile.writeCycles),
  ];
  const busy: [string, number][] = [
    [hardware.fpga!.path, overTiles((tile) => tile.executeCycles)],
    ['loading', overTiles((tile) => tile.inputCycles + tile.weightCycles)],
    ['writing back', total((tile) => tile.outputTiles * tile.writeCycles)],
  ];
  const leakageEnergyPj = rounded(hardware.leakagePjPerCycle * latencyCycles);
  return {
    macs: sum(jobs.map(({ layer }) => macCount(layer))),
    computeCycles,
    latencyCycles,
    firstLoadCycles,
    stallCycles: latencyCycles - computeCycles - firstLoadCycles - drainCycles,
    drainCycles,
    latencySeconds: rounded(latencyCycles / hardware.clockHz),
    energyPj: leakageEnergyPj,
    computeEnergyPj: 0,
    memoryEnergyPj: 0,
    wireEnergyPj: 0,
    leakageEnergyPj,
    spatialUtilisation: rounded(
      sum(jobs.map(({ bounds, passes }) => passes * product(bounds))) / (computeCycles * product(sizes)),
    ),
    temporalUtilisation: rounded(computeCycles / latencyCycles),
    bottleneck: busy.reduce((a, b) => (b[1] > a[1] ? b : a))[0],
    memories: {},
    ports: [],
  };
}

/** Layers with the same loops and factors share a block, as far as their names fit on a line. */
function factorLines(layers: FpgaLayer[]): string[] {
  const blocks: { key: string; names: string; factors: Factors }[] = [];
  for (const { name, bounds, factors } of layers) {
    const key = JSON.stringify([bounds, factors]);
    const block = blocks.find((own) => own.key === key && own.names.length + name.length < LINE_WIDTH);
    if (block) block.names += `, ${quoteName(name)}`;
    else blocks.push({ key, names: quoteName(name), factors });
  }
  return blocks.flatMap(({ names, factors }, i) => [
    ...(i > 0 ? [''] : []),
    `layers ${names} {`,
    ...indent(FACTOR_LEVELS.map((level) => `${level} = [${factors[level].join(', ')}]`)),
    '}',
  ]);
}

/** The report of one workload, without what is particular to the array. */
export function workloadReport(
  study: Study,
  jobs: Job[],
  layers: FpgaLayer[],
  sizes: number[],
  simulated?: boolean,
): Report {
  const [design] = study.designs;
  const array = design.hardware.fpga!;
  const chosen = [6, 0, 1, 2, 3, 4, 5].flatMap((d) =>
    array.sizes[d] === undefined ? [[array.parameters[d]!, sizes[d]] as const] : [],
  );
  const sized = { ...design, parameters: { ...design.parameters, ...Object.fromEntries(chosen) } };
  const settings = study.method?.kind === 'fpga' && study.method.batchNorm ? ['batchNorm = true', ''] : [];
  return plainReport(
    study,
    sized,
    figuresOf(design, jobs, layers, sizes),
    [...settings, ...factorLines(layers)],
    simulated,
  );
}
