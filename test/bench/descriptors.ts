import { evaluateStudy } from '../../server/engine/explore/study.js';
import { median } from '../support/reference.js';
import { studyOf } from '../support/sources.js';
import { cpuSeconds, show } from './measure.js';

const onHero = (file, network) =>
  studyOf(`import "tilewright/accelerators/hero.acc"\nimport "tilewright/networks/${file}.map"
    mapping M: ${network} on Hero { schedule = descriptors }`);

export function benchDescriptors() {
  const large = onHero('resnet', 'ResNet50');
  const seconds = median(Array.from({ length: 9 }, () => cpuSeconds(() => evaluateStudy(large)).seconds));
  show("ResNet-50's programs, counted", `${(1000 * seconds).toFixed(0)} ms`);
  const small = onHero('mobilenet', 'MobileNetV2');
  const { seconds: stepping, result } = cpuSeconds(() => evaluateStudy(small, { simulate: true }));
  const { equal, elements, unchecked } = result.outputs;
  const isSame = equal && unchecked.length === 0 && result.latencyCycles === evaluateStudy(small).latencyCycles;
  show('MobileNetV2, cycle by cycle', `${stepping.toFixed(1)} s, ${elements} outputs`, 'all equal', isSame);
}
