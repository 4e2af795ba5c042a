import { readFileSync } from 'node:fs';
import { parse } from 'csv-parse/sync';
import { expect, it } from 'vitest';
import { evaluateStudy } from '../../server/engine/explore/study.js';
import { trafficOf } from '../support/plain-fusion.js';
import { reference } from '../support/reference.js';
import { projectOf } from '../support/sources.js';
import { meanError } from './gemmini.js';

// From its authors' description, in 16-bit words. That reads and writes share the off-chip bus is our reading.
const DESIGN = `accelerator Rtl {
  dram: Memory { bandwidth = 8 B/cycle }
  cache: Memory {
    size = 256 KiB
    reading: ReadPort { bandwidth = 64 B/cycle }
    writing: WritePort { bandwidth = 64 B/cycle }
  }
  register[row < 16, col < 16]: RegisterFile { size = 6 B }
  mac[row < 16, col < 16]: FunctionalUnit
  dram <-> cache <-> register <-> mac
}`;

/**
 * One product. The hardware fetches its tiles anew for each tile of rows, while other work goes on. Above a branch of its
 * own a keep is fetched whenever the port is free, and among the layer's own loops only one tile ahead.
 */
function product(layer, input, tile, fetched, isNested) {
  const inner = `for c by 16, n by 16
    keep ${input} in register
    for k
    parallel n across row
    parallel c across col
    compute ${layer} on mac`;
  return `for c by ${tile}\nkeep ${fetched} in cache afresh\n${isNested ? `sequence { ${inner} }` : inner}`;
}

const sourceOf = ({ M, L, K, N, tile_m, tile_k, tile_l }, isNested) => `import "./rtl.acc"
  workload Products {
    input A[${M}, ${K}]: int16
    layer C = dense(A, ${L})
    layer E = dense(C, ${N})
  }
  mapping Run: Products on Rtl {
    keep A, C_weight, E_weight, E in dram
    for n by ${tile_m}
    keep C, E in cache
    sequence {
      ${product('C', 'A', tile_k, 'A, C_weight', isNested)}
      ${product('E', 'C', tile_l, 'E_weight', isNested)}
    }
  }`;

it.each([
  ['within 3% on average', true, 0.03],
  ["closer than TileFlow's 5.4% with keeps that look only one tile ahead", false, 0.054],
])("has the off-chip traffic of TileFlow's 131 RTL runs, and their cycles %s", (_, isNested, most) => {
  const rows = parse(readFileSync(reference('tileflow', 'rtl-fused-gemm', 'rtl.csv')), { columns: true, cast: true });
  const project = projectOf({
    'rtl.acc': DESIGN,
    ...Object.fromEntries(rows.map((row, i) => [`${i}.map`, sourceOf(row, isNested)])),
  });
  const reports = rows.map((_, i) => evaluateStudy(project.study(`/texts/${i}.map`)));
  const [ours, truths] = [reports.map(({ latencyCycles }) => latencyCycles), rows.map(({ rtl_cycles }) => rtl_cycles)];
  const [mean, worst] = [meanError(ours, truths), Math.max(...ours.map((own, i) => Math.abs(own / truths[i] - 1)))];
  console.log(`TileFlow's RTL: mean error ${(100 * mean).toFixed(2)}%, worst ${(100 * worst).toFixed(1)}%.`);
  expect(rows).toHaveLength(131);
  expect(reports.map(({ memories }) => trafficOf(memories.dram))).toEqual(
    rows.map((row) => ({ reads: row.mem_to_buf_bits / 16, updates: row.buf_to_mem_bits / 16 })),
  );
  expect(mean).toBeLessThanOrEqual(most);
});
