import { basename } from 'node:path';
import { MEASURES, sameDimension } from '../../language/elaborate/units.js';
import { COCCO_CORE, groupingOf, type Core } from '../engine/bounds/grouping.js';
import { leastTraffic } from '../engine/bounds/least-traffic.js';
import { productPairs } from '../engine/bounds/product-pairs.js';
import { inspect } from '../engine/report/inspection.js';
import { inspectKernel } from '../engine/report/kernel-inspection.js';
import { inspectSystem } from '../engine/report/system-inspection.js';
import { inspectProgram } from '../engine/report/program-inspection.js';
import { readOnnxFile } from '../formats/onnx/onnx.js';
import { WorkerPool } from '../jobs/pool.js';
import { withSearches } from '../jobs/run.js';
import { INSTALLATION } from '../project/installation.js';
import { isFolder } from '../project/networks.js';
import { elfWorkload, isElf } from '../project/programs.js';
import { Project, UsageError } from '../project/project.js';
import { onnxOptions, overridesOf, printJson } from './commands.js';
import type { StatisticsFlags } from './statistics.js';
import { inTerminal } from './terminal.js';

interface InspectFlags extends StatisticsFlags {
  buffer?: string;
  weightBuffer?: string;
  cores?: number;
  units?: number;
  bandwidth?: string;
}

const EXAMPLES = { size: '64KiB', bandwidth: '16B/cycle' };

function coreOf(project: Project, { buffer, weightBuffer, cores, units, bandwidth }: InspectFlags): Core | undefined {
  const amount = (flag: string, text: string, kind: keyof typeof EXAMPLES): number => {
    const value = project.value(text);
    if (value.kind === 'amount' && sameDimension(value.dimension, MEASURES[kind].dimension) && value.value > 0)
      return value.value;
    throw new UsageError(`--${flag} takes ${MEASURES[kind].noun}, such as ${EXAMPLES[kind]}.`);
  };
  if (!buffer) {
    if (!(weightBuffer ?? cores ?? units ?? bandwidth)) return undefined;
    throw new UsageError('--weight-buffer, --cores, --units and --bandwidth need --buffer too.');
  }
  return {
    ...COCCO_CORE,
    bufferBits: amount('buffer', buffer, 'size'),
    weightBufferBits: weightBuffer ? amount('weight-buffer', weightBuffer, 'size') : undefined,
    cores: cores ?? COCCO_CORE.cores,
    operationsPerCycle: units ?? COCCO_CORE.operationsPerCycle,
    bitsPerCycle: bandwidth ? amount('bandwidth', bandwidth, 'bandwidth') : COCCO_CORE.bitsPerCycle,
  };
}

async function inspectFile(path: string, flags: InspectFlags): Promise<void> {
  const project = new Project();
  const core = coreOf(project, flags);
  const isOnnx = path.toLowerCase().endsWith('.onnx');
  const workload = isElf(path)
    ? elfWorkload(path)
    : isOnnx
      ? readOnnxFile(path, onnxOptions(basename(path, '.onnx'), flags))
      : project.workload(path, flags.name, overridesOf(project, flags));
  const inspection = inspect(workload);
  if (workload.kernel) {
    if (core) throw new UsageError(`--buffer needs layers, but ${workload.name} is a kernel. Leave it out.`);
    inspection.instructions = inspectKernel(workload.kernel);
  }
  if (workload.program) {
    if (core) throw new UsageError(`--buffer needs layers, but ${workload.name} is a program. Leave it out.`);
    inspection.program = inspectProgram(workload.program);
  }
  if (workload.system) {
    if (core) throw new UsageError(`--buffer needs layers, but ${workload.name} is a system. Leave it out.`);
    inspection.system = inspectSystem(workload.system);
  }
  if (core) {
    const bufferBits = core.bufferBits + (core.weightBufferBits ?? 0);
    inspection.grouping = groupingOf(workload, core);
    inspection.productPairs = productPairs(workload, bufferBits);
    const pool = new WorkerPool(INSTALLATION.worker, flags.jobs);
    const traffic = await inTerminal((control) =>
      withSearches(pool, control, (search) => leastTraffic(workload, bufferBits, search)),
    );
    inspection.layers.forEach((layer, i) => (layer.leastTraffic = traffic[i]));
  }
  if (flags.json) printJson(inspection);
  else process.stdout.write((await import('./inspection-tables.js')).inspectionText(inspection));
}

export async function inspectPaths(paths: string[], flags: InspectFlags): Promise<void> {
  const { statistics, unroll, on, out } = flags;
  if (paths.length === 1 && !(statistics ?? unroll ?? on ?? out) && !isFolder(paths[0]))
    return inspectFile(paths[0], flags);
  if (coreOf(new Project(), flags)) throw new UsageError('--buffer is for one workload. Give one file.');
  (await import('./statistics.js')).inspectLibrary(paths, flags);
}
