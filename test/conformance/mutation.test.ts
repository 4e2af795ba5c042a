import { readFileSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { URI } from 'langium';
import { expect, it } from 'vitest';
import { attempt } from '../../language/model/problem.js';
import { importForeign } from '../../server/formats/import.js';
import { cachingOnnxReader } from '../../server/project/onnx-cache.js';
import { DISK } from '../../server/project/project.js';
import { Scratch } from '../../server/project/scratch.js';
import { folderWith } from '../support/folders.js';
import { changeOf, mutantsOf } from '../support/mutation.js';
import { reference } from '../support/reference.js';

const scratch = new Scratch(DISK, cachingOnnxReader());
const TIMELOOP = 'timeloop/v0.4/designs/eyeriss_like/ref_outputs/default_problem';

it.each([
  ['ZigZag', ['zigzag/hardware/gemm_l1.yaml', 'zigzag/mapping/gemm_l1.yaml', 'zigzag/workload/gemm_layer.yaml']],
  ['Timeloop', [`${TIMELOOP}/parsed-processed-input.yaml`, `${TIMELOOP}/timeloop-mapper.map.yaml`]],
  ['SCALE-Sim', ['scalesim/configs/google.cfg', 'scalesim/topologies/NCF.csv']],
  ['TTool', ['tml', 'tarchi', 'tmap'].map((ending) => `diplodocus/small/penalties.${ending}`)],
  ['TGFF', ['tgff/002_040.tgff']],
  ['SDF3', ['sdf/sdf3/h263decoder.xml']],
  ['PREESM', ['sdf/preesm/top_sobel.pi']],
])(
  "%s's damaged files are refused with a message, or give source that parses",
  (_, names) => {
    const originals = Object.fromEntries(
      names.map((name, i) => [
        `${basename(name).endsWith('.yaml') ? i : ''}${basename(name)}`,
        readFileSync(reference(name), 'utf8'),
      ]),
    );
    const folder = folderWith(originals);
    const paths = Object.keys(originals).map((name) => join(folder, name));
    const seen = { refused: 0, imported: 0 };
    for (const [name, original] of Object.entries(originals)) {
      for (const { text } of [...mutantsOf(original, 30 / names.length), { text: original }]) {
        const [label, problems] = [`${name}, ${changeOf(original, text)}`, []];
        writeFileSync(join(folder, name), text);
        expect(() => {
          const translation = attempt(problems, () => importForeign(paths, folder));
          seen[translation ? 'imported' : 'refused']++;
          if (!translation) return;
          const read = (uri) => translation.files.get(basename(uri.path)) ?? DISK.readText(uri);
          const found = scratch.analyse(URI.file(join(folder, 'main.map')), read).problems;
          expect(found.filter(({ code, message }) => code === 'syntax' || message.includes('Unexpected'))).toEqual([]);
        }, label).not.toThrow();
        expect(problems.map(({ message }) => message).join(), label).not.toMatch(/NaN|undefined|\[object/);
      }
    }
    expect(Math.min(seen.refused, seen.imported)).toBeGreaterThan(1);
  },
  600_000,
);
