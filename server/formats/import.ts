import { dirname, join, resolve } from 'node:path';
import { fail } from '../../language/model/problem.js';
import { quoteName } from '../../language/model/text.js';
import { checkWritable, writeText } from './files.js';
import { readOnnxFile } from './onnx/onnx.js';
import { relativePath } from './saved-mapping.js';
import { importScaleSim, isScaleSimFile } from './scalesim/import.js';
import { importTTool } from './ttool/import.js';
import { importTgff } from './tgff/import.js';
import { importSdf } from './sdf/import.js';
import { importTimeloop, TIMELOOP_KEYS } from './timeloop/import.js';
import { readForeign, type TextFile } from './text-file.js';
import type { ImportOptions, Translation } from './translation.js';
import { parseYaml, type Field } from './yaml.js';
import { importZigZag } from './zigzag/import.js';

const INCLUDE = /^\{\{\s*include_text\(\s*['"](.+?)['"]\s*\)\s*\}\}[ \t]*/gm;

/** Timeloop's layer shapes include their base by a Jinja call. No other Jinja is run. */
export function readYaml(path: string): Field {
  const own = readForeign(path).text;
  const text = own.replace(INCLUDE, (_, included: string) => readForeign(resolve(dirname(path), included)).text);
  if (/^[^#\n]*(\{\{|\{%)/m.test(text)) {
    fail(
      'foreign',
      `${path} is a Jinja template. Import the parsed-processed-input.yaml that Timeloop writes from it.`,
    );
  }
  return parseYaml(text, resolve(path), text.split('\n').length - own.split('\n').length);
}

function kindOf(file: Field): 'timeloop' | 'hardware' | 'workload' | 'mapping' {
  if (file.isList) return file.list()[0]?.get('equation').exists ? 'workload' : 'mapping';
  if (file.isMap && file.get('operational_array', 'memories').exists) return 'hardware';
  if (file.isMap && file.get(...TIMELOOP_KEYS).exists) return 'timeloop';
  return file.reject("is neither ZigZag's hardware, mapping or workload, nor any of Timeloop's inputs. Leave it out");
}

/** The formats that are known by their files' endings. */
const BY_ENDING: [(path: string) => boolean, (files: TextFile[], options: ImportOptions) => Translation][] = [
  [isScaleSimFile, importScaleSim],
  [(path) => /\.(tml|tarchi|tmap)$/i.test(path), importTTool],
  [(path) => /\.tgff$/i.test(path), importTgff],
  [(path) => /\.(xml|pi)$/i.test(path), importSdf],
];

/** Tells the files apart by their contents, and translates them for the folder `out`. */
export function importForeign(paths: string[], out: string, options: ImportOptions = {}): Translation {
  const { sizes = {} } = options;
  const [, read] = BY_ENDING.find(([isOwn]) => paths.some(isOwn)) ?? [];
  if (read) return read(paths.map(readForeign), options);
  const models = paths.filter((path) => /\.onnx$/i.test(path));
  const files = paths.filter((path) => !models.includes(path)).map((path) => ({ path, yaml: readYaml(path) }));
  const kinds = files.map(({ yaml }) => kindOf(yaml));
  if (kinds.includes('timeloop')) {
    if (models.length > 0 || kinds.some((kind) => kind !== 'timeloop'))
      fail('foreign', "These files mix Timeloop's with others. Import one tool's at a time.");
    return importTimeloop(files.map(({ yaml }) => yaml));
  }
  const [hardware, mappings, workloads] = ['hardware', 'mapping', 'workload'].map((kind) =>
    files.filter((_, i) => kinds[i] === kind),
  );
  if (hardware.length !== 1 || mappings.length > 1 || workloads.length + models.length !== 1) {
    fail('foreign', 'From ZigZag, give one hardware file, one workload (YAML or ONNX) and at most one mapping.');
  }
  const workload = workloads[0] ?? {
    path: relativePath(resolve(models[0]), join(out, 'main.map')),
    model: readOnnxFile(models[0], { name: 'Model', sizes }),
    sizes: Object.entries(sizes)
      .map(([name, size]) => `, ${quoteName(name)} = ${size}`)
      .join(''),
  };
  return importZigZag({ hardware: hardware[0].yaml, mapping: mappings[0]?.yaml, workload });
}

/** Writes all the files or, if one is in the way, none. Returns their paths. */
export function writeTranslation({ files }: Translation, folder: string, force: boolean, remedy?: string): string[] {
  const paths = [...files.keys()].map((name) => join(folder, name));
  for (const path of paths) checkWritable(path, force, remedy);
  [...files.values()].forEach((text, i) => writeText(paths[i], text, force));
  return paths;
}
