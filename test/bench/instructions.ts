import { join } from 'node:path';
import { formatCount, formatPercent } from '../../language/model/figures.js';
import { folderWith } from '../support/folders.js';
import { show, timeProcess } from './measure.js';

/** Lübeck et al., table 5: their longest fixed-point evaluation. */
const PAPER_SECONDS = 14_295;

const folder = folderWith({
  'main.map': `import "tilewright/accelerators/scalar-array.acc"
    import "tilewright/networks/alexnet.map"
    import "tilewright/networks/efficientnet.map"
    explore AlexNet: AlexNet on ScalarArray(16, 16) { level = instructions }
    explore EfficientNet: EfficientNetB0 on ScalarArray(16, 16) { level = instructions }`,
});

function timed(name, runs, ...flags) {
  const usage = timeProcess(['run', join(folder, 'main.map'), '--name', name, '--json', ...flags], runs);
  const { count, evaluated, baseline } = JSON.parse(usage.stdout).instructionLevel;
  const text = `${usage.seconds.toFixed(1)} s, ${usage.megabytes.toFixed(0)} MB; ${formatCount(evaluated)} of ${formatCount(count)} evaluated`;
  return { ...usage, text, baseline };
}

export function benchInstructions() {
  const { seconds, megabytes, text } = timed('AlexNet', 3);
  const ratio = `${formatCount(PAPER_SECONDS / seconds)}× less than the paper`;
  show('AlexNet on 16 × 16 scalar units', `${text}; ${ratio}`, '14 s, 500 MB', seconds <= 14 && megabytes <= 500);
  show('EfficientNet-B0 on the same', timed('EfficientNet', 1).text);
  for (const method of ['fixedPoint', 'roofline']) {
    const { error, meanLayerError } = timed('EfficientNet', 1, '--timing', method, '--set', 'portWords=4').baseline;
    show(
      `  ${method}, with portWords = 4`,
      `off by ${(error * 100).toFixed(2)}%, and ${formatPercent(meanLayerError)} a layer`,
    );
  }
}
