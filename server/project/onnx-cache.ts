import { statSync } from 'node:fs';
import type { ReadOnnx } from '../../language/elaborate/elaborator.js';
import type { Workload } from '../../language/model/workload.js';
import { readOnnxFile } from '../formats/onnx/onnx.js';
import { Recent } from '../engine/search/recent.js';

const MOST_MODELS = 8;

/** Reads each model again only when the file or the arguments change. */
export function cachingOnnxReader(): ReadOnnx {
  const known = new Recent<Workload>(MOST_MODELS);
  return (uri, options) => {
    const { source, ...settings } = options;
    let stamp: unknown;
    try {
      const { mtimeMs, size } = statSync(uri.fsPath);
      stamp = [mtimeMs, size];
    } catch {
      stamp = undefined;
    }
    const key = JSON.stringify([uri.fsPath, stamp, settings]);
    const workload = known.get(key) ?? readOnnxFile(uri.fsPath, options);
    known.set(key, workload);
    const placed = <T>(item: T): T => ({ ...item, source });
    return placed({ ...workload, tensors: workload.tensors.map(placed), layers: workload.layers.map(placed) });
  };
}
