import { expect, it } from 'vitest';
import { DEFAULT_SETTINGS } from '../../language/model/settings.js';
import { timeInstructions } from '../../server/engine/instructions/task.js';
import { meanError, measuredRows, predict, rankCorrelation } from './gemmini.js';

const FOLDS = 5;
const GRID = [6, 7, 7.5, 8, 8.5, 9, 10, 12, 16].flatMap((bytes) =>
  [0, 100, 250, 500, 1000, 2000].map((cycles) => `dmaBandwidth = ${bytes} B/cycle, launch = ${cycles} cycles`),
);

let error;

it("predicts Gemmini's measured cycles on layers that its constants were not fitted on", () => {
  const rows = measuredRows();
  const truths = rows.map(({ cycles }) => cycles);
  const layers = [...new Set(rows.map(({ layer }) => layer))];
  const predictions = GRID.map((parameters) => predict(rows, parameters));
  const fit = (isUsed) => {
    const used = (values) => values.filter((_, i) => isUsed(rows[i]));
    const errors = predictions.map((own) => meanError(used(own), used(truths)));
    return errors.indexOf(Math.min(...errors));
  };
  const foldOf = ({ layer }) => layers.indexOf(layer) % FOLDS;
  const fits = Array.from({ length: FOLDS }, (_, fold) => fit((row) => foldOf(row) !== fold));
  const heldOut = rows.map((row, i) => predictions[fits[foldOf(row)]][i]);
  const correlation = rankCorrelation(heldOut, truths);
  error = meanError(heldOut, truths);
  const timeloop = rows.map((row) => row.timeloop);
  console.log(
    `Gemmini, ${rows.length} rows of ${layers.length} layers, held out: mean error ${(100 * error).toFixed(1)}%, rank correlation ` +
      `${correlation.toFixed(3)}. Timeloop: ${(100 * meanError(timeloop, truths)).toFixed(1)}%, ` +
      `${rankCorrelation(timeloop, truths).toFixed(3)}. Best on all rows: ${GRID[fit(() => true)]}.`,
  );
  expect(rows).toHaveLength(222);
  expect(error).toBeLessThan(0.153);
  expect(correlation).toBeGreaterThanOrEqual(0.973);
  expect(predict(rows), "the library's defaults are the fit to all rows").toEqual(predictions[fit(() => true)]);
});

// A known miss (docs/accuracy.md). The test above keeps it from growing.
it.fails('has a mean error below 15%', () => {
  expect(error).toBeLessThan(0.15);
});

it("ranks Gemmini's measured runs from their instructions too", () => {
  const rows = measuredRows();
  const truths = rows.map(({ cycles }) => cycles);
  const estimates = rows.map(({ nest }) => {
    const task = { workload: {}, hardware: nest.hardware, nests: [nest], settings: DEFAULT_SETTINGS };
    return timeInstructions(task).result.figures.latencyCycles;
  });
  const [mean, correlation] = [meanError(estimates, truths), rankCorrelation(estimates, truths)];
  console.log(
    `Gemmini by instructions: mean error ${(100 * mean).toFixed(1)}%, rank correlation ${correlation.toFixed(3)}.`,
  );
  const timeloop = rows.map((row) => row.timeloop);
  expect(correlation).toBeGreaterThan(rankCorrelation(timeloop, truths));
});
