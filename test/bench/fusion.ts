import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { folderWith, ROOT } from '../support/folders.js';
import { reference } from '../support/reference.js';
import { show, timeProcess } from './measure.js';

function explored(file, name) {
  const { stdout, ...usage } = timeProcess(['run', file, '--name', name, '--json'], 1);
  const report = JSON.parse(stdout);
  const verdict = report.search.proven ? 'proven' : `gap ${(100 * report.search.gap).toFixed(0)}%`;
  return { ...usage, ...report, text: `${usage.seconds.toFixed(1)} s, ${Math.round(usage.megabytes)} MB, ${verdict}` };
}

/** Transformer blocks that all differ in their width, so that no search serves two. */
function transformer(blocks) {
  const layers = Array.from({ length: blocks }, (_, i) => {
    // The widths alternate about the first, so that the average block is as large as that one.
    const width = 256 + 8 * Math.ceil(i / 2) * (-1) ** i;
    return `layer in${i} = dense(${i > 0 ? `block${i - 1}` : 'x'}, ${width})\nlayer block${i} = GptBlock(in${i}, ${width}, ${width / 8})`;
  });
  return `workload Deep${blocks} { input x[64, 256]: int8\n${layers.join('\n')} }
    explore Blocks${blocks}: Deep${blocks} on VectorNpu { fuse = any budget = 5000 }`;
}

export function benchFusion() {
  const example = join(ROOT, 'examples', 'fusion', 'fsrcnn.map');
  const runs = readFileSync(reference('defines', 'fsrcnn_runs.jsonl'), 'utf8')
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
  const peer = runs.reduce((a, b) => (b.energy < a.energy ? b : a));
  const [apart, best, published] = ['LayerByLayer', 'Best', 'Published'].map((name) => explored(example, name));
  const millijoules = ({ energyPj }) => `${(energyPj / 1e9).toFixed(3)} mJ`;
  show(
    'FSRCNN, fused',
    best.text,
    `under DeFiNES's ${peer.cpu_seconds} s for one point`,
    best.seconds < peer.cpu_seconds,
  );
  show(
    '  against layer by layer',
    `${millijoules(best)}, ${(apart.energyPj / best.energyPj).toFixed(1)}× less`,
    '9×',
    apart.energyPj >= 9 * best.energyPj,
  );
  show(
    "  against DeFiNES's best point, by our model",
    millijoules(published),
    'no worse',
    best.energyPj <= published.energyPj,
  );

  const folder = folderWith({
    'main.map': `import "tilewright/accelerators/tpu.acc"
      import "tilewright/networks/resnet.map"
      import "tilewright/networks/gpt.map"
      import "./npu.acc"
      explore Apart: ResNet50 on Tpu {}
      explore Fused: ResNet50 on Tpu { fuse = any }
      ${transformer(2)}
      ${transformer(20)}`,
    'npu.acc': readFileSync(join(ROOT, 'examples', 'vector-npu.acc'), 'utf8'),
  });
  const [unfused, fused, shallow, deep] = ['Apart', 'Fused', 'Blocks2', 'Blocks20'].map((name) =>
    explored(join(folder, 'main.map'), name),
  );
  const ratio = (a, b) => `${(a.seconds / b.seconds).toFixed(1)}× as long`;
  const edp = ({ energyPj, latencyCycles }) => energyPj * latencyCycles;
  show('ResNet-50 on Tpu, least EDP, layer by layer', unfused.text);
  show(
    '  fused',
    `${fused.text}, ${ratio(fused, unfused)}, EDP ${(edp(unfused) / edp(fused)).toFixed(2)}× less`,
    '10× and 1 GB',
    fused.seconds <= 10 * unfused.seconds && fused.megabytes < 1000,
  );
  show('2 transformer blocks of different widths', shallow.text);
  show('  20 of them', `${deep.text}, ${ratio(deep, shallow)}`, '15×', deep.seconds <= 15 * shallow.seconds);
}
