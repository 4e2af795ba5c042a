import { resolve } from 'node:path';
import { parametersOf } from '../../language/elaborate/instance.js';
import { formatCount, formatPercent, formatSize } from '../../language/model/figures.js';
import { attempt, fail, type Problem } from '../../language/model/problem.js';
import type { LibraryStatistics, NetworkStatistics } from '../engine/report/inspected-library.js';
import { libraryStatistics, networkStatistics } from '../engine/statistics/library.js';
import { checkWritable, writeText } from '../formats/files.js';
import { commonArrayText, type Member } from '../project/common-array.js';
import { acceleratorPath, networkFiles, networksIn } from '../project/networks.js';
import { Project, UsageError } from '../project/project.js';
import { printJson, type Flags } from './commands.js';
import { table } from './tables.js';
import { problemText } from './terminal.js';

export interface StatisticsFlags extends Flags {
  statistics?: boolean;
  unroll?: string;
  on?: string;
}

const MOST_VALUES = 12;

const TITLES: Record<string, string> = {
  channels: 'Channels',
  filters: 'Filters',
  pixels: 'Pixels of a channel',
  macs: 'MACs',
  inputBits: 'Input',
  weightBits: 'Weights',
  outputBits: 'Output',
  asapBits: 'Storage, filters outermost (ASAP)',
  alapBits: 'Storage, channels outermost (ALAP)',
  leastStorageBits: 'Storage, the better order',
  inputSpatialReuse: 'Input reuse in a step',
  inputTemporalReuse: 'Input reuse over time',
  inputWindowReuse: 'Input reuse by windows',
  weightTemporalReuse: 'Weight reuse over time',
  outputSpatialReuse: 'Output reuse in a step',
  outputTemporalReuse: 'Output reuse over time',
  chainElements: 'Reuse chain of a channel',
  lineBufferElements: 'Of that in line buffers',
};

function statisticsText({ networks, macs, unroll, frequencies, percentiles }: LibraryStatistics): string {
  const layers = networks.reduce((sum, own) => sum + own.layers.length, 0);
  const counts = Object.entries(frequencies).flatMap(([key, rows]) => {
    const lines = rows
      .slice(0, MOST_VALUES)
      .map((row) => [
        row.value,
        ...[row.layers, row.networks].map((count) => formatCount(count)),
        ...[row.layerShare, row.macShare, row.meanMacShare].map(formatPercent),
      ]);
    const title = key === 'padding' ? 'Padding, both ends' : key[0].toUpperCase() + key.slice(1);
    const rest = rows.length > MOST_VALUES ? `\n… and ${rows.length - MOST_VALUES} more in the JSON` : '';
    const head = [title, 'Layers', 'Networks', 'Of layers', 'Of MACs', "Of a network's MACs"];
    return rows.length > 0 ? table('lrrrrr', [head, ...lines]) + rest : [];
  });
  const spreads = Object.entries(percentiles).map(([key, own]) => [
    TITLES[key],
    ...Object.values(own).map((value) => (key.endsWith('Bits') ? formatSize(value) : formatCount(value, 2))),
  ]);
  const sections = [
    `Networks: ${networks.length}; layers with MACs: ${formatCount(layers)}; MACs: ${formatCount(macs)}`,
    table('lrrrr', [
      ['Network', 'Layers', 'MACs', 'Weights', 'Not costed'],
      ...networks.map((own) => [
        own.name,
        formatCount(own.layers.length),
        formatCount(own.macs),
        formatSize(own.weightBits),
        formatCount(own.notCosted),
      ]),
    ]),
    ...counts,
    spreads.length > 0 &&
      `${table('lrrrrrr', [['Over the layers', 'Least', '25%', 'Median', '75%', '95%', 'Most'], ...spreads])}\n` +
        `Storage and reuse are with ${unroll.filters} filters and ${unroll.channels} channels at once (--unroll).`,
  ];
  return `${sections.filter(Boolean).join('\n\n')}\n`;
}

export function inspectLibrary(paths: string[], flags: StatisticsFlags): void {
  const { on, out, force = false } = flags;
  const [, filters, channels] = /^([1-9]\d{0,8})[x×]([1-9]\d{0,8})$/.exec(flags.unroll ?? '32x18')?.map(Number) ?? [];
  if (!filters) throw new UsageError('--unroll takes filters and channels, such as 32x18.');
  if (!on !== !out) throw new UsageError('--on and --out go together. Give both.');
  if (out && !out.endsWith('.map')) throw new UsageError('--out takes a file that ends in .map.');
  if (flags.name && !on)
    throw new UsageError('--name chooses one workload or, with --on, the accelerator. Leave it out.');
  if (out) checkWritable(out, force);
  const project = new Project();
  const type = on ? project.accelerator(acceleratorPath(on), flags.name) : undefined;
  const forHardware = flags.set.filter(([name]) => type && parametersOf(type).includes(name));
  const forNetworks = flags.set.filter((own) => !forHardware.includes(own));

  const [unroll, members, networks] = [{ filters, channels }, [] as Member[], [] as NetworkStatistics[]];
  const unreadable: LibraryStatistics['unreadable'] = [];
  const warn = (message: string): void =>
    void process.stderr.write(problemText({ severity: 'warning', code: 'file', message }));
  const leaveOut = (file: string, reason: string): void => {
    unreadable.push({ file, reason });
    warn(`Leaving out ${file}. ${reason}`);
  };
  const files = networkFiles(paths, leaveOut);
  for (const file of files) {
    const problems: Problem[] = [];
    for (const read of attempt(problems, () => networksIn(project, file, forNetworks, files)) ?? []) {
      const network = attempt(problems, read);
      if (!network) continue;
      networks.push(networkStatistics(network.workload, file, unroll));
      // One that takes no time would make the geometric mean 0 on every array.
      if (type && networks.at(-1)!.macs === 0)
        warn(`${network.workload.name} has no MACs, and plays no part in choosing the array.`);
      else if (network.workload.layers.length > 0)
        members.push({ file, name: network.workload.name, taken: network.taken });
    }
    const [first] = problems;
    if (first) leaveOut(file, (first.source ? `Line ${first.source.line}: ` : '') + first.message);
  }
  if (networks.length === 0)
    fail('empty', `There is no readable network in ${paths.join(', ')}. Give .onnx or .map files.`);
  if (type && members.length === 0)
    fail('empty', `No network in ${paths.join(', ')} has MACs to choose an array for. Give others.`);
  const idle = forNetworks.find(([name]) => !members.some(({ taken }) => taken.some(([key]) => key === name)));
  if (idle)
    throw new UsageError(`No network${type ? ` and not ${type.name}` : ''} has a parameter ${idle[0]}. Leave it out.`);

  if (out && members.some(({ file }) => resolve(file) === resolve(out)))
    throw new UsageError(`${out} is one of this run's sources. Choose another name.`);
  const exploration = type && commonArrayText(project, type, forHardware, members, out!);
  const statistics = libraryStatistics(networks, unroll, unreadable);
  if (flags.json) printJson(statistics);
  else process.stdout.write(statisticsText(statistics));
  if (!exploration) return;
  writeText(out!, exploration, force);
  process.stderr.write(`Wrote ${out}. To choose the array: tilewright run ${out}\n`);
}
