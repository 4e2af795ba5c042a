import { expect, it } from 'vitest';
import { runStudy } from '../../server/engine/explore/study.js';
import { studyOf } from '../support/sources.js';
import { publishedOptima } from './accelforge/cases.js';
import { busiestCycles, overlappedCycles, reductionPj } from './accelforge/rules.js';

/** The published figures have passed through single precision. */
const ROUNDING = 2 ** -23;

const optima = publishedOptima();

it('has all 16 optima', () => {
  expect(optima).toHaveLength(16);
});

// They minimise energy × latency. We search for least energy, so that our first loads and drains do not sway the choice.
it.each(optima)("is no worse than AccelForge's $name, under the same rules", async (theirs) => {
  const study = studyOf(theirs.sources);
  const ours = await runStudy(study);
  const reduction = reductionPj(theirs.actions, study.workload, study.designs[0].hardware);
  const alike = [ours.energyPj / (theirs.energyPj + reduction), overlappedCycles(ours) / theirs.latencyCycles];
  const asReported = [ours.energyPj / theirs.energyPj, ours.latencyCycles / theirs.latencyCycles];
  const text = (ratios) => ratios.map((ratio) => ratio.toFixed(6)).join(' and ');
  console.log(`${theirs.name}: energy and latency over theirs ${text(alike)}; as reported ${text(asReported)}`);
  expect(alike[0] * alike[1]).toBeLessThan((1 + ROUNDING) ** 2);
  // A fused layer's transfers can also hide behind its neighbours' work, which their rule does not allow.
  expect(ours.latencyCycles).toBeGreaterThanOrEqual(ours.groups?.length ? busiestCycles(ours) : overlappedCycles(ours));
});
