// From a simulation's counts to its figures and its report.
import { sum } from '../../../language/model/arithmetic.js';
import type { Hardware } from '../../../language/model/hardware.js';
import { macCount } from '../../../language/model/workload.js';
import { rounded } from '../report/layer-report.js';
import { mentionsOf } from '../report/mentions.js';
import type { DeviceActivity, Figures, TraceEntry, TransactionsReport } from '../report/report.js';
import { waitingOf } from './deadlock.js';
import type { Deployment, Placements } from './deployment.js';
import type { Outcome, TaskTally } from './outcome.js';
import { Code } from './program.js';

const busyOf = (own: TaskTally): number => own.executeCycles + own.transferCycles + own.penaltyCycles;

/** A task with steps that never pays its own cost is charged its `energy` once. */
function taskEnergies({ placed, platform, programs }: Deployment, { tasks }: Outcome): number[] {
  return placed.map(({ processor, execution }, i) => {
    const runs = programs[i].instructions.some(({ code }) => code === Code.run) ? tasks[i].runs : 1;
    return runs * execution.run.energyPj + busyOf(tasks[i]) * platform.processors[processor].activePjPerCycle;
  });
}

function devicesOf({ platform, placed }: Deployment, outcome: Outcome): DeviceActivity[] {
  const share = (cycles: number): number => rounded(cycles / (outcome.endCycle || 1));
  const processors = platform.processors.map(({ name, cores, source }, index): DeviceActivity => {
    const own = outcome.tasks.filter((_, i) => placed[i].processor === index);
    const busyCycles = sum(own.map(busyOf));
    return {
      name,
      kind: 'processor',
      cores,
      transactions: sum(own.map(({ transactions }) => transactions)),
      busyCycles,
      utilisation: share(busyCycles / cores),
      contentionCycles: sum(own.map(({ busWaitCycles }) => busWaitCycles)),
      source,
    };
  });
  const buses = platform.buses.map(({ name, source }, i): DeviceActivity => {
    const { transfers: transactions, busyCycles, waitCycles: contentionCycles, bytes } = outcome.buses[i];
    const utilisation = share(busyCycles);
    return { name, kind: 'bus', cores: 1, transactions, busyCycles, utilisation, contentionCycles, bytes, source };
  });
  return [...processors, ...buses];
}

/** `computeCycles` are those of the core that executes most, on average over its processor. */
export function figuresOf(hardware: Hardware, deployment: Deployment, outcome: Outcome): Figures {
  const { platform, placed, queues, stored, tasks } = deployment;
  const latencyCycles = outcome.endCycle;
  const executing = platform.processors.map(({ cores }, index) =>
    Math.ceil(sum(outcome.tasks.map((own, i) => (placed[i].processor === index ? own.executeCycles : 0))) / cores),
  );
  const computeCycles = Math.max(...executing);
  const energies = {
    computeEnergyPj: sum(taskEnergies(deployment, outcome)),
    memoryEnergyPj: sum(
      stored.map(({ memory }, i) => {
        const [{ written, read }, { kind, tokenBytes }] = [outcome.queues[i], queues[i]];
        const bits = 8 * (kind === 'channel' ? 1 : tokenBytes);
        return memory ? bits * (written * memory.writePjPerBit + read * memory.readPjPerBit) : 0;
      }),
    ),
    wireEnergyPj: sum(platform.buses.map(({ pjPerBit }, i) => 8 * outcome.buses[i].bytes * pjPerBit)),
    leakageEnergyPj: hardware.leakagePjPerCycle * latencyCycles,
  };
  return {
    macs: sum(tasks.map(({ layer }, i) => (layer ? macCount(layer.layer) * outcome.tasks[i].runs : 0))),
    computeCycles,
    latencyCycles,
    firstLoadCycles: 0,
    stallCycles: latencyCycles - computeCycles,
    drainCycles: 0,
    latencySeconds: rounded(latencyCycles / hardware.clockHz),
    energyPj: rounded(sum(Object.values(energies))),
    computeEnergyPj: rounded(energies.computeEnergyPj),
    memoryEnergyPj: rounded(energies.memoryEnergyPj),
    wireEnergyPj: rounded(energies.wireEnergyPj),
    leakageEnergyPj: rounded(energies.leakageEnergyPj),
    spatialUtilisation: rounded(sum(executing) / (executing.length * computeCycles || 1)),
    temporalUtilisation: rounded(computeCycles / (latencyCycles || 1)),
    bottleneck: devicesOf(deployment, outcome).reduce((a, b) => (b.utilisation > a.utilisation ? b : a)).name,
    memories: {},
    ports: [],
  };
}

const STEPS: Partial<Record<Code, TraceEntry['step']>> = {
  [Code.read]: 'read',
  [Code.write]: 'write',
  [Code.send]: 'notify',
  [Code.wait]: 'wait',
  [Code.poll]: 'notified',
};

export function methodReportOf(
  { queuePins }: Placements,
  deployment: Deployment,
  outcome: Outcome,
): TransactionsReport {
  const { platform, placed, queues, stored, tasks } = deployment;
  const [energies, hosts] = [
    taskEnergies(deployment, outcome),
    placed.map((own) => platform.processors[own.processor]),
  ];
  const heldBytes = queues.map(({ kind, blocks, tokenBytes }, i) => {
    const { peak } = outcome.queues[i];
    return kind !== 'channel' ? peak * tokenBytes : blocks ? peak : tokenBytes;
  });
  return {
    kind: 'transactions',
    transactions: sum(outcome.tasks.map(({ transactions }) => transactions)),
    skippedTransactions: outcome.skipped,
    reachedHorizon: outcome.isCut,
    tasks: outcome.tasks.map((own, i) => ({
      name: tasks[i].name,
      processor: hosts[i].name,
      priority: placed[i].priority,
      transactions: own.transactions,
      runs: own.runs,
      executeCycles: own.executeCycles,
      transferCycles: own.transferCycles,
      penaltyCycles: own.penaltyCycles,
      busWaitCycles: own.busWaitCycles,
      processorWaitCycles: own.processorWaitCycles,
      endCycle: own.endCycle,
      energyPj: rounded(energies[i]),
      source: tasks[i].source,
    })),
    mentions: mentionsOf(
      tasks.map(({ name, source, owners = [] }, i) => ({ name, sources: [placed[i].source, source, ...owners] })),
    ),
    devices: devicesOf(deployment, outcome),
    channels: queues.map(({ name, kind, capacity, source }, i) => ({
      name,
      kind,
      memory: stored[i].memory?.name,
      buses: [...new Set([...stored[i].writes, stored[i].read].flatMap((own) => own?.buses ?? []))].map((b) => b.name),
      ...outcome.queues[i],
      capacity: capacity < Infinity ? capacity : null,
      source,
      placeSource: queuePins[i]?.source,
    })),
    memories: platform.memories.map(({ name, sizeBits, source }) => ({
      name,
      peakBits: 8 * sum(heldBytes.filter((_, i) => stored[i].memory?.name === name)),
      sizeBits: sizeBits < Infinity ? sizeBits : null,
      source,
    })),
    waiting: waitingOf(deployment, outcome),
    trace: outcome.trace.map(({ task, core, instruction, queue, amount, buses, penalty, from, start, end }) => ({
      task: tasks[task].name,
      processor: hosts[task].name,
      core,
      step:
        instruction.code === Code.send && queues[queue].kind === 'request'
          ? 'request'
          : (STEPS[instruction.code] ?? 'execute'),
      channel: queue < 0 ? undefined : queues[queue].name,
      buses: buses.map((i) => platform.buses[i].name),
      amount,
      penalty,
      runnable: from,
      start,
      end,
      source: instruction.source,
    })),
  };
}
