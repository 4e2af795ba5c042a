import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { evaluateStudy } from '../../server/engine/explore/study.js';
import { importForeign } from '../../server/formats/import.js';
import { readJson, reference } from '../support/reference.js';
import { problemsOf, studyOf } from '../support/sources.js';

const imported = (name, penalties) =>
  Object.fromEntries([...importForeign([reference('diplodocus', `${name}.tmap`)], '.', { penalties }).files].reverse());

/** Each transaction on a processor, as its task, start, length and virtual length. TTool's start includes no penalty. */
function traceOf(name) {
  const devices = readFileSync(reference('diplodocus', `${name}.trace.txt`), 'utf8').split(
    /^=+ Scheduling for device: /m,
  );
  return devices
    .filter((text) => !text.startsWith('Bus'))
    .flatMap((text) =>
      [...text.matchAll(/^(\w+): .* t:(\d+) l:(\d+) \(vl:(\d+)\)/gm)].map((m) => m.slice(1).join(' ')),
    );
}

it.each(Object.entries(readJson('diplodocus', 'expected.json')))(
  "gives TTool's end time and every transaction of %s",
  async (name, { endTime, transactions, penalties }) => {
    const study = studyOf(imported(name, penalties));
    for (const simulate of [false, true]) {
      const report = await evaluateStudy(study, { simulate });
      expect(report).toMatchObject({ latencyCycles: endTime, violations: [], method: { transactions, waiting: [] } });
      const own = report.method.trace.map((t) => `${t.task} ${t.start - t.penalty} ${t.end - t.start} ${t.amount}`);
      expect(own.sort()).toEqual(traceOf(name).sort());
    }
  },
);

it('imports and runs the smart card protocol, which uses most of the syntax', async () => {
  const files = imported('upstream/scp', true);
  expect(problemsOf(files)).toEqual([]);
  const { method } = await evaluateStudy(studyOf(files));
  expect(method.tasks.filter(({ transactions }) => transactions > 0).length).toBeGreaterThanOrEqual(4);
});
