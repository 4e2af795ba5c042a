import { reachOf, samePadding, type Window } from '../../../language/model/window-layers.js';
import { ShapeError, type Operation } from './values.js';

/** Products of two such numbers stay exact. */
const MOST_REACH = 2 ** 26;

function framesOf(
  operation: Operation,
  kernels: number[],
): (Omit<Window, 'outputs' | 'padBefore'> & { size: number; pads: number[] })[] {
  const sizes = operation.input(0).shape.slice(2);
  if (sizes.length !== kernels.length)
    throw new ShapeError(`its kernel has ${kernels.length} dimensions but its input ${sizes.length}`);
  const [strides, dilations, pads] = ['strides', 'dilations', 'pads'].map((name) => operation.ints(name) ?? []);
  if ([...kernels, ...strides, ...dilations].some((value) => value < 1))
    throw new ShapeError('a kernel, stride or dilation is below 1');
  if ([...kernels, ...strides, ...dilations, ...pads].some((value) => Math.abs(value) > MOST_REACH))
    throw new ShapeError(`a kernel, stride, dilation or padding is above ${MOST_REACH}`);
  return kernels.map((kernel, i) => ({
    size: sizes[i],
    kernel,
    stride: strides[i] ?? 1,
    dilation: dilations[i] ?? 1,
    pads: operation.text('auto_pad') === 'VALID' ? [0, 0] : [pads[i] ?? 0, pads[i + kernels.length] ?? 0],
  }));
}

/** The windows of a convolution or a pooling. */
export function slidingWindows(operation: Operation, kernels: number[]): Window[] {
  const mode = operation.text('auto_pad');
  return framesOf(operation, kernels).map(({ size, pads, ...window }) => {
    if (mode === 'SAME_UPPER' || mode === 'SAME_LOWER') {
      const half = samePadding(size, window) / 2;
      return {
        ...window,
        padBefore: mode === 'SAME_UPPER' ? Math.floor(half) : Math.ceil(half),
        outputs: Math.ceil(size / window.stride),
      };
    }
    const steps = (size + pads[0] + pads[1] - reachOf(window)) / window.stride;
    // With ceil_mode a last, partial window counts, unless it would start in the padding.
    const isCeiling = operation.int('ceil_mode', 0) !== 0 && mode !== 'VALID';
    const last = isCeiling
      ? Math.ceil(steps) - Number(Math.ceil(steps) * window.stride >= size + pads[0])
      : Math.floor(steps);
    return { ...window, padBefore: pads[0], outputs: last + 1 };
  });
}

export function transposedWindows(operation: Operation, kernels: number[]): Window[] {
  const mode = operation.text('auto_pad');
  const wanted = operation.ints('output_shape')?.slice(-kernels.length);
  return framesOf(operation, kernels).map(({ size, pads, ...window }, i) => {
    const full = window.stride * (size - 1) + (operation.ints('output_padding')?.[i] ?? 0) + reachOf(window);
    const outputs = wanted?.[i] ?? (mode?.startsWith('SAME') ? size * window.stride : undefined);
    if (outputs === undefined) return { ...window, padBefore: pads[0], outputs: full - pads[0] - pads[1] };
    const half = (full - outputs) / 2;
    return { ...window, padBefore: Math.max(0, mode === 'SAME_UPPER' ? Math.floor(half) : Math.ceil(half)), outputs };
  });
}
