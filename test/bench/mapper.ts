import { appendFileSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { assign } from '../../server/engine/explore/assignments.js';
import { runStudy } from '../../server/engine/explore/study.js';
import { mapLayer } from '../../server/engine/mapper/mapper.js';
import { importForeign, writeTranslation } from '../../server/formats/import.js';
import { Project } from '../../server/project/project.js';
import { folderWith } from '../support/folders.js';
import { median, reference, SHARED } from '../support/reference.js';
import { cpuSeconds, show, timeProcess } from './measure.js';

/** CPU seconds on an idle machine of the kind that CI uses, from the reference data's README. */
const PEERS = { zigzag: 97, timeloop: 75 };

function imported(files, more = '') {
  const folder = folderWith();
  const [main] = writeTranslation(importForeign(files, folder), folder, false);
  appendFileSync(main, more);
  return main;
}

/** The search alone, in this thread: the median of several runs, of which the first also compiles the code. */
async function timeSearch(file, name, runs) {
  const study = new Project().study(file, name);
  const times = [];
  let report;
  for (let i = 0; i < runs; i++) {
    times.push(0);
    const mapTasks = async (tasks) => {
      const { seconds, result } = cpuSeconds(() => tasks.map((task) => mapLayer(task)));
      times[i] += seconds;
      return result;
    };
    report = await runStudy(study, { mapTasks });
  }
  const { evaluations, proven, gap } = report.search;
  const seconds = median(times);
  const verdict = proven ? 'proven' : `gap ${(100 * gap).toFixed(2)}%`;
  return {
    seconds,
    first: times[0],
    report,
    text: `${seconds.toFixed(3)} s, ${Math.round(evaluations / seconds)} evaluations/s, ${verdict}`,
  };
}

const times = (peer, seconds) => `${Math.round(peer / seconds)}× less`;

export async function benchMapper() {
  const tpu = imported(
    ['hardware/tpu_like.yaml', 'mapping/tpu_like.yaml', 'workload/resnet18.onnx'].map((name) =>
      reference('zigzag', name),
    ),
    `explore Free: Resnet18 on TpuLike { minimize edp }
    explore FreeEnergy: Resnet18 on TpuLike { minimize energy }
    workload Video { accumulate = int16, input I[1, 64, 1080, 1920]: int8, layer O = conv(I, 64, kernel = 3, padding = 1) }
    workload Llama { accumulate = int16, input I[512, 4096]: int8, layer O = dense(I, 14336) }
    ${['Video', 'Llama'].map((name) => `explore ${name}: ${name} on TpuLike { minimize edp }`).join('\n')}`,
  );
  const reports = {};
  for (const [name, label, target] of [
    ['LeastEnergy', 'least energy, its unrolling', 100],
    ['Free', 'least EDP, free unrolling', 20],
  ]) {
    const { seconds } = timeProcess(['run', tpu, '--name', name, '--jobs', '1'], 5);
    show(
      `ResNet-18 on tpu_like, ${label}`,
      `${seconds.toFixed(2)} CPU s, ${times(PEERS.zigzag, seconds)} than ZigZag`,
      `${target}×`,
      PEERS.zigzag / seconds >= target,
    );
    const search = await timeSearch(tpu, name, 3);
    show('  the search alone', search.text);
    reports[name] = search.report;
  }
  const free = (await timeSearch(tpu, 'FreeEnergy', 1)).report;
  const edp = ({ energyPj, latencyCycles }) => energyPj * latencyCycles;
  show(
    '  gain of free unrolling over least energy under its own',
    `energy ${(reports.LeastEnergy.energyPj / free.energyPj).toFixed(2)}×, EDP ${(edp(reports.LeastEnergy) / edp(reports.Free)).toFixed(2)}×`,
  );

  const exercise = reference('timeloop', 'v0.3', '06-mapper-convlayer-eyeriss');
  const layer = readFileSync(join(exercise, 'prob', 'VGG02_layer5.yaml'), 'utf8')
    .replace('C: 128', 'C: 64')
    .replace('M: 256', 'M: 64');
  const inputs = ['arch', 'constraints', 'ref-output'].flatMap((part) =>
    readdirSync(join(exercise, part))
      .filter((name) => name.endsWith('.yaml'))
      .map((name) => join(exercise, part, name)),
  );
  const eyeriss = await timeSearch(
    imported([...inputs, join(folderWith({ 'layer.yaml': layer }), 'layer.yaml')]),
    'Imported',
    9,
  );
  show(
    "Timeloop's Eyeriss space, the search alone",
    `${eyeriss.text}, ${times(PEERS.timeloop, eyeriss.seconds)}`,
    '1000×',
    PEERS.timeloop / eyeriss.seconds >= 1000,
  );
  show('  its first run in the process', `${eyeriss.first.toFixed(3)} s, ${times(PEERS.timeloop, eyeriss.first)}`);

  const study = new Project().study(tpu, 'Free');
  const requests = assign(study, study.designs[0]).assignments.flatMap((assignment) => assignment.requests);
  const tasks = [...new Map(requests.map(({ key, task }) => [key, { ...task, aim: {} }])).values()];
  const small = { seconds: cpuSeconds(() => tasks.map((task) => mapLayer(task))).seconds / tasks.length };
  show(`A ResNet-18 layer, least EDP: the mean of its ${tasks.length} shapes`, `${small.seconds.toFixed(3)} s`);
  for (const [name, label] of [
    ['Video', '  a 3 × 3 convolution of 64 × 1080 × 1920'],
    ['Llama', '  a 512 × 4096 × 14336 matmul'],
  ]) {
    const { seconds, text } = await timeSearch(tpu, name, 3);
    const { megabytes } = timeProcess(['run', tpu, '--name', name], 1);
    show(
      label,
      `${text}, ${(seconds / small.seconds).toFixed(1)}× as long, ${Math.round(megabytes)} MB`,
      '10×, 500 MB',
      seconds <= 10 * small.seconds && megabytes < 500,
    );
  }
  for (const name of ['Best', 'Light'])
    show(
      `The contract's network.map, ${name}`,
      (await timeSearch(join(SHARED, 'contract', 'network.map'), name, 1)).text,
    );
}
