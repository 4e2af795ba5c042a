import { readdirSync, readFileSync } from 'node:fs';
import { parse } from 'csv-parse/sync';
import { expect, it } from 'vitest';
import { evaluateStudy } from '../../server/engine/explore/study.js';
import { Project } from '../../server/project/project.js';
import { reference } from '../support/reference.js';
import { accesses, configText, CONV_TITLES, importedFrom } from '../support/scalesim.js';

const read = (...path) => readFileSync(reference('scalesim', ...path));
const cases = parse(read('cases.csv'), { columns: true, cast: true });

it('has all 27 cases', () => expect(cases).toHaveLength(27));

it.each(cases)('$name has the cycles and SRAM counts that SCALE-Sim measured', (own) => {
  const sizes = [own.ifmap_h, own.ifmap_w, own.filter_h, own.filter_w, own.channels, own.filters, own.stride];
  const topology = own.kind === 'gemm' ? `Layer,M,N,K,\nl,${own.M},${own.N},${own.K},` : `${CONV_TITLES}\nl,${sizes},`;
  const report = evaluateStudy(
    importedFrom(configText(own.array_rows, own.array_cols, own.dataflow), topology).study(),
  );
  expect(report.latencyCycles).toBe(own.total_cycles + 1);
  expect(accesses(report, 'ifmap', 'reads')).toBe(own.sram_ifmap_reads);
  expect(accesses(report, 'filter', 'reads')).toBe(own.sram_filter_reads);
  expect(accesses(report, 'ofmap', 'updates')).toBe(own.dataflow === 'os' ? own.M * own.N : own.sram_ofmap_writes);
  // It counts a write for each row and column of each fold that no output makes.
  const phantoms = own.dataflow === 'os' ? report.layers[0].systolic.folds * (own.array_rows + own.array_cols) : 0;
  expect(accesses(report, 'ofmap', 'updates') + phantoms).toBe(own.sram_ofmap_writes);
});

const [configs, topologies] = ['configs', 'topologies'].map((folder) => readdirSync(reference('scalesim', folder)));

it.each(topologies.map((topology, i) => [topology, configs[i % configs.length]]))(
  'imports %s with %s, and costs each row without a warning',
  (topology, config) => {
    const { path } = importedFrom(read('configs', config), read('topologies', topology));
    const { problems, studies } = new Project().analyse(path);
    expect(problems).toEqual([]);
    expect(studies[0].report.layers).toHaveLength(String(read('topologies', topology)).match(/^.*, *\d+ *,/gm).length);
  },
);
