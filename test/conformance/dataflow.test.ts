import { expect, it } from 'vitest';
import { CLIQUE_SEARCHES } from '../../server/engine/dataflow/cliques.js';
import { runStudy } from '../../server/engine/explore/study.js';
import { Budget } from '../../server/engine/search/budget.js';
import { dimacsGraph, importedText } from '../support/dataflow.js';
import { studyOf } from '../support/one-project.js';
import { readJson, sum } from '../support/reference.js';

const casesIn = (folder) =>
  Object.entries(readJson('sdf', folder, 'expected.json')).map(([name, own]) => [name, own, folder]);
const [graphs, cliques] = [[...casesIn('sdf3'), ...casesIn('preesm')], casesIn('dimacs')];

// A simulation puts the allocation through the checker.
const simulated = (...path) => runStudy(studyOf(importedText(...path)), { simulate: true });

it('has 11 graphs and 10 clique instances', () => expect([graphs.length, cliques.length]).toEqual([11, 10]));

it.each(graphs)('%s has the reference repetitions, period and bounds', async (name, expected, folder) => {
  const { repetitions, memoryBounds, method } = await simulated(folder, name);
  expect(repetitions).toEqual(expected.repetitions);
  expect(memoryBounds).toEqual({ lower: expected.lower, upper: expected.upper });
  expect(method.objects.buffer).toBe(expected.buffers);
  expect(method.periodCycles).toBe(expected.period ?? 0);
  expect(sum(method.channels.map((own) => own.initialTokens * own.widthBits)) / 8).toBe(expected.feedback);
  expect(method.allocation.bits).toBeGreaterThanOrEqual(8 * expected.lower);
  expect(method.allocation.bits).toBeLessThan(1.15 * 8 * expected.lower);
});

it("flattens PREESM's three levels, with a firing for each whole 32 × 32 block of a 360 × 202 frame", async () => {
  const { repetitions } = await simulated('preesm', 'top.pi');
  expect(repetitions['Stabilization.ComputeBlockMotionVectorss.ComputeBlockMotionVector']).toBe(11 * 6);
});

it("runs the stereo matcher's inner graph for each of its 60 disparities", async () => {
  const { repetitions } = await simulated('preesm', 'stereo_top.pi');
  expect(Object.entries(repetitions).filter(([name]) => name.endsWith('.CostConstruction'))).toEqual([
    [expect.any(String), 60],
  ]);
});

it.each(cliques)("%s has cliquer's heaviest clique", (name, { maxWeight }) => {
  const graph = dimacsGraph(name);
  const found = (search) => {
    const { members, weight } = CLIQUE_SEARCHES[search](graph, new Budget(Infinity));
    expect(members.every((a) => members.every((b) => a === b || graph.adjacent[a][b]))).toBe(true);
    expect(sum(members.map((vertex) => graph.weights[vertex]))).toBe(weight);
    return weight;
  };
  expect(found('yamaguchi')).toBe(maxWeight);
  expect(found('ostergard')).toBe(maxWeight);
  expect(found('heuristic')).toBeLessThanOrEqual(found('maximalHeuristic'));
});

it.each(cliques)("%s has cliquer's largest clique", (name, { maxSize }) => {
  const { weights, adjacent } = dimacsGraph(name);
  const { members } = CLIQUE_SEARCHES.yamaguchi({ weights: weights.map(() => 1), adjacent }, new Budget(Infinity));
  expect(members).toHaveLength(maxSize);
  expect(members.every((a) => members.every((b) => a === b || adjacent[a][b]))).toBe(true);
});
