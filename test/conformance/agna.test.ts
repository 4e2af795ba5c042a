import { describe, expect, it } from 'vitest';
import { theoreticalCycles } from '../../server/engine/fpga/estimates.js';
import { jobsOf } from '../../server/engine/fpga/loops.js';
import { relaxedSizes } from '../../server/engine/fpga/relaxation.js';
import { shapeOf } from '../../server/engine/fpga/report.js';
import { candidateOf, rankShapes, Shapes, termsOf } from '../../server/engine/fpga/shapes.js';
import { Budget } from '../../server/engine/search/budget.js';
import { evaluateStudy, runStudy } from '../../server/engine/explore/study.js';
import { loadSolver } from '../../server/jobs/solver.js';
import { boardText, modelText, nodesOf, rowsOf } from '../support/agna.js';
import { factorsText, sizesText } from '../support/fpga.js';
import { readJson, sum } from '../support/reference.js';
import { explore, projectOf } from '../support/sources.js';

const [TABLE, OPTIMA] = [rowsOf('table3.csv'), rowsOf('architecture-optima.csv')];
const projects = new Map();

/** The first stage's inputs. Each model is read once. */
function stageOne(model, platform) {
  const studies = TABLE.filter((row) => row.model === model).map(
    (row) => `explore ${row.platform}: Net on ${boardText(row.platform)} {}`,
  );
  if (!projects.has(model)) projects.set(model, projectOf({ 'main.map': modelText(model) + studies.join('\n') }));
  const { workload, designs } = projects.get(model).study('/texts/main.map', platform);
  const array = designs[0].hardware.fpga;
  const { jobs, notCosted } = jobsOf(workload, array.depths, false);
  expect(notCosted).toEqual([]);
  const demand = { terms: [termsOf(jobs, array)], startups: [0], weights: [1], isGeometric: false };
  return { array, jobs, demand, shapes: new Shapes(array, demand) };
}

it('has all the cases', () => expect([TABLE.length, OPTIMA.length]).toEqual([36, 36]));

it.each(TABLE)("gives Table III's theoretical latency of $model on $platform", (row) => {
  const { array, jobs } = stageOne(row.model, row.platform);
  const cycles = sum(jobs.map((job) => theoreticalCycles(job, array)));
  expect(Math.ceil(cycles / 1000)).toBe(row.published_theoretical_kcycles);
  expect(cycles).toBeCloseTo(row.derived_theoretical_cycles, 1);
});

it.each(OPTIMA)('finds the least estimate of $model on $platform', (row) => {
  const { array, demand, shapes } = stageOne(row.model, row.platform);
  expect(rankShapes(shapes, demand, array, 1, new Budget(Infinity)).byEstimate[0].estimate).toBe(row.objective_cycles);
  const sizes = [row.A_K, row.A_C, row.A_I, row.A_J, row.A_H, row.A_W, row.pe_num];
  expect(shapeOf(array, sizes)).toMatchObject({ dsps: row.dsp, blockRams: row.bram });
});

it('relaxes ResNet-50 on the Ultra96 to 13.594 million cycles, and rounds it to the optimum', async () => {
  const { array, demand, shapes } = stageOne('resnet50', 'ultra96_128_16');
  const { relaxedCycles, result } = relaxedSizes(await loadSolver(), shapes, demand, array, 3);
  expect(relaxedCycles / 1e6).toBeCloseTo(13.594, 2);
  expect(candidateOf(demand, array, result).estimate).toBe(14_293_799);
});

describe.each(readJson('agna', 'schedules.json').slice(1))('$model on $platform with $pe_num PEs', (own) => {
  const on = `Net on ${boardText(own.platform, sizesText(own.pe_num, own.pe_arch))}`;
  const nodes = nodesOf(own.model).map(({ name, same_as }) => ({ name, ...own.layers[same_as ?? name] }));
  const project = projectOf({
    'main.map': `${modelText(own.model)}
      mapping Theirs: ${on} { ${nodes.map(({ name, schedule }) => factorsText(name, schedule)).join('\n')} }
      explore Dividing: ${on} { tiles = dividing }`,
  });

  it("has the figures of the authors' evaluator and simulator", () => {
    for (const simulate of [false, true]) {
      const report = evaluateStudy(project.study('/texts/main.map', 'Theirs'), { simulate });
      expect(report.latencyCycles).toBe(own.total_cycles);
      expect(nodes).toMatchObject(
        report.method.workloads[0].layers.map(({ name, cycles, tile }) => ({
          name,
          cycles,
          rf_used_depth: tile.words.registers,
          abuf_used_depth: tile.words.inputs,
          wbuf_used_depth: tile.words.weights,
          pbuf_used_depth: tile.words.sums,
          abuf_cycle: tile.inputCycles,
          wbuf_cycle: tile.weightCycles,
          pe_cycle: tile.executeCycles,
          pbuf_cycle: tile.writeCycles,
        })),
      );
    }
  });

  it("finds each layer's optimum in the released tool's space", async () => {
    const { method, search } = await runStudy(project.study('/texts/main.map', 'Dividing'));
    expect(method.workloads[0].layers.map(({ cycles }) => cycles)).toEqual(nodes.map(({ cycles }) => cycles));
    expect(search.proven).toBe(true);
  });
});

// The first array by the estimate loses to Table III in these two cases.
it.each([
  ['mbnetv2', 'ultra96_128_8', 1_270_853],
  ['vgg16', 'zcu102_128_8', 12_124_762],
])('does as well on %s and %s as the eight best shapes', async (model, platform, cycles) => {
  const report = await explore(`${modelText(model)} explore E: Net on ${boardText(platform)} { shapes = 8 }`);
  expect(report.latencyCycles).toBeLessThanOrEqual(cycles);
});
