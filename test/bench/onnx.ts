import { closeSync, openSync, rmSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { create, toBinary } from '@bufbuild/protobuf';
import { BinaryWriter } from '@bufbuild/protobuf/wire';
import { TensorProtoSchema } from 'onnx-buf';
import { folderWith } from '../support/folders.js';
import { onnxModel } from '../support/onnx.js';
import { show, timeProcess } from './measure.js';

const [LAYERS, WEIGHT_BYTES] = [16, 2 ** 26];
/** `field` is the one of a tensor that has its elements. */
const FLOATS = { dataType: 1, side: 4096 };
const STORAGES = {
  raw_data: { ...FLOATS, field: 9 },
  float_data: { ...FLOATS, field: 4 },
  'external data': FLOATS,
  'external int8': { dataType: 3, side: 8192 },
};

const header = (field, length) => new BinaryWriter().tag(field, 2).uint32(length).finish();

/** A chain of products with 1 GiB of weights. A graph that stands twice in a message is merged, so each weight is appended. */
function writeModel(folder, { field, dataType, side }) {
  const nodes = Array.from({ length: LAYERS }, (_, i) => ['MatMul', [`x${i}`, `w${i}`], `x${i + 1}`]);
  const [model, data] = ['m.onnx', 'm.data'].map((name) => openSync(join(folder, name), 'w'));
  const elements = new Uint8Array(new Float32Array(WEIGHT_BYTES / 4).fill(0.5).buffer);
  writeSync(model, onnxModel({ inputs: { x0: [1, side] }, nodes }));
  for (let i = 0; i < LAYERS; i++) {
    const place = Object.entries({ location: 'm.data', offset: String(i * WEIGHT_BYTES) });
    const externalData = field ? [] : place.map(([key, value]) => ({ key, value }));
    const tensor = create(TensorProtoSchema, {
      name: `w${i}`,
      dataType,
      dims: [side, side].map(BigInt),
      externalData,
    });
    let head = Buffer.concat([toBinary(TensorProtoSchema, tensor), ...(field ? [header(field, WEIGHT_BYTES)] : [])]);
    for (const outer of [5, 7]) head = Buffer.concat([header(outer, head.length + (field ? WEIGHT_BYTES : 0)), head]);
    writeSync(model, head);
    writeSync(field ? model : data, elements);
  }
  [model, data].forEach((file) => closeSync(file));
}

export function benchOnnx() {
  const fileMegabytes = (LAYERS * WEIGHT_BYTES) / 2 ** 20;
  for (const [name, storage] of Object.entries(STORAGES)) {
    const folder = folderWith({
      'main.map': `import "tilewright/accelerators/flexisaga.acc"
        workload W = onnx("m.onnx")
        explore E: W on FlexiSaga {}`,
    });
    writeModel(folder, storage);
    const runs = {
      inspect: ['inspect', join(folder, 'm.onnx'), '--json'],
      // Wherever they lie, the values are read alike.
      ...(storage.field ? {} : { 'with their values': ['check', join(folder, 'main.map')] }),
    };
    for (const [what, args] of Object.entries(runs)) {
      const { megabytes, seconds } = timeProcess(args, 1);
      const isMet = megabytes <= 2 * fileMegabytes;
      show(
        `ONNX, 1 GiB of ${name}, ${what}`,
        `${megabytes.toFixed(0)} MB, ${seconds.toFixed(1)} CPU s`,
        '2 GiB',
        isMet,
      );
    }
    rmSync(folder, { recursive: true });
  }
}
