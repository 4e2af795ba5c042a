// The slow twin. It reads only the work list, the workload and the hardware, follows every transfer link by link, and
// shares no code with the evaluator. What a piece costs on a core is an input to both.
import type { Hardware } from '../../../language/model/hardware.js';
import type { Place } from '../../../language/model/mesh.js';
import type { Access, Layer, Tensor, Workload } from '../../../language/model/workload.js';
import type { CoreCosts } from '../cores/costs.js';
import type { MeshLayer, MeshReport, MeshTotals } from '../report/mesh.js';

type Region = [number, number][];

/** One piece of one run. */
interface Job {
  core: number;
  start: number;
  end: number;
  ranges: Region;
  result: Region;
}

const volume = (region: Region): number => region.reduce((all, [from, to]) => all * Math.max(0, to - from), 1);
const common = (a: Region, b: Region): Region =>
  a.map(([from, to], i) => [Math.max(from, b[i][0]), Math.min(to, b[i][1])]);
const meets = (a: Region, b: Region): boolean => a.every(([from, to], i) => from < b[i][1] && b[i][0] < to);

/** The box around the elements that these ranges touch. */
function regionOf({ ranks }: Layer, { indices }: Access, ranges: Region, shape: number[]): Region {
  return indices.map(({ terms, offset }, i) => {
    let corners = [offset];
    for (const { rank, coefficient } of terms) {
      const [from, to] = ranges[ranks.findIndex(({ name }) => name === rank)];
      if (from === to) return [0, 0];
      corners = corners.flatMap((at) => [at + coefficient * from, at + coefficient * (to - 1)]);
    }
    return [Math.max(0, Math.min(...corners)), Math.min(shape[i], Math.max(...corners) + 1)];
  });
}

class Replay {
  readonly faults: string[] = [];
  readonly totals = { dramBytes: 0, byteHops: 0, corePj: 0, bufferPj: 0, linkPj: 0, dramPj: 0 };
  /** By segment: its bytes through the ports and on each link. */
  readonly traffic: { dram: number; links: Map<string, number> }[];
  /** By core: when it takes and frees bytes, and when it works. */
  private readonly changes: [time: number, bytes: number][][];
  private readonly work: Job[][];
  /** By the tensor that they make. */
  private readonly made = new Map<string, { entry: MeshLayer; jobs: Job[] }>();
  private readonly tensors: Map<string, Tensor>;

  constructor(
    private readonly workload: Workload,
    private readonly hardware: Hardware,
    private readonly costs: CoreCosts[],
    private readonly report: MeshReport,
  ) {
    this.tensors = new Map(workload.tensors.map((tensor) => [tensor.name, tensor]));
    this.traffic = report.segments.map(() => ({ dram: 0, links: new Map() }));
    this.changes = hardware.mesh!.sites.map(() => []);
    this.work = hardware.mesh!.sites.map(() => []);
  }

  run(): void {
    const layers = this.workload.layers.flatMap((layer) => {
      const entries = this.report.layers.filter(({ name }) => name === layer.name);
      if (entries.length !== 1) this.faults.push(`${layer.name} is listed ${entries.length} times.`);
      return entries.length === 1 ? { layer, entry: entries[0], runs: this.runsOf(layer, entries[0]) } : [];
    });
    for (const { layer, entry, runs } of layers) {
      this.made.set(layer.output.tensor, { entry, jobs: runs.flat() });
      this.checkCover(layer, runs.flat());
    }
    for (const { layer, entry, runs } of layers) {
      for (const jobs of runs) this.compute(layer, entry, jobs);
      for (const access of layer.inputs) this.supply(layer, entry, access, runs);
    }
    const read = new Set(
      this.workload.layers.flatMap(({ inputs }) => inputs.flatMap(({ tensor }) => this.sourcesOf(tensor))),
    );
    for (const [name, { entry }] of this.made) {
      if (!entry.stores && (!read.has(name) || this.tensors.get(name)!.role === 'output'))
        this.faults.push(`The result ${name} never leaves the mesh.`);
    }
    this.checkLimits();
  }

  private sourcesOf(tensor: string): string[] {
    return this.tensors.get(tensor)!.madeFrom?.tensors ?? [tensor];
  }

  private memory(path: string): Hardware['memories'][number] {
    return this.hardware.memories.find((memory) => memory.path === path)!;
  }

  private runsOf(layer: Layer, { runs, pieces, ranks, batchRank }: MeshLayer): Job[][] {
    const { shape } = this.tensors.get(layer.output.tensor)!;
    return runs.map(({ start, end, sample }) =>
      pieces.map(({ core, ranges: own }) => {
        const ranges: Region = own.map(([a, b], i) => (ranks[i] === batchRank ? [a + sample, b + sample] : [a, b]));
        return { core, start, end, ranges, result: regionOf(layer, layer.output, ranges, shape) };
      }),
    );
  }

  private checkCover({ name, ranks }: Layer, jobs: Job[]): void {
    const whole: Region = ranks.map(({ size }) => [0, size]);
    const done = jobs.reduce((sum, { ranges }) => sum + volume(common(ranges, whole)), 0);
    const repeats = jobs.some((a, i) => jobs.some((b, j) => j < i && meets(a.result, b.result)));
    if (repeats || done !== volume(whole)) this.faults.push(`The pieces of ${name} do not cover it exactly once.`);
  }

  /** The segment in which a job lies. */
  private segmentOf({ start, end }: Job, { name }: MeshLayer): number {
    const index = this.report.segments.findIndex(
      (own) => own.start <= start && end <= own.end && own.layers.includes(name),
    );
    if (index < 0) this.faults.push(`${name} runs outside its segment.`);
    return Math.max(0, index);
  }

  private send(segment: number, from: Place, targets: Place[], bytes: number): void {
    const crossed = new Set<string>();
    for (const target of targets) {
      for (let at = from; at.x !== target.x || at.y !== target.y;) {
        const dx = Math.sign(target.x - at.x);
        const next = { x: at.x + dx, y: at.y + (dx === 0 ? Math.sign(target.y - at.y) : 0) };
        crossed.add(`${at.x},${at.y} ${next.x},${next.y}`);
        at = next;
      }
    }
    const { links } = this.traffic[segment];
    for (const link of crossed) links.set(link, (links.get(link) ?? 0) + bytes);
    this.totals.byteHops += crossed.size * bytes;
    this.totals.linkPj += crossed.size * 8 * bytes * this.hardware.mesh!.linkPjPerBit;
  }

  private throughPorts(segment: number, cores: number[], bytes: number, isRead: boolean): void {
    const { ports, sites, dram } = this.hardware.mesh!;
    const places = cores.map((core) => sites[core]);
    let sent = 0;
    ports.forEach((port, i) => {
      const share = Math.floor((bytes * (i + 1)) / ports.length) - sent;
      sent += share;
      this.send(segment, isRead ? port : places[0], isRead ? places : [port], share);
    });
    this.traffic[segment].dram += bytes;
    this.totals.dramBytes += bytes;
    this.totals.dramPj += 8 * bytes * (isRead ? this.memory(dram).readPjPerBit : this.memory(dram).writePjPerBit);
  }

  /** The buffers of a run's cores share its bytes evenly. */
  private access(jobs: Job[], bytes: number, energy: 'readPjPerBit' | 'writePjPerBit'): void {
    for (const { core } of jobs)
      this.totals.bufferPj += (8 * bytes * this.memory(this.hardware.mesh!.sites[core].buffer)[energy]) / jobs.length;
  }

  private hold(core: number, from: number, to: number, bytes: number): void {
    this.changes[core].push([from, bytes], [to, -bytes]);
  }

  private compute(layer: Layer, entry: MeshLayer, jobs: Job[]): void {
    const { sites, stagingBits } = this.hardware.mesh!;
    const largest = layer.ranks.map((_, i) => Math.max(...jobs.map(({ ranges }) => ranges[i][1] - ranges[i][0])));
    for (const job of jobs) {
      const cost = this.costs.find(({ core }) => core.path === sites[job.core].core)!.of(layer, largest);
      if (!cost || cost.latencyCycles > job.end - job.start)
        this.faults.push(`Core ${job.core} cannot run its piece of ${layer.name} in the time given.`);
      this.totals.corePj += cost?.energyPj ?? 0;
      this.work[job.core].push(job);
      this.hold(job.core, job.start, job.end, stagingBits / 8);
      const bytes = Math.ceil((volume(job.result) * this.tensors.get(layer.output.tensor)!.type.bits) / 8);
      this.access(jobs, bytes, 'readPjPerBit');
      if (entry.stores && bytes > 0) this.throughPorts(this.segmentOf(job, entry), [job.core], bytes, false);
    }
  }

  /** Brings one input to every run, a concatenation part by part. */
  private supply(layer: Layer, entry: MeshLayer, access: Access, runs: Job[][]): void {
    const whole = this.tensors.get(access.tensor)!;
    const axis = whole.madeFrom?.axis;
    const parts = axis === undefined ? [whole] : this.sourcesOf(whole.name).map((name) => this.tensors.get(name)!);
    const isForAll =
      whole.role === 'weight' ||
      (entry.batchRank !== undefined &&
        !access.indices.some(({ terms }) => terms.some(({ rank }) => rank === entry.batchRank)));
    let origin = 0;
    for (const part of parts) {
      const indices = access.indices.map((own, i) => (i === axis ? { ...own, offset: own.offset - origin } : own));
      origin += part.shape[axis ?? 0];
      const brought = new Set<number>();
      for (const jobs of runs) {
        const segment = isForAll && entry.pinned ? 0 : this.segmentOf(jobs[0], entry);
        if (isForAll && brought.has(segment)) continue;
        brought.add(segment);
        const wanted = new Map<string, { region: Region; readers: Job[] }>();
        for (const job of jobs) {
          const region = regionOf(layer, { ...access, indices }, job.ranges, part.shape);
          if (volume(region) === 0) continue;
          wanted.set(String(region), { region, readers: [...(wanted.get(String(region))?.readers ?? []), job] });
        }
        const uses = runs.map(([job]) => job).filter((job) => isForAll && this.segmentOf(job, entry) === segment);
        for (const { region, readers } of wanted.values()) {
          const bytes = Math.ceil((volume(region) * part.type.bits) / 8);
          this.access(jobs, bytes * readers.length, 'writePjPerBit');
          const from = this.deliver(entry, part, region, readers, segment, bytes);
          const to = Math.max(readers[0].end, ...uses.map(({ end }) => end));
          const [first, last] = isForAll && entry.pinned ? [0, Infinity] : [from, to];
          for (const { core } of readers) this.hold(core, first, last, bytes);
        }
      }
    }
  }

  /** Sends one region to the jobs that read it. Gives the time from which it takes room there. */
  private deliver(
    entry: MeshLayer,
    tensor: Tensor,
    region: Region,
    readers: Job[],
    segment: number,
    bytes: number,
  ): number {
    const { sites } = this.hardware.mesh!;
    const [{ start }] = readers;
    const isDirect = entry.received.includes(tensor.name);
    const cores = readers.map(({ core }) => core);
    const places = cores.map((core) => sites[core]);
    if (!isDirect) this.throughPorts(segment, cores, bytes, true);
    let [earliest, arrived] = [start, 0];
    for (const name of this.sourcesOf(tensor.name)) {
      const maker = this.made.get(name);
      if (maker && !isDirect && !maker.entry.stores)
        this.faults.push(`${entry.name} loads ${name}, which is never stored.`);
      for (const job of maker?.jobs ?? []) {
        // What is rearranged on its way needs all of its own samples.
        const dimensions = name === tensor.name ? region.length : Number(entry.batchRank !== undefined);
        if (!meets(region.slice(0, dimensions), job.result)) continue;
        if (job.end > start)
          this.faults.push(`${entry.name} starts at ${start}, before ${name} is ready at ${job.end}.`);
        if (!isDirect) continue;
        const elements = volume(common(region, job.result));
        this.send(segment, sites[job.core], places, (elements * tensor.type.bits) / 8);
        [earliest, arrived] = [Math.min(earliest, job.start), arrived + elements];
      }
    }
    if (isDirect && arrived === 0) this.faults.push(`No core sends ${tensor.name} to ${entry.name}.`);
    return earliest;
  }

  private checkLimits(): void {
    const { sites, dram, linkBitsPerCycle } = this.hardware.mesh!;
    sites.forEach(({ buffer }, core) => {
      const jobs = this.work[core].sort((a, b) => a.start - b.start || a.end - b.end);
      if (jobs.some(({ start }, i) => i > 0 && start < jobs[i - 1].end))
        this.faults.push(`Core ${core} runs two pieces at once.`);
      let [held, peak] = [0, 0];
      for (const [, bytes] of this.changes[core].sort((a, b) => (a[0] === b[0] ? a[1] - b[1] : a[0] - b[0])))
        peak = Math.max(peak, (held += bytes));
      if (8 * peak > Math.min(this.memory(buffer).sizeBits, this.report.cores[core].peakBits))
        this.faults.push(`The buffer of core ${core} holds ${peak} B, more than it has or is said to need.`);
    });
    const ports = this.memory(dram).ports.map(({ bitsPerCycle }) => bitsPerCycle);
    const shared = ports.pop()!;
    const dramBits =
      ports.length > 0
        ? Math.min(
            shared,
            ports.reduce((a, b) => a + b),
          )
        : shared;
    this.report.segments.forEach(({ start, end }, i) => {
      const isOver = (bytes: number, bitsPerCycle: number): boolean => (8 * bytes) / bitsPerCycle > end - start + 1e-6;
      if (start < (this.report.segments[i - 1]?.end ?? 0)) this.faults.push(`Two segments overlap at ${start}.`);
      if (isOver(this.traffic[i].dram, dramBits))
        this.faults.push(`${dram} is over its bandwidth from ${start} to ${end}.`);
      for (const [link, bytes] of this.traffic[i].links)
        if (isOver(bytes, linkBitsPerCycle))
          this.faults.push(`The link ${link} is over its bandwidth from ${start} to ${end}.`);
    });
  }
}

/** What is wrong with a work list, and what it moves and spends. */
export function replay(
  workload: Workload,
  hardware: Hardware,
  costs: CoreCosts[],
  report: MeshReport,
): { faults: string[]; totals: MeshTotals } {
  const run = new Replay(workload, hardware, costs, report);
  run.run();
  const { sites } = hardware.mesh!;
  const links = report.links.map(({ from, to }) => {
    const name = `${sites[from].x},${sites[from].y} ${sites[to].x},${sites[to].y}`;
    return { from, to, bytes: run.traffic.reduce((sum, segment) => sum + (segment.links.get(name) ?? 0), 0) };
  });
  return { faults: [...new Set(run.faults)], totals: { ...run.totals, links } };
}
