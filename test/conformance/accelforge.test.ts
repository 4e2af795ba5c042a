import { expect, it } from 'vitest';
import { runStudy } from '../../server/engine/explore/study.js';
import { studyOf } from '../support/sources.js';
import { publishedOptima } from './accelforge/cases.js';
import { overlappedCycles, reductionPj } from './accelforge/rules.js';

/** The published figures have passed through single precision. */
const ROUNDING = 2 ** -23;

const optima = publishedOptima();

it('has all 16 optima', () => {
  expect(optima).toHaveLength(16);
});

// Their optimum is the least product. A mapping that is no worse in either factor matches or beats it.
it.each(optima.filter(({ fused }) => !fused))("is no worse than AccelForge's $name, by its rules", async (theirs) => {
  const study = studyOf(theirs.sources(`minimize energy ${theirs.fused ? 'fuse = any' : ''}`));
  const ours = await runStudy(study);
  const energy = (ours.energyPj - reductionPj(ours, study.designs[0].hardware)) / theirs.energyPj;
  const latency = overlappedCycles(ours) / theirs.latencyCycles;
  const byOurs = [ours.energyPj / theirs.energyPj, ours.latencyCycles / theirs.latencyCycles];
  const text = (ratios) => ratios.map((ratio) => ratio.toFixed(6)).join(' and ');
  console.log(
    `${theirs.name}: energy and latency over theirs are ${text([energy, latency])}, by our rules ${text(byOurs)}`,
  );
  expect(energy).toBeLessThan(1 + ROUNDING);
  expect(latency).toBeLessThan(1 + ROUNDING);
  expect(ours.latencyCycles).toBeGreaterThanOrEqual(overlappedCycles(ours));
});
