import { formatCount, formatCycles, formatPercent, formatSize } from '../../language/model/figures.js';
import { formatAddress } from '../../language/model/program.js';
import type { InspectedInstruction } from '../engine/report/inspected.js';
import type { Grouping, Inspection, ProductPair } from '../engine/report/report.js';
import { typesText } from '../engine/report/summary.js';
import { systemText } from './system-tables.js';
import { notCostedText, table } from './tables.js';

function groupingText(grouping: Grouping): string {
  const { groups, trafficBits, unfusedTrafficBits, crossbarBits } = grouping;
  const rows = groups.map((group) => [
    group.layers.length > 3 ? `${group.layers[0]} … ${group.layers.at(-1)}` : group.layers.join(', '),
    formatCount(group.layers.length),
    formatSize(group.activationBits),
    formatSize(group.weightBits),
    `${group.fits ? '' : '≥ '}${formatSize(group.trafficBits)}`,
    formatCount(group.latencyCycles),
    formatCount(group.requiredBitsPerCycle / 8, 1),
  ]);
  const lines = [
    `Best groups: ${formatSize(trafficBits)} off chip, against ${formatSize(unfusedTrafficBits)} unfused ` +
      `(${grouping.proven ? 'proven optimal' : 'the best of consecutive layers'}); ${formatCycles(grouping.latencyCycles)}` +
      (crossbarBits > 0 ? `; at least ${formatSize(crossbarBits)} between cores` : ''),
    table('lrrrrrr', [['Group', 'Layers', 'Activations', 'Weights', 'Traffic', 'Cycles', 'Needs B/cycle'], ...rows]),
    groups.some(({ fits }) => !fits) &&
      '≥ marks a layer that does not fit whole. Its least traffic is in the table above.',
  ];
  return lines.filter(Boolean).join('\n');
}

function pairTable(pairs: ProductPair[]): string {
  const rows = pairs.map(({ layers, unfusedTraffic, fusedTraffic, tiles, pattern, principleFuses, principleGap }) => [
    layers.join(', '),
    formatCount(unfusedTraffic),
    formatCount(fusedTraffic),
    Object.values(tiles).join('×'),
    `${pattern.name}, ${pattern.mapping} fusion: ${formatCount(pattern.traffic)}`,
    `${principleFuses ? 'fuse' : 'do not fuse'}: ${principleGap > 0 ? `${formatPercent(principleGap)} above the best` : 'optimal'}`,
  ]);
  const head = ['Two products', 'Elements unfused', 'Fused', 'Tiles m×k×l×n', 'Best pattern', 'Principle 4'];
  return table('lrrlll', [head, ...rows]);
}

function kernelText(name: string, instructions: InspectedInstruction[]): string {
  const total = instructions.reduce((sum, { count }) => sum + count, 0);
  const rows = instructions.map(({ text, count }) => [text, formatCount(count), formatPercent(count / (total || 1))]);
  const head = `${name}: a kernel. Instructions written: ${rows.length}; executed: ${formatCount(total)}`;
  return `${head}\n\n${table('lrr', [['Instruction', 'Count', 'Share'], ...rows])}\n`;
}

function programText(name: string, { entry, segments, functions, layers }: NonNullable<Inspection['program']>): string {
  const place = (own: { address: number; sizeBytes: number }): string[] => [
    formatAddress(own.address),
    formatCount(own.sizeBytes),
  ];
  const sections = [
    `${name}: an RV32IM program, entered at ${formatAddress(entry)}`,
    table('llr', [['Segment', 'Address', 'Bytes'], ...segments.map((own) => [own.access, ...place(own)])]),
    functions.length > 0 &&
      table('llr', [['Function', 'Address', 'Bytes'], ...functions.map((own) => [own.name, ...place(own)])]),
    layers.length > 0 && table('lr', [['Layer', 'Number'], ...layers.map((own, i) => [own, `${i}`])]),
  ];
  return `${sections.filter(Boolean).join('\n\n')}\n`;
}

export function inspectionText(inspection: Inspection): string {
  if (inspection.program) return programText(inspection.name, inspection.program);
  if (inspection.instructions) return kernelText(inspection.name, inspection.instructions);
  if (inspection.system) return systemText(inspection.name, inspection.system);
  const { layers, grouping, productPairs = [] } = inspection;
  const hasTraffic = layers.some((layer) => layer.leastTraffic);
  const rows = layers.map(({ name, op, inputs, output, macs, operationsPerByte, leastTraffic }) => [
    name,
    op,
    inputs.map(({ shape }) => shape.join('×') || '1').join(', '),
    output.shape.join('×') || '1',
    formatCount(macs),
    formatCount(operationsPerByte, 1),
    ...(leastTraffic
      ? [
          formatSize(leastTraffic.bits),
          `${formatCount(leastTraffic.bits / leastTraffic.compulsoryBits, 2)}×${leastTraffic.proven ? '' : ' at most'}`,
          leastTraffic.matmul?.bufferClass ?? '',
        ]
      : []),
  ]);
  const head = [
    'Layer',
    'Op',
    'Inputs',
    'Output',
    'MACs',
    'Ops/B',
    ...(hasTraffic ? ['Least traffic', 'Of compulsory', 'Buffer class'] : []),
  ];
  const sections = [
    `${inspection.name}: ${layers.length} layers, ${formatCount(inspection.macs)} MACs, ${formatSize(inspection.weightBits)} of ` +
      `weights, largest activation ${formatSize(inspection.largestActivationBits)}; ${typesText(inspection.types)}`,
    table('llllrrrrl'.slice(0, head.length), [head, ...rows]),
    grouping && layers.length > 1 && groupingText(grouping),
    productPairs.length > 0 && pairTable(productPairs),
    notCostedText(inspection.notCosted),
  ];
  return `${sections.filter(Boolean).join('\n\n')}\n`;
}
