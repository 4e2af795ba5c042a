import { basename } from 'node:path';
import type { OnnxOptions } from '../../../language/elaborate/elaborator.js';
import { fail } from '../../../language/model/problem.js';
import type { Workload } from '../../../language/model/workload.js';
import { causeOf } from '../files.js';
import { bytesInMemory, ModelError, modelOnDisk, type ModelBytes } from './bytes.js';
import { outlineOf } from './outline.js';
import { Reader } from './reader.js';

/** Reads a model's layers. Weights are not needed, only their shapes. `file` names it in messages. */
export function readOnnx(model: Uint8Array | ModelBytes, file: string, options: OnnxOptions): Workload {
  const bytes = model instanceof Uint8Array ? bytesInMemory(model) : model;
  try {
    return new Reader(outlineOf(bytes), bytes, file, options).read();
  } catch (error) {
    if (!(error instanceof ModelError)) throw error;
    fail('onnx', `${file} ${error.message}`, options.source);
  }
}

/** `onExternal` hears of each file of external data that the result depends on, even an absent one. */
export function readOnnxFile(path: string, options: OnnxOptions, onExternal?: (path: string) => void): Workload {
  let bytes: ModelBytes;
  try {
    bytes = modelOnDisk(path, onExternal);
  } catch (error) {
    fail('onnx', `Cannot read ${path}: ${causeOf(error)}. Check the path.`, options.source);
  }
  return readOnnx(bytes, basename(path), options);
}
