import { expect, it } from 'vitest';
import { evaluateProgram } from '../../../server/engine/instructions/evaluate.js';
import { stepProgram } from '../../../server/engine/instructions/stepper.js';
import { programOf } from '../../../server/engine/instructions/task.js';
import { extrapolatedBaseline } from '../../../server/engine/instructions/baselines.js';
import { randomPipelineFiles } from '../../support/random-pipelines.js';
import { projectOf, studyOf } from '../../support/sources.js';

const SEEDS = Number(process.env.PIPELINE_SEEDS ?? 40);

const figures = ({ ends, totals, issues, finishes, lastFinishes }) =>
  [ends, totals, issues, finishes, lastFinishes].map((list) => [...list]);
const total = (cycles) => [...cycles.values()].reduce((a, b) => a + b, 0);

it('skips periods, evaluates whole and steps cycles to the same times and stalls', () => {
  const seen = { skipped: 0, oscillating: 0, misjudged: 0, addressWaits: 0, stateful: 0 };
  // One project for all, since building its parsers takes longer than a seed does.
  const files = {};
  const project = projectOf(files);
  for (let seed = 1; seed <= SEEDS; seed++) {
    for (const [name, text] of Object.entries(randomPipelineFiles(seed))) files[`${seed}/${name}`] = text;
    for (const name of ['m0', 'm1', 'm2', 'm3', 'm4']) {
      const { workload, designs } = project.study(`/texts/${seed}/main.map`, name);
      const { program } = programOf({ workload, hardware: designs[0].hardware });
      const [skipping, whole] = [
        evaluateProgram(program, { windowSize: 0 }),
        evaluateProgram(program, { whole: true }),
      ];
      const stepped = stepProgram(program);
      const label = `seed ${seed}, ${name}`;
      expect(figures(whole), label).toEqual(figures(stepped));
      expect(figures(skipping), label).toEqual(figures(stepped));
      expect(JSON.stringify(whole.window), label).toBe(JSON.stringify(stepped.window));
      expect([total(skipping.criticalCycles), total(whole.criticalCycles)], label).toEqual([
        ...stepped.ends,
        ...stepped.ends,
      ]);

      const baseline = extrapolatedBaseline(program, 'fixedPoint', {});
      expect(baseline.exactCycles, label).toBe(stepped.ends[0]);
      if (skipping.evaluated === whole.evaluated) continue;
      seen.skipped++;
      seen.oscillating += Number(baseline.iterationVariance > 0);
      seen.misjudged += Number(baseline.error !== 0);
      seen.stateful += Number(program.states.length > 0);
      seen.addressWaits += Number(program.counters.some(({ kind }, i) => kind === 'address' && stepped.totals[i] > 0));
    }
  }
  // Each hard case was among those in which periods were skipped.
  for (const [kind, count] of Object.entries(seen)) expect(count, kind).toBeGreaterThan(SEEDS / 10);
  if (process.env.PIPELINE_SEEDS) console.log(seen);
}, 600_000);

it.each([
  ['streams that cross late', 'for i < 400 { store() -> data[600 + i] store() -> data[3 * i] }'],
  [
    'an access from before the loop',
    'for j < 20 { store() -> data[99 + j] } store() -> data[5] for i < 40 { store() -> data[i] }',
  ],
])('waits for an address after %s, though the times had begun to repeat', (_, kernel) => {
  const { workload, designs } = studyOf({
    'a.acc': `import "tilewright/accelerators/pipeline-parts.acc"
      accelerator A {
        fetch: Fetch, stores: StoreUnit, data: Memory { maxConcurrentRequests = 8, writeLatency = 8 cycles }
        fetch -> stores, stores.unit -> data
      }`,
    'main.map': `import "a.acc"\nkernel K { ${kernel} }\nmapping m: K on A {}`,
  });
  const { program } = programOf({ workload, hardware: designs[0].hardware });
  const stepped = stepProgram(program);
  expect(program.counters.some(({ kind }, i) => kind === 'address' && stepped.totals[i] > 0)).toBe(true);
  expect(figures(evaluateProgram(program, { windowSize: 0 }))).toEqual(figures(stepped));
});
