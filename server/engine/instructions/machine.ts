import { product } from '../../../language/model/arithmetic.js';
import { formatCount } from '../../../language/model/figures.js';
import { axisSize, type Hardware } from '../../../language/model/hardware.js';
import { isUnit, type PipelineEdge, type PipelinePart } from '../../../language/model/pipeline.js';
import { fail, type Span } from '../../../language/model/problem.js';

/** One instance of a part, with ACADL's four kinds of edge. */
export interface Device {
  part: PipelinePart;
  /** Its index along each of the part's axes. */
  at: number[];
  name: string;
  forwards: Device[];
  /** Of a unit: the stage that contains it, and the storage that it reaches. */
  stage?: Device;
  reads: Device[];
  writes: Device[];
  /** Of storage: the units that reach it. */
  readers: Device[];
  writers: Device[];
}

const MOST_DEVICES = 200_000;

/** Every combination of one value from each list, the last varying fastest. */
function combinations(lists: number[][]): number[][] {
  return lists.reduce<number[][]>((all, list) => all.flatMap((head) => list.map((value) => [...head, value])), [[]]);
}

const upTo = (count: number): number[] => Array.from({ length: count }, (_, i) => i);

function nameOf({ path, ownAxes }: PipelinePart, at: number[]): string {
  const rest = [...at];
  return path
    .split('.')
    .map((name, i) => (ownAxes[i] > 0 ? `${name}[${rest.splice(0, ownAxes[i]).join(', ')}]` : name))
    .join('.');
}

/** An accelerator's pipeline with its arrays written out. */
export class Machine {
  readonly parts: PipelinePart[];
  readonly units: Device[];
  readonly fetchStage: Device;
  readonly fetchUnit: Device;
  readonly instructionMemory: Device;
  private readonly devices = new Map<string, Device[]>();
  /** For each stage that instructions reach, the stage before it on the shortest way. */
  private readonly before = new Map<Device, Device | undefined>();

  constructor(
    readonly hardware: Hardware,
    source?: Span,
  ) {
    const { name, pipeline } = hardware;
    const lacks = (what: string, remedy: string): never =>
      fail('no-pipeline', `${name} has ${what}, so it cannot run instructions. ${remedy}`, source);
    const { parts, edges } =
      pipeline ?? lacks('no pipeline stages', 'Add an InstructionFetchStage and an ExecuteStage.');
    this.parts = parts;
    if (parts.reduce((total, part) => total + product(this.sizesOf(part)), 0) > MOST_DEVICES)
      fail('too-large', `${name} has more than ${formatCount(MOST_DEVICES)} objects. Make its arrays smaller.`, source);
    for (const part of parts) {
      const own = combinations(this.sizesOf(part).map(upTo)).map((at): Device => {
        return { part, at, name: nameOf(part, at), forwards: [], reads: [], writes: [], readers: [], writers: [] };
      });
      this.devices.set(part.path, own);
    }
    for (const edge of edges) this.connect(edge);
    const all = [...this.devices.values()].flat();
    for (const unit of all.filter(({ part }) => isUnit(part))) {
      const stage = this.instancesOf(unit.part.stage!)[0].part;
      unit.stage = this.device(stage, unit.at.slice(0, stage.axes.length));
    }
    const only = (found: Device[], what: string, remedy: string): Device =>
      found.length === 1 ? found[0] : lacks(`${found.length === 0 ? 'no' : 'more than one'} ${what}`, remedy);
    const ofKind = (kind: string): Device[] => all.filter(({ part }) => part.kind === kind);
    this.fetchStage = only(ofKind('fetchStage'), 'InstructionFetchStage', 'Declare exactly one.');
    this.fetchUnit = only(ofKind('fetchUnit'), 'InstructionMemoryAccessUnit', 'Declare one in the fetch stage.');
    this.instructionMemory = only(
      this.fetchUnit.reads.filter(({ part }) => part.kind === 'memory'),
      'memory for instructions',
      `Connect one to ${this.fetchUnit.name} with "->".`,
    );
    if (typeof this.instructionMemory.part.latency !== 'number')
      lacks(
        'an instruction memory whose latency varies',
        `Give ${this.instructionMemory.name} a constant readLatency.`,
      );
    this.before.set(this.fetchStage, undefined);
    for (const stage of this.before.keys())
      for (const next of stage.forwards) if (!this.before.has(next)) this.before.set(next, stage);
    this.units = all.filter((unit) => unit.stage && unit !== this.fetchUnit && this.before.has(unit.stage));
    for (const { part, name, readers, writers } of all) {
      const connected = new Set([...readers, ...writers]).size;
      if (connected <= (part.mostUnits ?? Infinity)) continue;
      const message = `${name} has ${connected} units connected, but readWritePorts is ${part.mostUnits}. Raise it, or connect fewer.`;
      fail('no-pipeline', message, part.source);
    }
  }

  sizesOf({ axes }: PipelinePart): number[] {
    return axes.map((axis) => axisSize(this.hardware, axis));
  }

  instancesOf(path: string): Device[] {
    return this.devices.get(path) ?? [];
  }

  device(part: PipelinePart, at: number[]): Device {
    return this.instancesOf(part.path)[this.sizesOf(part).reduce((index, size, i) => index * size + at[i], 0)];
  }

  /** The stages between the fetch stage and the unit's own. */
  stagesBefore(unit: Device): Device[] {
    const stages: Device[] = [];
    for (let at = this.before.get(unit.stage!); at && at !== this.fetchStage; at = this.before.get(at))
      stages.unshift(at);
    return stages;
  }

  private connect({ kind, from, to, steps, first, last }: PipelineEdge): void {
    const target = this.instancesOf(to)[0].part;
    const isOnEdge = (axis: string, index: number): boolean =>
      (!first.includes(axis) || index === 0) && (!last.includes(axis) || index === axisSize(this.hardware, axis) - 1);
    const link = (list: Device[], device: Device): unknown => list.includes(device) || list.push(device);
    for (const source of this.instancesOf(from)) {
      if (!source.part.axes.every((axis, i) => isOnEdge(axis, source.at[i]))) continue;
      const choices = target.axes.map((axis) => {
        const [size, shared] = [axisSize(this.hardware, axis), source.part.axes.indexOf(axis)];
        if (shared < 0) return upTo(size).filter((index) => isOnEdge(axis, index));
        const index = source.at[shared] + (steps.find(([name]) => name === axis)?.[1] ?? 0);
        return index >= 0 && index < size ? [index] : [];
      });
      for (const at of combinations(choices)) {
        const device = this.device(target, at);
        if (kind === 'forward') source.forwards.push(device);
        else if (kind === 'read') link(device.reads, source);
        else link(source.writes, device);
        if (kind === 'read') source.readers.push(device);
        if (kind === 'write') device.writers.push(source);
      }
    }
  }
}
