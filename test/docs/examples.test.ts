// Runs every mapping and exploration of the examples and of the manual. A search ends as soon as it has a result.
import { relative } from 'node:path';
import { expect, it } from 'vitest';
import { WorkerPool } from '../../server/jobs/pool.js';
import { runInPool } from '../../server/jobs/run.js';
import { INSTALLATION } from '../../server/project/installation.js';
import { ROOT, shippedSources } from '../support/folders.js';
import { PAGES } from '../support/manual.js';
import { folderOf, project } from '../support/sources.js';

const pool = new WorkerPool(INSTALLATION.worker, 1);

async function expectToRun(path) {
  const { problems, studies } = project.analyse(path);
  expect(problems.filter(({ severity }) => severity === 'error')).toEqual([]);
  for (const { study, report: fixed } of studies) {
    let report = fixed;
    for (let seconds = 0.05; !report; seconds *= 4)
      report = await runInPool(study, pool, { seconds }).catch((error) => {
        if (seconds > 60 || !error.problems?.some(({ code }) => code === 'out-of-time')) throw error;
      });
    const { violations, latencyCycles, memoryBounds } = report;
    expect([study.name, violations]).toEqual([study.name, []]);
    expect(latencyCycles || memoryBounds.lower, study.name).toBeGreaterThan(0);
  }
}

const examples = shippedSources().flatMap((path) =>
  relative(ROOT, path).startsWith('examples') ? [[relative(ROOT, path), path]] : [],
);
it.each(examples)('%s runs', (_, path) => expectToRun(path));

const blocks = PAGES.flatMap(({ name, blocks: own, files }) =>
  own.flatMap(({ kind, code }, i) =>
    ['acc', 'map'].includes(kind) ? [[name, i + 1, { ...files, [`block.${kind}`]: code }, kind]] : [],
  ),
);
it.each(blocks)('%s: block %i runs', (_, __, files, kind) => expectToRun(`${folderOf(files)}/block.${kind}`));
