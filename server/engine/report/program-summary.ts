import { counted, formatCount, formatCycles, formatEnergy, formatPercent } from '../../../language/model/figures.js';
import type { Problem } from '../../../language/model/problem.js';
import { formatAddress } from '../../../language/model/program.js';
import type { Fact, LaneBar, Lanes, Note, Presentation, TextTable } from './method-summary.js';
import type { CacheActivity, CodeCost, MappedPart, ProgramReport } from './program.js';
import type { Report } from './report.js';

export const CODE_COSTS = [
  ['executeCycles', 'executing'],
  ['hazardCycles', 'hazards'],
  ['branchCycles', 'branches'],
  ['instructionCacheCycles', 'fetch misses'],
  ['dataCacheCycles', 'data misses'],
  ['busCycles', 'bus'],
] as const;

/** Linux's `exit` and `exit_group`, and an a7 that was never set. */
const EXIT_CALLS = [93, 94, 0];
const MOST_BLOCKS = 20;
const MOST_OUTPUT_CHARACTERS = 400;

const DETAILS = { static: 'static cycles only', branches: 'with branches, without caches', caches: undefined };

const shareOf = (part: number, whole: number): string => formatPercent(part / (whole || 1));
const missText = ({ accesses, misses }: CacheActivity): string =>
  `${formatCount(misses)} of ${formatCount(accesses)} accesses miss (${shareOf(misses, accesses)})`;
const accessText = ({ reads, writes, busCycles }: MappedPart): string =>
  `${counted(reads, 'read')} and ${counted(writes, 'write')} in ${formatCycles(busCycles)}`;
const workText = ({ layers = 0, busyCycles = 0 }: MappedPart, { latencyCycles }: Report): string =>
  `${counted(layers, 'layer')}, ${shareOf(busyCycles, latencyCycles)} busy`;

/** In quotes, with nothing that a terminal would obey. */
function outputText(output: string): string {
  const more = output.length > MOST_OUTPUT_CHARACTERS ? ' and more: see the JSON' : '';
  return JSON.stringify(output.slice(0, MOST_OUTPUT_CHARACTERS)).replace(/\p{C}/gu, '\uFFFD') + more;
}

function factsOf(own: ProgramReport, report: Report): Fact[] {
  const [{ total, branches, instructionCache, dataCache, output }, { exitValue }] = [own, report];
  const pace = `${formatCount(own.endCycle / (total.instructions || 1), 2)} cycles each on ${own.host}`;
  const parts = CODE_COSTS.flatMap(([key, label]) => (total[key] > 0 ? `${formatCount(total[key])} ${label}` : []));
  const wrong = branches.mispredictions === undefined ? '' : `, ${formatCount(branches.mispredictions)} mispredicted`;
  const facts: (Fact | false | undefined)[] = [
    ['Instructions', [formatCount(total.instructions), pace, DETAILS[own.detail]].filter(Boolean).join(', ')],
    exitValue !== undefined && ['Exit value', `${exitValue} (${formatAddress(exitValue)})`],
    parts.length > 1 && ['Cycles', parts.join(', ')],
    branches.count > 0 && ['Branches', `${formatCount(branches.count)}, ${formatCount(branches.taken)} taken${wrong}`],
    instructionCache && ['Fetches', missText(instructionCache)],
    dataCache && ['Data cache', missText(dataCache)],
    ...own.parts.map((part): Fact => {
      const work = part.layers === undefined ? '' : `; ${workText(part, report)}`;
      return ['On the bus', `${part.name}: ${accessText(part)}${work}`];
    }),
    output !== '' && ['Output', outputText(output)],
  ];
  return facts.filter((fact): fact is Fact => Boolean(fact));
}

function tablesOf({ functions, blocks, total, layers, accesses }: ProgramReport): TextTable[] {
  const kinds = CODE_COSTS.filter(([key]) => total[key] > 0 && total[key] < total.cycles);
  const heads = ['Cycles', 'Share', ...kinds.map(([, label]) => label[0].toUpperCase() + label.slice(1))];
  const costs = (own: CodeCost): string[] => [
    formatCount(own.cycles),
    shareOf(own.cycles, total.cycles),
    ...kinds.map(([key]) => formatCount(own[key])),
  ];
  const numbers = 'r'.repeat(heads.length);
  const tables: TextTable[] = [
    {
      id: 'functions',
      title: 'Functions',
      layout: `lr${numbers}`,
      head: ['Function', 'Instructions', ...heads],
      rows: functions.map((own) => ({ cells: [own.name, formatCount(own.instructions), ...costs(own)] })),
    },
    {
      id: 'blocks',
      title:
        blocks.length > MOST_BLOCKS ? `The ${MOST_BLOCKS} costliest of ${formatCount(blocks.length)} blocks` : 'Blocks',
      layout: `llrr${numbers}`,
      head: ['Block', 'Address', 'Length', 'Runs', ...heads],
      rows: blocks.slice(0, MOST_BLOCKS).map((own) => ({
        cells: [own.name, formatAddress(own.address), `${own.length}`, formatCount(own.executions), ...costs(own)],
      })),
    },
    {
      id: 'started',
      title: 'Layers started',
      layout: 'llrrr',
      head: ['Layer', 'On', 'Start', 'End', 'Energy'],
      rows: layers.map(({ name, part, start, end, energyPj, source }) => ({
        cells: [name, part, formatCount(start), formatCount(end), formatEnergy(energyPj)],
        source,
      })),
    },
    {
      id: 'accesses',
      title: 'Bus accesses',
      layout: 'lllrrrr',
      head: ['Access', 'Address', 'By', 'Count', 'Last value', 'Start', 'End'],
      rows: accesses.map(({ kind, part, address, pc, count, value, start, end }) => ({
        cells: [
          `${kind} ${part}`,
          formatAddress(address),
          formatAddress(pc),
          ...[count, value, start, end].map((n) => formatCount(n)),
        ],
      })),
    },
  ];
  return tables.filter(({ rows }) => rows.length > 0);
}

function notesOf(own: ProgramReport, report: Report, facts: Fact[]): Note[] {
  const [hottest] = own.functions;
  const where = hottest ? ` · ${shareOf(hottest.cycles, own.total.cycles)} in ${hottest.name}` : '';
  return [
    {
      source: own.source,
      hint: `${counted(own.total.instructions, 'instruction')} · ${formatCycles(own.endCycle)}${where}`,
      facts,
    },
    { source: own.hostSource, facts },
    ...own.parts.map((part): Note => {
      const work: Fact[] = part.layers === undefined ? [] : [['Work', workText(part, report)]];
      return { source: part.source, facts: [['Accesses', accessText(part)], ...work] };
    }),
  ];
}

function adviceOf({ exitCall, endCycle, source }: ProgramReport, { latencyCycles, exitValue }: Report): Problem[] {
  const messages = [
    exitCall !== undefined &&
      !EXIT_CALLS.includes(exitCall) &&
      `The program ended at system call ${exitCall}, which is not exit. Only write (64) goes on: leave the call out.`,
    exitValue !== undefined &&
      latencyCycles > endCycle &&
      `The program ended ${formatCycles(latencyCycles - endCycle)} before its last layer. Poll until no layer has yet to end.`,
  ];
  return messages.flatMap((message) => (message ? { severity: 'warning', code: 'early-exit', message, source } : []));
}

function lanesOf({ host, visits, accesses, layers, isCut, endCycle }: ProgramReport, { latencyCycles }: Report): Lanes {
  const traced = visits.at(-1)?.end ?? 0;
  const rest = traced < endCycle ? [{ name: 'beyond the trace', start: traced, end: endCycle }] : [];
  const bars = [
    ...[...visits, ...rest].map(({ name, start, end }): LaneBar => ({
      lane: host,
      start,
      end,
      label: name,
      series: name,
    })),
    ...accesses.flatMap(({ kind, part, buses, count, address, value, start, end }) => {
      const [label, detail] = [`${counted(count, kind)} of ${part}`, `${formatAddress(address)}, last value ${value}`];
      return buses.map((lane): LaneBar => ({ lane, start, end, label, detail, series: `${kind}s` }));
    }),
    ...layers.map(({ name, part, start, end, source }): LaneBar => ({
      lane: part,
      start,
      end,
      label: name,
      series: 'layers',
      source,
    })),
  ];
  return {
    title: 'Timeline',
    hint: isCut ? 'Only the first entries are drawn. Raise "trace" for more.' : undefined,
    cycles: latencyCycles || 1,
    lanes: [...new Set([host, ...bars.map(({ lane }) => lane)])],
    bars,
    levels: [],
  };
}

export function presentProgram(own: ProgramReport, report: Report): Presentation {
  const columns = ['name', 'address', 'length', 'executions', 'cycles', ...CODE_COSTS.map(([key]) => key)] as const;
  const facts = factsOf(own, report);
  return {
    facts,
    tables: tablesOf(own),
    notes: notesOf(own, report, facts),
    advice: adviceOf(own, report),
    get rows() {
      return [[...columns], ...own.blocks.map((block) => columns.map((key) => block[key]))];
    },
    lanes: () => lanesOf(own, report),
  };
}
