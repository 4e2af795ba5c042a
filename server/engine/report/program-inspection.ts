import type { Program } from '../../../language/model/program.js';
import type { InspectedProgram } from './inspected.js';

export function inspectProgram({ entry, call, segments, symbols, network }: Program): InspectedProgram {
  return {
    entry: call?.address ?? entry,
    segments: segments.map(({ address, sizeBytes, isWritable, isExecutable }) => ({
      address,
      sizeBytes,
      access: `r${isWritable ? 'w' : '-'}${isExecutable ? 'x' : '-'}`,
    })),
    functions: symbols.flatMap(({ isFunction, ...symbol }) => (isFunction ? symbol : [])),
    layers: network?.layers.map(({ name }) => name) ?? [],
  };
}
