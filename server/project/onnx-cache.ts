import { statSync } from 'node:fs';
import type { ReadOnnx } from '../../language/elaborate/elaborator.js';
import type { Workload } from '../../language/model/workload.js';
import { readOnnxFile } from '../formats/onnx/onnx.js';
import { Recent } from '../engine/search/recent.js';

const MOST_MODELS = 8;
const MOST_EXTERNAL_FILES = 10_000;

const externalUsers = new Recent<Set<string>>(MOST_EXTERNAL_FILES);

/** The models that were read with this file of external data, or would have been. */
export function modelsUsing(path: string): string[] {
  return [...(externalUsers.get(path) ?? [])];
}

function stampOf(path: string): string {
  try {
    const { mtimeMs, ctimeMs, size, ino } = statSync(path);
    return [mtimeMs, ctimeMs, size, ino].join();
  } catch {
    return 'absent';
  }
}

/** Reads each model again only when its file, its external data or the arguments change. */
export function cachingOnnxReader(): ReadOnnx {
  const known = new Recent<{ workload: Workload; stamps: Map<string, string> }>(MOST_MODELS);
  return ({ fsPath }, options) => {
    const { source, ...settings } = options;
    const key = JSON.stringify([fsPath, settings]);
    let entry = known.get(key);
    if (!entry || [...entry.stamps].some(([path, stamp]) => stampOf(path) !== stamp)) {
      const stamps = new Map([[fsPath, stampOf(fsPath)]]);
      const workload = readOnnxFile(fsPath, options, (path) => {
        if (!stamps.has(path)) stamps.set(path, stampOf(path));
        externalUsers.set(path, new Set([...modelsUsing(path), fsPath]));
      });
      known.set(key, (entry = { workload, stamps }));
    }
    const { workload } = entry;
    const placed = <T>(item: T): T => ({ ...item, source });
    return placed({ ...workload, tensors: workload.tensors.map(placed), layers: workload.layers.map(placed) });
  };
}
