import { readFileSync } from 'node:fs';
import { relative } from 'node:path';
import { URI } from 'langium';
import { expect, it } from 'vitest';
import { cachingOnnxReader } from '../../server/project/onnx-cache.js';
import { DISK } from '../../server/project/project.js';
import { Scratch } from '../../server/project/scratch.js';
import { ROOT, shippedSources } from '../support/folders.js';
import { changeOf, mutantsOf } from '../support/mutation.js';

const scratch = new Scratch(DISK, cachingOnnxReader());
const examples = shippedSources().flatMap((path) => (relative(ROOT, path).startsWith('examples') ? path : []));

it('analyses damaged examples without a crash, and with figures and messages that make sense', () => {
  const seen = { refused: 0, costed: 0 };
  for (const path of examples) {
    const original = readFileSync(path, 'utf8');
    for (const { text } of mutantsOf(original, 3)) {
      const label = `${relative(ROOT, path)}, ${changeOf(original, text)}`;
      let analysis;
      const read = (uri) => (uri.fsPath === path ? text : DISK.readText(uri));
      expect(() => (analysis = scratch.analyse(URI.file(path), read)), label).not.toThrow();
      const reports = analysis.studies.flatMap(({ report }) => report ?? []);
      expect(analysis.problems.map(({ message }) => message).join(), label).not.toMatch(/NaN|undefined|\[object/);
      expect(
        reports.filter(({ energyPj, latencyCycles }) => !Number.isFinite(energyPj + latencyCycles)),
        label,
      ).toEqual([]);
      seen.refused += Number(analysis.problems.some(({ severity }) => severity === 'error'));
      seen.costed += reports.length;
    }
  }
  expect(Math.min(seen.refused, seen.costed)).toBeGreaterThan(30);
}, 600_000);
