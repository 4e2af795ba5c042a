import { onnxModel } from './onnx.js';

/** Names that a page, a spreadsheet or a script element would act on. */
export const NAMES = ['<img src=x onerror=alert(1)>', '=1+1', '</script><b>"a,b"</b>'];

/** A chain of layers with those names. The first is the longest, and has `width` inputs. */
export function namesModel(width = 64) {
  return onnxModel({
    inputs: { x: [4, width] },
    weights: { w0: [width, 8], w1: [8, 8], w2: [8, 8] },
    nodes: NAMES.map((name, i) => ['MatMul', [NAMES[i - 1] ?? 'x', `w${i}`], name]),
  });
}

/** Files to put beside `npu.acc`. */
export const NAMES_FILES = {
  'names.onnx': namesModel(),
  'names.map': `import "./npu.acc"
workload Model = onnx("names.onnx", type = int8)
explore Named: Model on Npu { minimize energy }
`,
};
