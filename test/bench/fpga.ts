import { runStudy } from '../../server/engine/explore/study.js';
import { boardText, modelText, rowsOf } from '../support/agna.js';
import { WITH_SOLVER } from '../support/fpga.js';
import { median, product } from '../support/reference.js';
import { studyOf } from '../support/sources.js';
import { show } from './measure.js';

const geometricMean = (values) => product(values) ** (1 / values.length);
const count = (value) => value.toLocaleString('en');

async function timed(model, platform, settings = '') {
  const study = studyOf(`${modelText(model)} explore E: Net on ${boardText(platform)} { ${settings} }`);
  const start = process.cpuUsage();
  const report = await runStudy(study, WITH_SOLVER);
  const { user, system } = process.cpuUsage(start);
  return { report, seconds: (user + system) / 1e6 };
}

export async function benchFpga() {
  const runs = [];
  for (const { model, platform, published_schedule_kcycles: published } of rowsOf('table3.csv')) {
    const { report, seconds } = await timed(model, platform);
    const ratio = report.latencyCycles / (1000 * published);
    runs.push({ ratio, seconds, normalised: report.method.workloads[0].normalisedLatency, gap: report.search.gap });
    show(
      `${model} on ${platform}`,
      `${count(report.latencyCycles)} cycles, ${ratio.toFixed(3)} of AGNA's, gap ${(100 * report.search.gap).toFixed(1)}%, in ${seconds.toFixed(2)} CPU s`,
    );
  }
  const all = (key) => runs.map((run) => run[key]);
  const normalised = geometricMean(all('normalised'));
  show(
    "Fewer cycles than AGNA's Table III",
    `${all('ratio').filter((ratio) => ratio < 1).length} of ${runs.length}, ${geometricMean(all('ratio')).toFixed(3)} of them on average`,
  );
  show('Of the others, below our bound', `${runs.filter(({ ratio, gap }) => ratio > 1 + gap).length}`);
  show('Normalised latency, geometric mean', normalised.toFixed(3), "AGNA's 1.127", normalised <= 1.127);
  show('Gap to the bound, median', `${(100 * median(all('gap'))).toFixed(1)}%`);
  show(
    'CPU seconds for a network, median and most',
    `${median(all('seconds')).toFixed(2)}, ${Math.max(...all('seconds')).toFixed(2)}`,
  );
  for (const settings of ['solver = enumeration', 'solver = relaxation']) {
    const { report, seconds } = await timed('alexnet', 'ultra96_128_8', settings);
    show(
      `alexnet on ultra96_128_8, ${settings}`,
      `${count(report.latencyCycles)} cycles in ${seconds.toFixed(2)} CPU s`,
    );
  }
}
