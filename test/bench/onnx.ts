import { closeSync, openSync, rmSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { create, toBinary } from '@bufbuild/protobuf';
import { BinaryWriter } from '@bufbuild/protobuf/wire';
import { TensorProtoSchema } from 'onnx-buf';
import { folderWith } from '../support/folders.js';
import { onnxModel } from '../support/onnx.js';
import { show, timeProcess } from './measure.js';

const [LAYERS, SIDE] = [16, 4096];
const WEIGHT_BYTES = 4 * SIDE ** 2;
/** The field of a tensor that has its elements. */
const STORAGES = { raw_data: 9, float_data: 4, 'external data': undefined };

const header = (field, length) => new BinaryWriter().tag(field, 2).uint32(length).finish();

/** A chain of products with 1 GiB of weights. A graph that stands twice in a message is merged, so each weight is appended. */
function writeModel(folder, field) {
  const nodes = Array.from({ length: LAYERS }, (_, i) => ['MatMul', [`x${i}`, `w${i}`], `x${i + 1}`]);
  const [model, data] = ['m.onnx', 'm.data'].map((name) => openSync(join(folder, name), 'w'));
  const elements = new Uint8Array(new Float32Array(SIDE ** 2).fill(0.5).buffer);
  writeSync(model, onnxModel({ inputs: { x0: [1, SIDE] }, nodes }));
  for (let i = 0; i < LAYERS; i++) {
    const place = Object.entries({ location: 'm.data', offset: String(i * WEIGHT_BYTES) });
    const externalData = field ? [] : place.map(([key, value]) => ({ key, value }));
    const tensor = create(TensorProtoSchema, {
      name: `w${i}`,
      dataType: 1,
      dims: [SIDE, SIDE].map(BigInt),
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
  for (const [name, field] of Object.entries(STORAGES)) {
    const folder = folderWith({
      'main.map': `import "tilewright/accelerators/flexisaga.acc"
        workload W = onnx("m.onnx")
        explore E: W on FlexiSaga {}`,
    });
    writeModel(folder, field);
    const runs = {
      inspect: ['inspect', join(folder, 'm.onnx'), '--json'],
      // Wherever they lie, the values are read alike.
      ...(field ? {} : { 'with their values': ['check', join(folder, 'main.map')] }),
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
