import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'csv-parse/sync';
import { evaluate } from '../../server/engine/cost/evaluate.js';
import { ProfileCache } from '../../server/engine/count/traffic.js';
import { assign } from '../../server/engine/explore/assignments.js';
import { ROOT } from '../support/folders.js';
import { reference, sum } from '../support/reference.js';
import { hardwareOf, projectOf } from '../support/sources.js';

/** A measured row as our text. Only its tile and the order of its outer loops reached the hardware. */
function textOf(row, id) {
  const [c, k, p, q, r, s, stride] = ['C', 'K', 'P', 'Q', 'R', 'S', 'Wstride'].map((name) =>
    Number(row[`prob.${name}`]),
  );
  const sizes = { c, k, p, q, r, s };
  const isProduct = q * r * s === 1;
  const [outer, ...inner] = row['mapping.mapping']
    .split(' - ')
    .map((level) => [...level.matchAll(/ ([CKPQRS])(\d+)/g)]);
  const tile = { c: 1, k: 1, p: 1, q: 1, r: 1, s: 1 };
  for (const [, rank, factor] of inner.flat()) tile[rank.toLowerCase()] *= Number(factor);
  if (isProduct) for (const rank of 'ckp') tile[rank] = Math.max(16, tile[rank] - (tile[rank] % 16));
  const order = [...new Set([...outer.map(([, rank]) => rank.toLowerCase()), ...'pqkrsc'])].filter(
    (rank) => tile[rank] < sizes[rank],
  );
  const loops = order.map((rank) => `for ${rank} by ${tile[rank]}`);
  const sums = order.findLastIndex((rank) => 'kpq'.includes(rank)) + 1;
  return `
    workload W${id} {
      input I[${c}, ${p * stride}, ${q * stride}]: int8
      layer L = conv(I, ${k}, kernel = [${r}, ${s}], stride = ${stride}, padding = [${r >> 1}, ${s >> 1}], accumulate = int32)
    }
    mapping M${id}: W${id} on Gemmini {
      keep I, L_weight, L in dram
      ${loops.toSpliced(sums, 0, 'keep L in accumulator').join('\n')}
      keep I, L_weight in scratchpad afresh
      for k by 16, r, s, c by 16
      keep L_weight in weight
      for p, q
      parallel c across row
      parallel k across col
      compute L on mac
    }`;
}

export function measuredRows() {
  const rows = parse(readFileSync(reference('gemmini', 'dosa_firesim_test.csv')), { columns: true });
  const project = projectOf({
    'main.map': `import "tilewright/accelerators/gemmini.acc"\n${rows.map(textOf).join('')}`,
  });
  return rows.map((row, id) => {
    const study = project.study('/texts/main.map', `M${id}`);
    return {
      nest: assign(study, study.designs[0]).assignments[0].fixed,
      layer: ['C', 'K', 'P', 'Q', 'R', 'S', 'Wstride'].map((name) => row[`prob.${name}`]).join(),
      pixelsLoaded: Math.max(1, row['prob.Wstride'] / row['prob.R']) ** 2,
      cycles: Number(row['target.gemmini_cycle']),
      timeloop: Number(row['target.cycle']),
    };
  });
}

const SOURCE = readFileSync(join(ROOT, 'language', 'library', 'accelerators', 'gemmini.acc'), 'utf8');
const cache = new ProfileCache();

/** Each row's cycles on the library's Gemmini with these arguments. */
export function predict(rows, parameters = '') {
  const builds = new Map(
    [...new Set(rows.map((row) => row.pixelsLoaded))].map((n) => [
      n,
      hardwareOf(SOURCE, `pixelsLoaded = ${n}, ${parameters}`),
    ]),
  );
  return rows.map(({ nest, pixelsLoaded }) => {
    const hardware = builds.get(pixelsLoaded);
    const keeps = nest.keeps.map((keep) => ({
      ...keep,
      memory: hardware.memories.find(({ path }) => path === keep.memory.path),
    }));
    return evaluate({ ...nest, hardware, unit: hardware.units[0], keeps }, cache).latencyCycles;
  });
}

export function meanError(estimates, truths) {
  return sum(estimates.map((estimate, i) => Math.abs(estimate / truths[i] - 1))) / truths.length;
}

/** Spearman's coefficient, with tied values at their mean rank. */
export function rankCorrelation(a, b) {
  const [x, y] = [a, b].map((values) => {
    const sorted = values.toSorted((one, other) => one - other);
    return values.map((value) => (sorted.indexOf(value) + sorted.lastIndexOf(value) - values.length + 1) / 2);
  });
  const dot = (u, v) => sum(u.map((value, i) => value * v[i]));
  return dot(x, y) / Math.sqrt(dot(x, x) * dot(y, y));
}
