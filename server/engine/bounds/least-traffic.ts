import { ACTIONS, type Hardware, type Memory } from '../../../language/model/hardware.js';
import { DEFAULT_SETTINGS } from '../../../language/model/settings.js';
import type { Study } from '../../../language/model/study.js';
import { ROLES, type Workload } from '../../../language/model/workload.js';
import { ProfileCache, footprintOf } from '../count/traffic.js';
import { assign, distinctRequests } from '../explore/assignments.js';
import type { MapTasks } from '../explore/tasks.js';
import { explainFailure } from '../explore/infeasible.js';
import { InputError } from '../../../language/model/problem.js';
import type { InspectedLayer } from '../report/report.js';
import { ENERGY } from '../search/frontier.js';
import { matmulAdvice } from './matmul-advice.js';

/** One unit behind one buffer, on which a picojoule is a bit moved between the buffer and the memory above it. */
function trafficMeter(workload: Workload, bufferBits: number): Hardware {
  const memory = (path: string, sizeBits: number, pjPerBit: number): Memory => ({
    path,
    axes: [],
    sizeBits,
    readPjPerBit: pjPerBit,
    writePjPerBit: pjPerBit,
    ports: [{ name: path, bitsPerCycle: Infinity, wordBits: 0, actions: [...ACTIONS] }],
    multicast: true,
    doubleBuffering: 'never',
  });
  const operations = workload.layers.flatMap((layer) => layer.operations);
  const pairs = [
    ['outer', 'buffer'],
    ['buffer', 'unit'],
  ];
  return {
    name: 'the buffer',
    clockHz: 1,
    startupCycles: 0,
    areaMm2: 0,
    leakagePjPerCycle: 0,
    axes: [],
    memories: [memory('outer', Infinity, 1), memory('buffer', bufferBits, 0)],
    units: [{ path: 'unit', axes: [], operations, intervalCycles: 1, latencyCycles: 1, energyPj: 0 }],
    connections: pairs.flatMap((pair) => [pair, pair.toReversed()]).map(([from, to]) => ({ from, to, pjPerBit: 0 })),
  };
}

/** For each layer, the least traffic that any mapping in the mapper's space has with a buffer of this size. */
export async function leastTraffic(
  workload: Workload,
  bufferBits: number,
  run: MapTasks,
): Promise<InspectedLayer['leastTraffic'][]> {
  const design = { hardware: trafficMeter(workload, bufferBits), parameters: {}, objectives: [], requirements: [] };
  const tensors = ROLES.map((text) => ({ text }));
  const study: Study = {
    name: workload.name,
    kind: 'exploration',
    workload,
    workloadParameters: {},
    designs: [design],
    tree: [{ kind: 'auto' }],
    constraints: [{ kind: 'place', tensors, memory: { text: 'buffer' }, kept: true }],
    settings: DEFAULT_SETTINGS,
  };
  const requests = assign(study, design).assignments.map(({ requests: [request] }) => request);
  const distinct = [...distinctRequests(requests).values()];
  const outcomes = await run(
    distinct.map(({ task }) => ({ ...task, aim: { weights: [ENERGY, ENERGY] } })),
    1,
  );
  const cache = new ProfileCache();
  return requests.map((request) => {
    const outcome = outcomes[distinct.findIndex(({ key }) => key === request.key)];
    if (outcome.solutions.length === 0) throw new InputError([explainFailure(request, outcome, workload.source)]);
    const { layer, operands } = request.sketch;
    return {
      bits: Math.round(outcome.solutions[0].energyPj),
      compulsoryBits: operands.reduce((bits, operand) => bits + footprintOf(operand, [], [], cache) * operand.bits, 0),
      proven: outcome.open.length === 0,
      matmul: matmulAdvice(layer, operands, 'buffer', bufferBits),
    };
  });
}
