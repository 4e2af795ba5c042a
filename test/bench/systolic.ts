import { join } from 'node:path';
import { evaluateStudy } from '../../server/engine/explore/study.js';
import { ROOT } from '../support/folders.js';
import { median } from '../support/reference.js';
import { configText, CONV_TITLES, importedFrom } from '../support/scalesim.js';
import { cpuSeconds, show, timeProcess } from './measure.js';

const SCALE_SIM_SECONDS = 27;

export function benchSystolic() {
  const study = importedFrom(configText(32, 32, 'ws'), `${CONV_TITLES}\nConv3, 13, 13, 3, 3, 256, 384, 1,`).study();
  const [first, ...later] = Array.from({ length: 102 }, () => cpuSeconds(() => evaluateStudy(study)).seconds);
  for (const [label, seconds] of [
    ['first run', first],
    ['later runs', median(later)],
  ]) {
    const ratio = SCALE_SIM_SECONDS / seconds;
    const text = `${(1000 * seconds).toFixed(2)} ms, ${Math.round(ratio)}× SCALE-Sim's speed`;
    show(`AlexNet Conv3 on 32 × 32, ${label}`, text, '1,000×', ratio >= 1000);
  }
  const start = performance.now();
  const { seconds, megabytes, stdout } = timeProcess(
    ['run', join(ROOT, 'examples', 'systolic', 'alexnet-72.map'), '--json'],
    1,
  );
  const [elapsed, { search }] = [(performance.now() - start) / 1000, JSON.parse(stdout)];
  const text = `${elapsed.toFixed(1)} s, ${seconds.toFixed(1)} CPU s, ${Math.round(megabytes)} MB for ${search.evaluations} evaluations`;
  show(`AlexNet on 72 PEs, ${search.designs} designs`, text, '60 s', elapsed <= 60 && search.proven);
}
